// Contracts a graph as a tensor network over (min, +), which finds its least energy exactly.
#pragma once

#include <queue>
#include <random>
#include <unordered_set>

#include "spin_graph.hpp"

namespace htaac {

// An order in which no vertex has more than `most_width` neighbours left at its turn. The vertices
// that it leaves out must be held. It goes by least degree. Or it goes by least fill, which is slow
// and serves only to find a whole order, so that it ends at the first vertex that does not fit.
inline Numbers narrow_order(const SpinGraph& graph, size_t most_width, bool by_fill, uint32_t seed, Permit& permit) {
    std::vector<std::unordered_set<int32_t>> rows(graph.vertices);
    for (size_t e = 0; e < graph.edges(); ++e) rows[graph.firsts[e]].insert(graph.seconds[e]), rows[graph.seconds[e]].insert(graph.firsts[e]);
    std::mt19937 random(seed);
    std::vector<uint64_t> luck(graph.vertices), ranks(graph.vertices);
    std::priority_queue<std::pair<uint64_t, int32_t>, std::vector<std::pair<uint64_t, int32_t>>, std::greater<>> queue;
    const auto rank = [&](int32_t vertex) {
        const auto& row = rows[vertex];
        uint64_t cost = row.size() + (row.size() > most_width ? most_width * most_width : 0);
        if (by_fill && row.size() <= most_width) {
            cost = 0;
            for (const int32_t a : row)
                for (const int32_t b : row) cost += a < b && !rows[a].count(b);
        }
        queue.emplace(ranks[vertex] = cost << 32 | luck[vertex], vertex);
    };
    for (size_t vertex = 0; vertex < graph.vertices; ++vertex) luck[vertex] = random(), rank(vertex);

    Numbers order;
    while (!queue.empty()) {
        auto [own_rank, vertex] = queue.top();
        if (own_rank != ranks[vertex]) {
            queue.pop();
            continue;
        }
        const bool fits = rows[vertex].size() <= most_width;
        if (by_fill && !fits) break;
        if (fits) order.push_back(vertex);
        else  // hold its busiest neighbour instead
            vertex = *std::max_element(rows[vertex].begin(), rows[vertex].end(), [&](int32_t a, int32_t b) {
                return std::pair(rows[a].size(), luck[a]) < std::pair(rows[b].size(), luck[b]);
            });
        const Numbers around(rows[vertex].begin(), rows[vertex].end());
        if (!permit.spend(20 * around.size() * most_width * (by_fill ? around.size() : 1))) break;
        ranks[vertex] = UINT64_MAX;
        for (const int32_t a : around) {
            if (fits) rows[a].insert(around.begin(), around.end());
            rows[a].erase(a), rows[a].erase(vertex);
        }
        for (const int32_t a : around) rank(a);
    }
    return order;
}

// Gives the vertices of `order` their best spins, with all others held. If the permit or the memory
// runs out, it changes nothing and returns false.
inline bool contract_exactly(const SpinGraph& graph, const Numbers& order, size_t most_bytes, int8_t* spins, Permit& permit) {
    // Bit k of an index is set if the vertex at place scope[k] of the order has spin -1.
    struct Tensor {
        Numbers scope;
        std::vector<Whole> energies;
    };
    const Adjacency adjacency(graph);
    Numbers place(graph.vertices, -1);
    for (size_t k = 0; k < order.size(); ++k) place[order[k]] = k;
    std::vector<std::vector<Tensor>> waiting(order.size());
    std::vector<Numbers> scopes(order.size());
    std::vector<std::vector<bool>> goes_down(order.size());
    std::vector<Whole> down;
    std::vector<uint32_t> index;
    size_t bytes = 0;

    for (int32_t own = 0; own < int32_t(order.size()); ++own) {
        Numbers& scope = scopes[own];
        for (const auto [neighbour, edge] : adjacency[order[own]])
            if (place[neighbour] > own) scope.push_back(place[neighbour]);
        for (const Tensor& tensor : waiting[own]) scope.insert(scope.end(), tensor.scope.begin() + 1, tensor.scope.end());
        std::sort(scope.begin(), scope.end());
        scope.erase(std::unique(scope.begin(), scope.end()), scope.end());
        const size_t size = size_t{1} << std::min<size_t>(scope.size(), 40);
        if (bytes + 3 * sizeof(Whole) * size > most_bytes || !permit.spend(size * (2 + waiting[own].size()) + 200)) return false;
        const auto bit_of = [&](int32_t member) { return std::lower_bound(scope.begin(), scope.end(), member) - scope.begin(); };

        std::vector<Whole> up(size), couplings(scope.size());
        for (const auto [neighbour, edge] : adjacency[order[own]]) {
            if (place[neighbour] < 0) up[0] += graph.weights[edge] * spins[neighbour];
            if (place[neighbour] > own) up[0] += graph.weights[edge], couplings[bit_of(place[neighbour])] += graph.weights[edge];
        }
        for (size_t bit = 0, half = 1; half < size; ++bit, half *= 2)
            for (size_t x = 0; x < half; ++x) up[half + x] = up[x] - 2 * couplings[bit];
        down.resize(size), index.resize(size);
        for (size_t x = 0; x < size; ++x) down[x] = -up[x];
        for (const Tensor& tensor : waiting[own]) {
            std::vector<uint32_t> strides(scope.size());
            for (size_t k = 1; k < tensor.scope.size(); ++k) strides[bit_of(tensor.scope[k])] = 1u << k;
            for (size_t bit = 0, half = 1; half < size; ++bit, half *= 2)
                for (size_t x = 0; x < half; ++x) index[half + x] = index[x] + strides[bit];
            for (size_t x = 0; x < size; ++x) up[x] += tensor.energies[index[x]], down[x] += tensor.energies[index[x] + 1];
            bytes -= sizeof(Whole) * tensor.energies.size();
        }
        waiting[own].clear();
        goes_down[own].resize(size);
        for (size_t x = 0; x < size; ++x)
            if (down[x] < up[x]) up[x] = down[x], goes_down[own][x] = true;
        if (scope.empty()) continue;
        bytes += sizeof(Whole) * size + size / 8;
        waiting[scope[0]].push_back({scope, std::move(up)});
    }

    for (size_t own = order.size(); own--;) {
        size_t x = 0;
        for (size_t bit = 0; bit < scopes[own].size(); ++bit) x |= size_t{spins[order[scopes[own][bit]]] < 0} << bit;
        spins[order[own]] = goes_down[own][x] ? -1 : 1;
    }
    return true;
}

}  // namespace htaac
