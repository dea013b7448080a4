// Finds the triangles and four-cycles whose inequalities a relaxation breaks.
#pragma once

#include <array>

#include "spin_graph.hpp"

namespace htaac {

// A literal is 2 * edge, plus 1 for a minus sign, and costs 1 - sign * X. Spins pay at least 2 round
// any cycle with an odd number of minuses. So join each pair of vertices by its cheapest even path
// and its cheapest odd one, of one or two edges. Returns four literals for each cycle that costs
// less than `ceiling`; -1 fills a triangle's. No path goes through a vertex of over `most_degree`, but one
// may end there, so each cycle with one such hub is still found.
inline Numbers broken_cycles(const SpinGraph& graph, const double* products, double ceiling, size_t most_degree, Permit& permit) {
    struct Path {
        double cost = 2;
        int32_t first = -1, second = -1;
    };
    const Adjacency adjacency(graph);
    std::vector<std::array<Path, 2>> cheapest(graph.vertices);
    Numbers reached, found;
    const auto cost_of = [&](int32_t literal) { return literal % 2 ? 1 + products[literal / 2] : 1 - products[literal / 2]; };
    const auto offer = [&](int32_t end, int parity, Path path) {
        if (path.cost >= std::min(cheapest[end][parity].cost, ceiling)) return;
        if (cheapest[end][0].first < 0 && cheapest[end][1].first < 0) reached.push_back(end);
        cheapest[end][parity] = path;
    };
    for (int32_t start = 0; start < int32_t(graph.vertices); ++start) {
        for (const auto [middle, edge] : adjacency[start]) {
            const bool is_hub = adjacency[middle].size() > most_degree;
            if (!permit.spend(is_hub ? 4 : 4 * adjacency[middle].size())) return found;
            for (const int32_t first : {2 * edge, 2 * edge + 1}) {
                if (middle > start) offer(middle, first % 2, {cost_of(first), first, -1});
                if (is_hub) continue;
                for (const auto [end, next] : adjacency[middle])
                    for (const int32_t second : {2 * next, 2 * next + 1})
                        if (end > start) offer(end, (first + second) % 2, {cost_of(first) + cost_of(second), first, second});
            }
        }
        for (const int32_t end : reached) {
            const auto [even, odd] = cheapest[end];
            if (even.cost + odd.cost < ceiling) found.insert(found.end(), {even.first, even.second, odd.first, odd.second});
            cheapest[end] = {};
        }
        reached.clear();
    }
    return found;
}

}  // namespace htaac
