// Anneals a cut into k parts. The energy is the weight of the edges within parts.
#pragma once

#include <cmath>
#include <vector>

#include "api.hpp"

namespace htaac {

// As `scramble` in runtime/seeds.py.
inline uint32_t hashed(uint32_t word) {
    word = (word ^ (word >> 16)) * 0x7FEB352D;
    word = (word ^ (word >> 15)) * 0x846CA68B;
    return word ^ (word >> 16);
}

// The most that a move may cost at a temperature of 1: minus the logarithm of a uniform draw.
inline double allowed_rise(uint32_t word) { return -std::log((word + 0.5) * 0x1p-32); }

class PottsAnnealer {
public:
    PottsAnnealer(const Sparse<double>& matrix, size_t parts, std::vector<int32_t> movers,
                  std::vector<int32_t> start, uint32_t seed)
        : matrix_(matrix),
          parts_(parts),
          movers_(std::move(movers)),
          assignment_(std::move(start)),
          costs_(matrix.rows * parts),
          draws_(hashed(seed)) {
        for (size_t vertex = 0; vertex < matrix_.rows; ++vertex)
            add_to_neighbours(vertex, assignment_[vertex], 1);
    }

    // Each mover is offered its cheapest other part. Of equals, the first after a random one wins.
    void sweep(double temperature) {
        for (const int32_t vertex : movers_) {
            const uint32_t word = hashed(draws_++);
            const size_t own = assignment_[vertex];
            size_t best = own;
            size_t part = word % parts_;
            for (size_t tried = 0; tried < parts_; ++tried) {
                if (part != own && (best == own || cost(vertex, part) < cost(vertex, best)))
                    best = part;
                part = part + 1 == parts_ ? 0 : part + 1;
            }
            const double rise = cost(vertex, best) - cost(vertex, own);
            if (rise > 0 && rise > temperature * allowed_rise(word)) continue;
            add_to_neighbours(vertex, own, -1);
            add_to_neighbours(vertex, best, 1);
            assignment_[vertex] = best;
        }
    }

    const std::vector<int32_t>& assignment() const { return assignment_; }

private:
    double& cost(size_t vertex, size_t part) { return costs_[part * matrix_.rows + vertex]; }

    void add_to_neighbours(size_t vertex, size_t part, double sign) {
        double* const own = &cost(0, part);
        for (int64_t k = matrix_.starts[vertex]; k < matrix_.starts[vertex + 1]; ++k)
            own[matrix_.columns[k]] += sign * matrix_.weights[k];
    }

    const Sparse<double> matrix_;
    const size_t parts_;
    const std::vector<int32_t> movers_;
    std::vector<int32_t> assignment_;
    std::vector<double> costs_;  // the weight from each vertex to each part
    uint32_t draws_;
};

}  // namespace htaac
