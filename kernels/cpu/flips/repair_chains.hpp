// Chains for declared constraints, each of which is kept as one running sum.
//
// The chain mends the constraints that it has broken, oldest first, each by the flip that then
// looks best. The fields change only once a chain is accepted.
#pragma once

#include "walk.hpp"

namespace htaac {

class RepairChains final : public FlipWalk {
public:
    explicit RepairChains(const FlipSpec& spec)
        : FlipWalk(spec), rows_(spec.sums.matrix.rows), starts_(spec.matrix.rows + 1) {
        const Sparse<double>& sums = spec.sums.matrix;
        std::vector<bool> moves(spec.matrix.rows);
        for (size_t k = 0; k < spec.mover_count; ++k) moves[spec.movers[k]] = true;
        for (int64_t k = 0; k < sums.starts[sums.rows]; ++k)
            starts_[sums.columns[k] + 1] += moves[sums.columns[k]];
        for (size_t vertex = 0; vertex < spec.matrix.rows; ++vertex)
            starts_[vertex + 1] += starts_[vertex];
        terms_.resize(starts_.back());
        std::vector<int64_t> next(starts_);
        for (size_t index = 0; index < sums.rows; ++index) {
            Row& row = rows_[index];
            row.lower = spec.sums.lower[index];
            row.upper = spec.sums.upper[index];
            row.first = members_.size();
            int64_t links = 0;
            for (int64_t k = sums.starts[index]; k < sums.starts[index + 1]; ++k) {
                const int32_t vertex = sums.columns[k];
                if (!moves[vertex]) continue;
                links += starts_[vertex + 1] - starts_[vertex];
                terms_[next[vertex]] = {int32_t(index), int32_t(members_.size()), sums.weights[k]};
                members_.push_back({vertex, int32_t(next[vertex]++)});
            }
            row.end = members_.size();
            row.is_soft = std::any_of(
                sums.weights + sums.starts[index], sums.weights + sums.starts[index + 1],
                [](double weight) { return std::abs(std::abs(weight) - 0.5) > 1e-6; });
            row.is_soft &=
                row.upper - row.lower > SOFT_STEP;  // an equality would then seldom be met
            if (row.is_soft) soft_.push_back(index);
            row.most_tried =
                2 * links >= 3 * (row.end - row.first) ? MOST_TRIED_IF_LINKED : MOST_TRIED;
        }
        for (size_t k = 0; k < spec.mover_count; ++k) {
            const int64_t* span = spec.matrix.starts + spec.movers[k];
            double strength = 0;
            for (int64_t entry = span[0]; entry < span[1]; ++entry)
                strength += std::abs(spec.matrix.weights[entry]);
            greatest_cost_ = std::max(greatest_cost_, 4 * strength);
        }
        if (!greatest_cost_) greatest_cost_ = 1;
    }

    void start(const int8_t* spins, uint64_t seed) override {
        FlipWalk::start(spins, seed);
        const Sparse<double>& sums = spec_.sums.matrix;
        broken_.clear();
        for (size_t index = 0; index < sums.rows; ++index) {
            Row& row = rows_[index];
            row.sum = 0;
            for (int64_t k = sums.starts[index]; k < sums.starts[index + 1]; ++k)
                row.sum += sums.weights[k] * spins[sums.columns[k]];
            row.penalty = greatest_cost_;
            row.place = -1;
            row.middle = row.first;
            for (int32_t at = row.first; at < row.end; ++at)
                if (change_of(members_[at]) > 0) swap_members(at, row.middle++);
            note_if_broken(index);
        }
        least_violation_ = violation();
    }

private:
    // Its members are ordered: first those whose flip would raise the sum, and then the rest.
    struct Row {
        double sum, lower, upper, penalty;
        int32_t first, middle, end;
        int32_t place;  // among the broken rows, or -1
        int32_t most_tried;
        bool is_soft;  // its weights differ, so a chain seldom mends it exactly

        double miss(double value) const {
            const double distance = std::max(lower - value, value - upper);
            return distance > 0 ? distance + 1 : 0;  // so that the slightest breach costs a flip
        }
        double cost(double value) const {
            const double distance = std::max(lower - value, value - upper);
            return distance > 0 ? penalty * (distance + (is_soft ? SOFT_STEP : 1)) : 0;
        }
    };
    struct Term {
        int32_t row, member;
        double weight;
    };
    struct Member {
        int32_t vertex, term;
    };
    struct Before {
        int32_t row;
        double sum;
    };

    double attempt(double threshold, size_t depth) override {
        if (!broken_.empty() && ++stalled_ >= PATIENCE + broken_.size()) press_broken_rows();
        if (!soft_.empty() && ++steered_ >= PATIENCE + soft_.size()) steer_soft_rows();
        chain_.clear();
        touched_.clear();
        int32_t vertex = broken_.empty() || next_random() % 2 ? random_mover() : random_mender();
        double change = 0;
        double penalties = 0;
        size_t oldest = 0;
        while (vertex >= 0) {
            change += cost(vertex) + couplings_to_chain(vertex);
            penalties += penalty_of(vertex);
            try_flip(vertex);
            if (change + penalties <= threshold) return take_chain(change, penalties);
            vertex = chain_.size() < depth ? next_mender(oldest) : -1;
        }
        for (size_t k = touched_.size(); k--;) rows_[touched_[k].row].sum = touched_[k].sum;
        for (const int32_t member : chain_) unlock(member);
        return 0;
    }

