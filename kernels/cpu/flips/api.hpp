// Annealing by chains of flips, as search/flips.py describes it.
#pragma once

#include "../api.hpp"

namespace htaac {

// Each row's sum of weight * spin must lie between its bounds. Its weights' mean size is a half.
struct Sums {
    Sparse<double> matrix;
    const double* lower;
    const double* upper;
};

// The energy's matrix is the sum of these two. The first has sorted rows.
struct FlipSpec {
    Sparse<double> matrix;
    Sparse<double> penalties;  // whose entries say which flips may mend a flip
    const int32_t* movers;     // the vertices that may flip
    size_t mover_count;
    Sums sums;  // it may have no rows
    size_t depth;
    size_t collected;  // the most states that are kept beside the best
};

class FlipChains {
public:
    virtual ~FlipChains() = default;
    virtual void start(const int8_t* spins, uint64_t seed) = 0;
    // For each share of accepted uphill moves, this much work at a temperature that is steered to
    // it.
    virtual void anneal(const double* shares, size_t count, size_t work_each, double agility) = 0;
    // The best since the start: the least violation, and then the least energy.
    virtual const int8_t* best() const = 0;
    // The best distinct feasible states that it has passed through, end to end.
    virtual std::vector<int8_t> collected() const = 0;
};

std::unique_ptr<FlipChains> make_flip_chains(const FlipSpec& spec);

}  // namespace htaac
