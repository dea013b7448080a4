// Chains for constraints that are hidden in the matrix as penalties.
//
// A flip that breaks one makes the flips that would mend it cheaper. So the chain goes on with the
// cheapest of those, until it has paid for itself or has nothing left to mend.
#pragma once

#include "walk.hpp"

namespace htaac {

class PenaltyChains final : public FlipWalk {
public:
    using FlipWalk::FlipWalk;

private:
    struct Candidate {
        int32_t vertex;
        double cost_before;  // its cost before the flip that made it cheaper
    };

    double attempt(double threshold, size_t depth) override {
        chain_.clear();
        candidates_.clear();
        int32_t vertex = random_mover();
        double total = cost(vertex);
        while (total > threshold && chain_.size() + 1 < depth) {
            try_flip(vertex);
            vertex = cheapest_candidate();
            if (vertex < 0 || cost(vertex) > total) break;
            total += cost(vertex) + couplings_to_chain(vertex);
        }
        const bool is_taken = total <= threshold;
        if (is_taken) {
            chain_.push_back(vertex);
            add_row(spec_.penalties, vertex, -2 * spins_[vertex]);
            for (const int32_t member : chain_) add_row(spec_.matrix, member, -2 * spins_[member]);
            accept(total);
            if (energy_ <= best_energy_) keep_as_best();
            collect();
        }
        for (const int32_t member : chain_) {
            if (!is_taken) add_row(spec_.penalties, member, 2 * spins_[member]);
            unlock(member);
        }
        return is_taken ? total : 0;
    }

    // Adds its penalties to the fields, and notes the two cheapest flips among those that it
    // cheapens.
    void try_flip(int32_t vertex) {
        const Sparse<double>& matrix = spec_.penalties;
        const double times = -2 * spins_[vertex];
        Site* sites = sites_.data();
        chain_.push_back(vertex);
        sites[vertex].sign = 0;
        double least[2] = {INFINITY, INFINITY};
        int64_t entries[2] = {-1, -1};
        const int64_t end = matrix.starts[vertex + 1];
        for (int64_t k = matrix.starts[vertex]; k < end; ++k) {
            Site& site = sites[matrix.columns[k]];
            const double change = times * matrix.weights[k];
            site.field += change;
            const double own = site.sign * site.field;
            if (__builtin_expect(own >= least[1], 1) || site.sign * change >= 0) continue;
            const bool is_least = own < least[0];
            least[1] = is_least ? least[0] : own;
            entries[1] = is_least ? entries[0] : k;
            least[0] = is_least ? own : least[0];
            entries[0] = is_least ? k : entries[0];
        }
        for (const int64_t k : entries) {
            if (k < 0) continue;
            const int32_t column = matrix.columns[k];
            candidates_.push_back(
                {column, cost(column) - sites[column].sign * times * matrix.weights[k]});
        }
        work_ += (end - matrix.starts[vertex]) * 3 / 2 + WORK_A_FLIP;
    }

    int32_t cheapest_candidate() const {
        int32_t cheapest = -1;
        for (const auto [vertex, cost_before] : candidates_) {
            if (!sites_[vertex].sign || cost(vertex) >= cost_before) continue;
            if (cheapest < 0 || cost(vertex) < cost(cheapest)) cheapest = vertex;
        }
        return cheapest;
    }

    static constexpr size_t WORK_A_FLIP = 40;

    std::vector<Candidate> candidates_;
};

}  // namespace htaac