    // For the oldest row that the chain has made worse; -1 if there is none.
    int32_t next_mender(size_t& oldest) {
        for (; oldest < touched_.size(); ++oldest) {
            const Row& row = rows_[touched_[oldest].row];
            if (row.miss(row.sum) <= row.miss(touched_[oldest].sum)) continue;
            const auto [first, count] = menders(row);
            const int32_t tried = std::min(count, row.most_tried);
            int32_t best = -1;
            double least = INFINITY;
            for (int32_t k = 0, at = count > 1 ? random_below(count) : 0; k < tried; ++k) {
                const int32_t vertex = members_[first + at].vertex;
                at = tried < count ? random_below(count) : at + 1 < count ? at + 1 : 0;
                if (!sites_[vertex].sign) continue;
                const double own = tried > 1 ? cost(vertex) + penalty_of(vertex) : 0;
                if (own >= least) continue;
                least = own;
                best = vertex;
            }
            return best;
        }
        return -1;
    }

    // The first and the count of the members that would move a broken row's sum the right way.
    static std::pair<int32_t, int32_t> menders(const Row& row) {
        if (row.sum < row.lower) return {row.first, row.middle - row.first};
        return {row.middle, row.end - row.middle};
    }

    int32_t random_mender() {
        const auto [first, count] = menders(rows_[broken_[random_below(broken_.size())]]);
        return count ? members_[first + random_below(count)].vertex : -1;
    }

    double change_of(Member member) const {
        return -2 * spins_[member.vertex] * terms_[member.term].weight;
    }

    double penalty_of(int32_t vertex) {
        const double times = -2 * spins_[vertex];
        double total = 0;
        for (int64_t k = starts_[vertex]; k < starts_[vertex + 1]; ++k) {
            const Row& row = rows_[terms_[k].row];
            total += row.cost(row.sum + times * terms_[k].weight) - row.cost(row.sum);
        }
        work_ += WORK_A_TERM * (starts_[vertex + 1] - starts_[vertex] + 1);
        return total;
    }

    void try_flip(int32_t vertex) {
        chain_.push_back(vertex);
        sites_[vertex].sign = 0;
        for (int64_t k = starts_[vertex]; k < starts_[vertex + 1]; ++k) {
            Row& row = rows_[terms_[k].row];
            touched_.push_back({terms_[k].row, row.sum});
            row.sum -= 2 * spins_[vertex] * terms_[k].weight;
        }
        work_ += WORK_A_FLIP;
    }

    double take_chain(double change, double penalties) {
        for (const int32_t vertex : chain_) {
            add_row(spec_.matrix, vertex, -2 * spins_[vertex]);
            for (int64_t k = starts_[vertex]; k < starts_[vertex + 1]; ++k) {
                Row& row = rows_[terms_[k].row];
                swap_members(terms_[k].member,
                             terms_[k].member < row.middle ? --row.middle : row.middle++);
                note_if_broken(terms_[k].row);
            }
        }
        accept(change);
        for (const int32_t vertex : chain_) unlock(vertex);
        if (broken_.size() <= least_violation_) {  // each broken row adds at least 1
            const double own = violation();
            if (own < least_violation_) stalled_ = 0;
            if (own < least_violation_ || (own == least_violation_ && energy_ <= best_energy_))
                keep_as_best();
            least_violation_ = std::min(least_violation_, own);
        }
        if (broken_.empty()) collect();
        return change + penalties;
    }

    double violation() {
        double total = 0;
        for (const int32_t index : broken_) total += rows_[index].miss(rows_[index].sum);
        work_ += broken_.size();
        return total;
    }

    // Rows that stay broken grow dearer, until breaking others in their place is worth it.
    void press_broken_rows() {
        stalled_ = 0;
        for (const int32_t index : broken_)
            if (!rows_[index].is_soft) rows_[index].penalty += PRESSURE * greatest_cost_;
    }

    // Their penalties settle where the spins are feasible about half of the time.
    void steer_soft_rows() {
        steered_ = 0;
        for (const int32_t index : soft_) {
            Row& row = rows_[index];
            const double factor = row.place >= 0 ? STEERING : broken_.empty() ? 1 / STEERING : 1;
            row.penalty =
                std::clamp(row.penalty * factor, 1e-6 * greatest_cost_, 1e9 * greatest_cost_);
        }
    }

    void swap_members(int32_t one, int32_t other) {
        std::swap(members_[one], members_[other]);
        terms_[members_[one].term].member = one;
        terms_[members_[other].term].member = other;
    }

    void note_if_broken(int32_t index) {
        Row& row = rows_[index];
        const bool is_broken = row.miss(row.sum) > 0;
        if (is_broken && row.place < 0) {
            row.place = broken_.size();
            broken_.push_back(index);
        } else if (!is_broken && row.place >= 0) {
            rows_[broken_.back()].place = row.place;
            broken_[row.place] = broken_.back();
            broken_.pop_back();
            row.place = -1;
        }
    }

    // Members looked at to mend a row. Where they lie in other rows too, one may mend two at once.
    static constexpr int32_t MOST_TRIED = 16;
    static constexpr int32_t MOST_TRIED_IF_LINKED = 300;
    static constexpr double PRESSURE = 0.25;  // of the greatest cost of a flip
    static constexpr double STEERING = 1.02;
    static constexpr double SOFT_STEP = 0.02;  // of a flip, for the slightest breach of a soft row
    static constexpr size_t PATIENCE = 50;     // attempts
    static constexpr size_t WORK_A_TERM = 3;
    static constexpr size_t WORK_A_FLIP = 15;

    std::vector<Row> rows_;
    std::vector<int64_t> starts_;  // of each vertex's terms
    std::vector<Term> terms_;
    std::vector<Member> members_;
    std::vector<int32_t> broken_;
    std::vector<Before> touched_;
    double greatest_cost_ = 0;
    double least_violation_ = 0;
    std::vector<int32_t> soft_;
    size_t steered_ = 0;
    size_t stalled_ = 0;
};

}  // namespace htaac
