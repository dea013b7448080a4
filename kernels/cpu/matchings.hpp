// Lays a graph's edges out for the phase circuit.
#pragma once

#include <algorithm>

#include "api.hpp"

namespace htaac {

// Neighbours get nearby numbers, whatever the input's were. `last`, unless it is -1, comes last.
inline std::vector<int32_t> breadth_first(const Sparse<double>& matrix, int32_t last) {
    std::vector<int32_t> order;
    order.reserve(matrix.rows);
    std::vector<bool> is_seen(matrix.rows);
    if (last >= 0) is_seen[last] = true;
    const auto visit = [&](int32_t vertex) {
        if (!is_seen[vertex]) order.push_back(vertex);
        is_seen[vertex] = true;
    };
    for (size_t root = 0, next = 0; root < matrix.rows; ++root)
        for (visit(root); next < order.size(); ++next)
            for (int64_t k = matrix.starts[order[next]]; k < matrix.starts[order[next] + 1]; ++k) visit(matrix.columns[k]);
    if (last >= 0) order.push_back(last);
    return order;
}

// Greedy colours for edges: no two that meet share one. Past the first 64, gaps are left unfilled.
inline std::vector<int32_t> colour_edges(const int32_t* firsts, const int32_t* seconds, size_t edges, size_t vertices) {
    std::vector<uint64_t> used(vertices);
    std::vector<int32_t> next(vertices, 64), colours(edges);
    for (size_t edge = 0; edge < edges; ++edge) {
        const int32_t a = firsts[edge], b = seconds[edge];
        if (const uint64_t free = ~(used[a] | used[b])) {
            colours[edge] = __builtin_ctzll(free);
            used[a] |= free & -free;
            used[b] |= free & -free;
        } else {
            colours[edge] = std::max(next[a], next[b]);
            next[a] = next[b] = colours[edge] + 1;
        }
    }
    return colours;
}

// Edges may be stepped in any order that keeps each vertex's own edges in theirs. An edge's wave
// is the first block of vertices after which it may go, so that a block stays in the cache for
// all its matchings. An edge that waits on another part of the vertices is put off to the seam,
// whose waves follow all the parts'.
inline std::vector<int32_t> edge_waves(const int32_t* firsts, const int32_t* seconds, size_t edges, size_t vertices,
                                       int32_t block, int32_t blocks_in_part) {
    const int32_t blocks = (vertices + block - 1) / block;
    std::vector<int32_t> latest(vertices), waves(edges);
    for (size_t edge = 0; edge < edges; ++edge) {
        const int32_t a = firsts[edge], b = seconds[edge];
        const bool is_between_parts = a / block / blocks_in_part != b / block / blocks_in_part;
        const int32_t own = std::max(a, b) / block + (is_between_parts ? blocks : 0);
        waves[edge] = latest[a] = latest[b] = std::max({own, latest[a], latest[b]});
    }
    return waves;
}

// The sum of W_ij cos(t_i - t_j), for a table of cosines in which 2^14 is 1.
inline int64_t cosine_sum(const Sparse<int32_t>& matrix, const uint16_t* angles, const int16_t* cosines, int shift) {
    int64_t sum = 0;
    for (size_t row = 0; row < matrix.rows; ++row) {
        int64_t own = 1 << 13;
        for (int64_t k = matrix.starts[row]; k < matrix.starts[row + 1]; ++k)
            own += int64_t{matrix.weights[k]} * cosines[uint16_t(angles[row] - angles[matrix.columns[k]]) >> shift];
        sum += own >> 14;
    }
    return sum;
}

}  // namespace htaac
