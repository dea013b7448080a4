// The passes over a whole problem that come before its first step, where SciPy would make copies.
#pragma once

#include <cmath>
#include <numeric>

#include "api.hpp"

namespace htaac {

// Edges between numbered vertices. The caller keeps the arrays alive.
struct EdgeList {
    size_t count;
    const int32_t* tails;
    const int32_t* heads;
};

// Whether each edge runs from a lower vertex to a higher one, and follows the edge before it.
inline bool is_ordered(const EdgeList& edges, size_t vertices) {
    int64_t last = -1;
    for (size_t k = 0; k < edges.count; ++k) {
        const int64_t key = int64_t{edges.tails[k]} * int64_t(vertices) + edges.heads[k];
        const bool is_upper = 0 <= edges.tails[k] && edges.tails[k] < edges.heads[k];
        if (!is_upper || size_t(edges.heads[k]) >= vertices || key <= last) return false;
        last = key;
    }
    return true;
}

// The symmetric matrix of ordered edges, with each row in order.
inline void fill_symmetric(const EdgeList& edges, const double* values, size_t vertices,
                           int32_t* starts, int32_t* columns, double* weights) {
    std::fill_n(starts, vertices + 1, 0);
    for (size_t k = 0; k < edges.count; ++k) {
        ++starts[edges.tails[k] + 1];
        ++starts[edges.heads[k] + 1];
    }
    std::partial_sum(starts, starts + vertices + 1, starts);
    std::vector<int32_t> next(starts, starts + vertices);
    for (size_t k = 0; k < edges.count; ++k) {
        const int32_t upper = next[edges.tails[k]]++;
        const int32_t lower = next[edges.heads[k]]++;
        columns[upper] = edges.heads[k];
        columns[lower] = edges.tails[k];
        weights[upper] = weights[lower] = values[k];
    }
}

// Each row's sum of |weight|, and its 2-norm.
inline void measure_rows(const Sparse<double>& matrix, double* strengths, double* norms) {
    for (size_t row = 0; row < matrix.rows; ++row) {
        double strength = 0;
        double square = 0;
        for (int64_t k = matrix.starts[row]; k < matrix.starts[row + 1]; ++k) {
            strength += std::abs(matrix.weights[k]);
            square += matrix.weights[k] * matrix.weights[k];
        }
        strengths[row] = strength;
        norms[row] = std::sqrt(square);
    }
}

}  // namespace htaac
