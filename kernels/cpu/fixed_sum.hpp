// Local search among spins of a fixed sum, after Fiduccia and Mattheyses.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <queue>

#include "api.hpp"

namespace htaac {

// A pass flips the best spin that brings the sum towards `wanted`, even at a loss, and each spin at
// most once. It then keeps the best stretch of flips that ends on that sum. A last spin that is held
// neither moves nor counts.
inline void fixed_sum_pass(const Sparse<double>& matrix, int8_t* spins, int64_t wanted, bool holds_last) {
    constexpr size_t PATIENCE = 300;
    std::vector<double> gains(matrix.rows);
    std::priority_queue<std::pair<double, int32_t>> queues[2];  // of spins -1 and +1; stale entries are skipped
    int64_t sum = 0;
    double magnitude = 0;
    for (size_t row = 0; row + holds_last < matrix.rows; ++row) {
        for (int64_t k = matrix.starts[row]; k < matrix.starts[row + 1]; ++k) {
            gains[row] += spins[row] * matrix.weights[k] * spins[matrix.columns[k]];
            magnitude += std::abs(matrix.weights[k]);
        }
        queues[spins[row] > 0].emplace(gains[row], row);
        sum += spins[row];
    }
    std::vector<bool> is_locked(matrix.rows);
    if (holds_last && matrix.rows) is_locked.back() = true;
    const auto best_gain = [&](int side) {
        auto& queue = queues[side];
        while (!queue.empty() && (is_locked[queue.top().second] || queue.top().first != gains[queue.top().second])) queue.pop();
        return queue.empty() ? -std::numeric_limits<double>::infinity() : queue.top().first;
    };
    std::vector<int32_t> flipped;
    size_t kept = 0;
    bool has_reached_sum = sum == wanted;
    for (double gained = 0, best = 0; !has_reached_sum || flipped.size() < kept + PATIENCE;) {
        const int side = sum == wanted ? best_gain(1) > best_gain(0) : sum > wanted;
        if (std::isinf(best_gain(side))) break;
        const int32_t row = queues[side].top().second;
        gained += gains[row];
        is_locked[row] = true;
        flipped.push_back(row);
        sum += 2 * (spins[row] = -spins[row]);
        for (int64_t k = matrix.starts[row]; k < matrix.starts[row + 1]; ++k)
            if (const int32_t other = matrix.columns[k]; !is_locked[other]) {
                gains[other] += 2 * spins[row] * matrix.weights[k] * spins[other];
                queues[spins[other] > 0].emplace(gains[other], other);
            }
        if (sum == wanted && (!has_reached_sum || gained > best + 1e-14 * magnitude)) {
            has_reached_sum = true;
            best = gained;
            kept = flipped.size();
        }
    }
    for (size_t k = kept; k < flipped.size(); ++k) spins[flipped[k]] = -spins[flipped[k]];
}

}  // namespace htaac
