// Anneals a general model in its own values: integers, spins and cases, with products anywhere.
//
// A move changes one variable. If that breaks a row too badly, further variables of the row are
// changed to mend it. A hard row's price rises after a sweep that ends with it broken.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "potts.hpp"

namespace htaac {

struct ValueRow {
    double lower;
    double upper;
    double price;
    double power;  // of the miss that is paid for, or -1 for a hard row
};

struct ValueRange {
    double lower;
    double upper;
    double stride;
};

struct ValueProblem {
    std::vector<ValueRange> ranges;
    std::vector<ValueRow> rows;
    std::vector<int32_t> row_starts;  // of each row's terms; those of the cost follow the last
    std::vector<int32_t> starts;      // of each term's factors
    std::vector<int32_t> variables;
    std::vector<int32_t> cases;  // -1 where the factor is the variable's own value
    std::vector<double> weights;
};

class ValueAnnealer {
public:
    ValueAnnealer(ValueProblem problem, uint32_t seed)
        : problem_(std::move(problem)), mentions_(size()), draws_(hashed(seed)) {
        for (size_t row = 0; row <= problem_.rows.size(); ++row) {
            for (int32_t term = first_term(row); term < first_term(row + 1); ++term)
                note_mentions(term, row);
        }
        for (size_t k = 0; k < size(); ++k) {
            if (problem_.ranges[k].lower < problem_.ranges[k].upper) movers_.push_back(k);
            values_.push_back(problem_.ranges[k].lower);
        }
        start(values_);
    }

    size_t size() const { return problem_.ranges.size(); }

    void start(std::vector<double> values) {
        values_ = std::move(values);
        best_ = values_;
        least_ = std::numeric_limits<double>::infinity();
        rows_ = problem_.rows;
        parts_.resize(problem_.weights.size());
        sums_.assign(rows_.size() + 1, 0);
        for (size_t row = 0; row < sums_.size(); ++row) {
            for (int32_t term = first_term(row); term < first_term(row + 1); ++term)
                sums_[row] += parts_[term] = part(term);
        }
        now_ = {};
        for (size_t row = 0; row < sums_.size(); ++row) add_row(row, 1);
    }

    void sweep(double temperature) {
        size_t next_copy = 0;  // a copy of the values is dear, so not every gain is kept
        for (size_t k = 0; k < movers_.size(); ++k) {
            move(movers_[k], temperature * allowed_rise(hashed(draws_++)));
            const bool is_due = k >= next_copy || k + 1 == movers_.size();
            if (is_due && !now_.broken && now_.cost < least_) {
                least_ = now_.cost;
                best_ = values_;
                next_copy = k + size() / 64;
            }
        }
        for (size_t row = 0; row < rows_.size(); ++row) {
            if (rows_[row].power >= 0) continue;
            const double first = problem_.rows[row].price;
            const double price = rows_[row].price * (excess(row) ? RISE : FALL);
            rows_[row].price = std::clamp(price, first / RANGE, first * RANGE * RANGE);
        }
    }

    // The cheapest feasible values since the start, or the start itself.
    const std::vector<double>& best() const { return best_; }
    const std::vector<double>& values() const { return values_; }
    double cost() const { return now_.cost; }
    int64_t broken() const { return now_.broken; }

private:
    static constexpr size_t DEPTH = 3;        // changes in a move
    static constexpr size_t MOST_TRIES = 30;  // of a row's terms, for one that can mend it
    static constexpr double RISE = 1.05;
    static constexpr double FALL = 0.999;
    static constexpr double RANGE = 1e4;

    struct Mention {
        int32_t term;
        int32_t row;
    };

    struct Totals {
        double cost;
        double fines;  // for hard rows; only its changes mean anything
        int64_t broken;
    };

    struct Change {
        int32_t variable;
        double value;
    };

    int32_t first_term(size_t row) const { return problem_.row_starts[row]; }
    size_t draw(size_t count) { return uint64_t(hashed(draws_++)) * count >> 32; }

    void note_mentions(int32_t term, int32_t row) {
        for (int32_t k = problem_.starts[term]; k < problem_.starts[term + 1]; ++k) {
            auto& own = mentions_[problem_.variables[k]];
            if (own.empty() || own.back().term != term) own.push_back({term, row});
        }
    }

    double part(int32_t term) const {
        double product = problem_.weights[term];
        for (int32_t k = problem_.starts[term]; k < problem_.starts[term + 1]; ++k) {
            const double value = values_[problem_.variables[k]];
            product *= problem_.cases[k] < 0 ? value : value == problem_.cases[k];
        }
        return product;
    }

