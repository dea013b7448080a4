// Anneals terms of any length under linear constraints, by single flips.
//
// Each constraint has a price for each unit by which it is missed. The price rises after a sweep
// that ends with the constraint broken, and otherwise it falls.
#pragma once

#include <algorithm>
#include <limits>
#include <vector>

#include "potts.hpp"

namespace htaac {

// For each spin, the terms or the constraints that hold it, and its coefficient in each.
struct Memberships {
    std::vector<int64_t> starts;
    std::vector<int32_t> owners;
    std::vector<double> coefficients;
};

struct PenaltyProblem {
    Memberships terms;  // a coefficient of -1 negates the spin
    std::vector<double> weights;
    bool are_spins;  // or else a term counts only when all its factors are 1
    Memberships rows;
    std::vector<double> lower;
    std::vector<double> upper;
};

class PenaltyAnnealer {
public:
    explicit PenaltyAnnealer(PenaltyProblem problem) : problem_(std::move(problem)) {}

    size_t size() const { return problem_.terms.starts.size() - 1; }

    void start(std::vector<int8_t> spins, std::vector<int32_t> movers, double price,
               uint32_t seed) {
        spins_ = std::move(spins);
        best_ = spins_;
        movers_ = std::move(movers);
        draws_ = hashed(seed);
        first_price_ = price;
        prices_.assign(problem_.lower.size(), price);
        sums_.assign(problem_.lower.size(), 0);
        denials_.assign(problem_.weights.size(), 0);
        for (size_t spin = 0; spin < size(); ++spin) {
            for_each(problem_.terms, spin,
                     [&](int32_t term, double x) { denials_[term] += x < 0; });
            for_each(problem_.rows, spin, [&](int32_t row, double x) { sums_[row] += x; });
        }
        energy_ = 0;
        least_ = {total_miss(), 0};
    }

    void sweep(double temperature) {
        for (const int32_t spin : movers_) {
            const uint32_t word = hashed(draws_++);
            double change = 0;
            double fine = 0;
            for_each(problem_.terms, spin, [&](int32_t term, double x) {
                const int32_t before = denials_[term];
                change += problem_.weights[term] * (product(before + int(x)) - product(before));
            });
            for_each(problem_.rows, spin, [&](int32_t row, double x) {
                fine += prices_[row] * (miss(row, sums_[row] - 2 * x) - miss(row, sums_[row]));
            });
            const double rise = change + fine;
            if (rise > 0 && rise > temperature * allowed_rise(word)) continue;
            for_each(problem_.terms, spin, [&](int32_t term, double x) { denials_[term] += x; });
            for_each(problem_.rows, spin, [&](int32_t row, double x) { sums_[row] -= 2 * x; });
            spins_[spin] = -spins_[spin];
            energy_ += change;
        }
        for (size_t row = 0; row < prices_.size(); ++row) {
            const double price = prices_[row] * (miss(row, sums_[row]) > 0 ? RISE : FALL);
            prices_[row] = std::clamp(price, first_price_ / RANGE, first_price_ * RANGE * RANGE);
        }
        const std::pair<double, double> reached{total_miss(), energy_};
        if (reached <= least_) {
            least_ = reached;
            best_ = spins_;
        }
    }

    // The best at the end of any sweep: the least miss comes first, and then the least energy.
    const std::vector<int8_t>& best() const { return best_; }

private:
    // About one sweep in three then ends with a binding constraint broken.
    static constexpr double RISE = 1.1;
    static constexpr double FALL = 0.955;
    static constexpr double RANGE = 1e3;

    // `visit` gets each owner, and the coefficient times the spin.
    template <class Visit>
    void for_each(const Memberships& of, size_t spin, Visit visit) const {
        for (int64_t k = of.starts[spin]; k < of.starts[spin + 1]; ++k)
            visit(of.owners[k], of.coefficients[k] * spins_[spin]);
    }

    int product(int32_t denials) const {
        return problem_.are_spins ? 1 - 2 * (denials & 1) : denials == 0;
    }

    double miss(size_t row, double sum) const {
        return std::max({problem_.lower[row] - sum, sum - problem_.upper[row], 0.0});
    }

    double total_miss() const {
        double total = 0;
        for (size_t row = 0; row < sums_.size(); ++row) total += miss(row, sums_[row]);
        return total;
    }

    const PenaltyProblem problem_;
    std::vector<int8_t> spins_;
    std::vector<int8_t> best_;
    std::vector<int32_t> movers_;
    std::vector<int32_t> denials_;  // each term's count of factors that are -1
    std::vector<double> sums_;
    std::vector<double> prices_;
    double first_price_ = 1;
    double energy_ = 0;  // less that of the start
    std::pair<double, double> least_;
    uint32_t draws_ = 0;
};

}  // namespace htaac
