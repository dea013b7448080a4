// Scalar graph routines for the polish.
#pragma once

#include <cmath>
#include <deque>

#include "api.hpp"

namespace htaac {

// Flips single spins, in double precision, until no flip lowers s^T W s. Contrived weights can make
// that take exponentially long, so it stops after MOST_PASSES' worth of entries; few need five.
inline void descend(const Sparse<double>& matrix, int8_t* spins) {
    std::deque<int32_t> waiting;
    std::vector<bool> is_waiting(matrix.rows, true);
    for (size_t row = 0; row < matrix.rows; ++row) waiting.push_back(row);
    constexpr int64_t MOST_PASSES = 30;
    for (int64_t work = MOST_PASSES * matrix.starts[matrix.rows] + 100'000; work > 0 && !waiting.empty(); waiting.pop_front()) {
        const int32_t row = waiting.front();
        const int64_t begin = matrix.starts[row], end = matrix.starts[row + 1];
        is_waiting[row] = false;
        work -= end - begin;
        double field = 0, magnitude = 0;
        for (int64_t k = begin; k < end; ++k) {
            field += matrix.weights[k] * spins[matrix.columns[k]];
            magnitude += std::abs(matrix.weights[k]);
        }
        // A gain within the rounding error of the sum could be a loss, and could cycle.
        if (spins[row] * field <= magnitude * (end - begin) * 1.2e-16) continue;
        spins[row] = -spins[row];
        for (int64_t k = begin; k < end; ++k)
            if (const int32_t neighbour = matrix.columns[k]; !is_waiting[neighbour]) {
                is_waiting[neighbour] = true;
                waiting.push_back(neighbour);
            }
    }
}

// Greedy colours: no two neighbours share one.
inline void colour(const Sparse<double>& matrix, int32_t* colours) {
    std::vector<size_t> blocked_for(matrix.rows + 1, matrix.rows);
    for (size_t row = 0; row < matrix.rows; ++row) {
        for (int64_t k = matrix.starts[row]; k < matrix.starts[row + 1]; ++k)
            if (size_t(matrix.columns[k]) < row) blocked_for[colours[matrix.columns[k]]] = row;
        for (colours[row] = 0; blocked_for[colours[row]] == row;) ++colours[row];
    }
}

}  // namespace htaac