    // How far the row's sum is above its range, or less than 0 if it is below.
    double excess(size_t row) const {
        return std::max(sums_[row] - rows_[row].upper, 0.0) -
               std::max(rows_[row].lower - sums_[row], 0.0);
    }

    // Adds the row's share to the totals, or takes it away. It returns what the row costs.
    double add_row(size_t row, int sign) {
        if (row == rows_.size()) {
            now_.cost += sign * sums_[row];
            return 0;
        }
        const ValueRow& own = rows_[row];
        const double miss = std::abs(excess(row));
        const double paid = own.power == 0 ? miss > 0 : own.power == 2 ? miss * miss : miss;
        (own.power < 0 ? now_.fines : now_.cost) += sign * own.price * paid;
        now_.broken += sign * (own.power < 0 && miss > 0);
        return own.price * paid;
    }

    // Returns the row whose cost has risen most, or -1.
    int32_t apply(Change change) {
        values_[change.variable] = change.value;
        const auto& own = mentions_[change.variable];
        int32_t worst = -1;
        double most = 0;
        for (size_t k = 0; k < own.size();) {
            const int32_t row = own[k].row;
            double shift = 0;
            for (; k < own.size() && own[k].row == row; ++k) {
                const double found = part(own[k].term);
                shift += found - parts_[own[k].term];
                parts_[own[k].term] = found;
            }
            if (!shift) continue;
            const double before = add_row(row, -1);
            sums_[row] += shift;
            const double rise = add_row(row, 1) - before;
            if (rise > most) {
                most = rise;
                worst = row;
            }
        }
        return worst;
    }

    // A short step is as likely as all the longer ones together.
    Change proposal(int32_t variable) {
        const auto [lower, upper, stride] = problem_.ranges[variable];
        const double value = values_[variable];
        const double span = (upper - lower) / stride;
        const uint32_t word = hashed(draws_++);
        const double steps = word & 1 ? 1 : std::floor(std::pow(span + 1, word * 0x1p-32));
        const bool is_up = value == lower || (value != upper && word & 2);
        return {variable, std::clamp(value + (is_up ? steps : -steps) * stride, lower, upper)};
    }

    // Returns a change that would bring the row back, or one of no variable.
    Change mending(int32_t row, const Change* made, size_t count) {
        const size_t terms = first_term(row + 1) - first_term(row);
        const size_t offset = draw(terms);
        for (size_t k = 0; k < std::min(terms, MOST_TRIES); ++k) {
            const int32_t term = first_term(row) + (offset + k) % terms;
            const int32_t factors = problem_.starts[term + 1] - problem_.starts[term];
            if (!factors) continue;
            const int32_t variable = problem_.variables[problem_.starts[term] + offset % factors];
            const auto is_same = [&](const Change& own) { return own.variable == variable; };
            if (std::any_of(made, made + count, is_same)) continue;
            const auto [lower, upper, stride] = problem_.ranges[variable];
            const double value = values_[variable];
            const double step = value < upper ? stride : -stride;
            values_[variable] += step;
            const double slope = part(term) - parts_[term];
            values_[variable] = value;
            if (!slope) continue;
            const double steps = -excess(row) / slope;
            const double whole = std::copysign(std::ceil(std::abs(steps)), steps);
            const double wanted = std::clamp(value + whole * step, lower, upper);
            if (wanted != value) return {variable, wanted};
        }
        return {-1, 0};
    }

    void move(int32_t variable, double threshold) {
        now_.fines = 0;
        const Totals before = now_;
        Change undoing[DEPTH];
        size_t count = 0;
        for (Change change = proposal(variable); change.variable >= 0;) {
            undoing[count++] = {change.variable, values_[change.variable]};
            const int32_t worst = apply(change);
            if (now_.cost - before.cost + now_.fines <= threshold) return;
            if (count == DEPTH || worst < 0) break;
            change = mending(worst, undoing, count);
        }
        while (count) apply(undoing[--count]);
        now_.cost = before.cost;
    }

    const ValueProblem problem_;
    std::vector<std::vector<Mention>> mentions_;  // each variable's terms, in the rows' order
    uint32_t draws_;
    std::vector<int32_t> movers_;
    std::vector<ValueRow> rows_;
    std::vector<double> values_;
    std::vector<double> best_;
    std::vector<double> parts_;  // each term's value
    std::vector<double> sums_;
    Totals now_{};
    double least_ = 0;
};

}  // namespace htaac
