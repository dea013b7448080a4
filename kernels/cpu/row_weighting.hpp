// A local search for a linear cost under linear rows, which learns a weight for each row.
//
// It keeps the cost below that of the best feasible bits, and mends one broken row at a time. A row
// gains weight at each step for which it stays broken, so that no local minimum holds for long.
// The scheme is that of Gao, Yao, Weise and Li's row weighting for set covers.
#pragma once

#include <algorithm>
#include <limits>
#include <vector>

#include "penalty_anneal.hpp"

namespace htaac {

// A set of small numbers, from which one can be drawn at random.
class NumberSet {
public:
    void clear(size_t count) {
        members_.clear();
        places_.assign(count, -1);
    }

    void set(int32_t number, bool is_member) {
        if (is_member == (places_[number] >= 0)) return;
        if (is_member) {
            places_[number] = members_.size();
            members_.push_back(number);
            return;
        }
        places_[members_.back()] = places_[number];
        members_[places_[number]] = members_.back();
        members_.pop_back();
        places_[number] = -1;
    }

    const std::vector<int32_t>& members() const { return members_; }

private:
    std::vector<int32_t> members_;
    std::vector<int32_t> places_;
};

struct WeightingProblem {
    Memberships by_bit;
    Memberships by_row;  // the same entries, whose owners are the bits
    std::vector<double> lower;
    std::vector<double> upper;
    std::vector<double> units;  // the weight that each row gains at a step
    std::vector<double> costs;
    double least_gain;  // by which new bits must beat the best
    double least_rise;  // that a mending flip is taken to cost
    size_t most_tries;  // of flips, for one choice
};

class RowWeighting {
public:
    explicit RowWeighting(WeightingProblem problem, uint32_t seed)
        : problem_(std::move(problem)),
          weights_(problem_.units),
          flipped_at_(size(), -TABU_STEPS),
          draws_(hashed(seed)) {
        start(std::vector<int8_t>(size()));
    }

    size_t size() const { return problem_.costs.size(); }

    // The rows keep their weights.
    void start(std::vector<int8_t> bits) {
        best_ = bits;
        bits_.assign(size(), 0);
        sums_.assign(weights_.size(), 0);
        cost_ = 0;
        ceiling_ = std::numeric_limits<double>::infinity();
        savers_.clear(size());
        broken_.clear(weights_.size());
        for (size_t row = 0; row < sums_.size(); ++row) broken_.set(row, miss(row, 0) > 0);
        for (size_t bit = 0; bit < size(); ++bit) savers_.set(bit, rise(bit) < 0);
        for (size_t bit = 0; bit < size(); ++bit) {
            if (bits[bit]) flip(bit);
        }
    }

    // Takes steps until it has visited this many entries.
    void run(int64_t work) {
        for (const int64_t end = work_ + work; work_ < end; ++steps_) step();
    }

    // The cheapest feasible bits since the start, or the start itself.
    const std::vector<int8_t>& best() const { return best_; }
    const std::vector<int8_t>& bits() const { return bits_; }

private:
    static constexpr int64_t TABU_STEPS = 3;

    void step() {
        work_ += 10;
        if (broken_.members().empty()) {
            keep_if_best();
        } else {
            mend(broken_.members()[draw(broken_.members().size())]);
            if (broken_.members().empty()) keep_if_best();
        }
        while (cost_ > ceiling_ && save()) {
            if (broken_.members().empty()) keep_if_best();
        }
        for (const int32_t row : broken_.members()) weights_[row] += problem_.units[row];
        work_ += broken_.members().size();
    }

    void keep_if_best() {
        if (cost_ > ceiling_) return;
        ceiling_ = cost_ - problem_.least_gain;
        best_ = bits_;
        work_ += size() / 32;
    }

    void mend(int32_t row) {
        const int64_t first = problem_.by_row.starts[row];
        const double wanted = sums_[row] < problem_.lower[row] ? 1 : -1;
        flip_best(problem_.by_row.starts[row + 1] - first, [&](size_t k) {
            const int32_t bit = problem_.by_row.owners[first + k];
            const bool helps =
                wanted * direction(bit) * problem_.by_row.coefficients[first + k] > 0;
            return helps ? bit : -1;
        });
    }

    bool save() {
        return flip_best(savers_.members().size(), [&](size_t k) { return savers_.members()[k]; });
    }

    // Tries a run of the candidates from a random place. Among equals, the longest unmoved wins.
    template <class Candidate>
    bool flip_best(size_t count, Candidate candidate) {
        int32_t chosen = -1;
        double most = -std::numeric_limits<double>::infinity();
        size_t place = draw(count);
        for (size_t seen = 0, tries = 0; seen < count && tries < problem_.most_tries; ++seen) {
            const int32_t bit = candidate(place);
            place = place + 1 < count ? place + 1 : 0;
            work_ += 1;
            if (bit < 0 || steps_ - flipped_at_[bit] < TABU_STEPS) continue;
            ++tries;
            const double own = merit(bit);
            if (chosen < 0 || own > most ||
                (own == most && flipped_at_[bit] < flipped_at_[chosen])) {
                chosen = bit;
                most = own;
            }
        }
        if (chosen < 0) return false;
        flip(chosen);
        flipped_at_[chosen] = steps_;
        return true;
    }

    // The weight that a flip mends for what it costs, or that it breaks for what it saves.
    double merit(int32_t bit) {
        double gain = 0;
        for_rows(bit, [&](int32_t row, double change) {
            gain += weights_[row] * (miss(row, sums_[row]) - miss(row, sums_[row] + change));
        });
        const double paid = gain > 0 ? rise(bit) : -rise(bit);
        return gain / std::max(paid, problem_.least_rise);
    }

    void flip(int32_t bit) {
        for_rows(bit, [&](int32_t row, double change) {
            sums_[row] += change;
            broken_.set(row, miss(row, sums_[row]) > 0);
        });
        cost_ += rise(bit);
        bits_[bit] ^= 1;
        savers_.set(bit, rise(bit) < 0);
    }

    template <class Visit>
    void for_rows(int32_t bit, Visit visit) {
        const Memberships& own = problem_.by_bit;
        const double sign = direction(bit);
        for (int64_t k = own.starts[bit]; k < own.starts[bit + 1]; ++k)
            visit(own.owners[k], sign * own.coefficients[k]);
        work_ += own.starts[bit + 1] - own.starts[bit] + 2;
    }

    double direction(int32_t bit) const { return 1 - 2 * bits_[bit]; }
    double rise(int32_t bit) const { return direction(bit) * problem_.costs[bit]; }
    size_t draw(size_t count) { return uint64_t(hashed(draws_++)) * count >> 32; }

    double miss(int32_t row, double sum) const {
        const double distance = std::max(problem_.lower[row] - sum, sum - problem_.upper[row]);
        return std::max(distance, 0.0);
    }

    WeightingProblem problem_;
    std::vector<double> weights_;
    std::vector<int64_t> flipped_at_;
    uint32_t draws_;
    std::vector<int8_t> bits_;
    std::vector<int8_t> best_;
    std::vector<double> sums_;
    NumberSet broken_;
    NumberSet savers_;  // the bits whose flip would lower the cost
    double cost_ = 0;
    double ceiling_ = 0;
    int64_t steps_ = 0;
    int64_t work_ = 0;
};

}  // namespace htaac
