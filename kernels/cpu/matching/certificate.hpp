// What dual values prove about every T-join. It trusts nothing of the search that found them.
//
// A join must leave each set that holds an odd number of terminals and not the border. So if no
// edge is crossed by more dual value than it weighs, a join weighs at least those sets' values,
// plus the slack of its own edges.
#pragma once

#include <optional>

#include "blossom.hpp"

namespace htaac {

// Both are doubled, as the duals are.
struct Certificate {
    Whole least = 0;
    std::vector<Whole> slacks;
};

// Common ancestors in logarithmic time, by Myers' jump pointers.
class Ancestors {
public:
    explicit Ancestors(const Numbers& parents)
        : parents_(parents), jumps_(parents.size()), levels_(parents.size()) {
        for (size_t node = 1; node < parents.size(); ++node) {
            const int32_t parent = parents[node];
            const int32_t jump = jumps_[parent];
            levels_[node] = levels_[parent] + 1;
            const bool are_equal =
                levels_[parent] - levels_[jump] == levels_[jump] - levels_[jumps_[jump]];
            jumps_[node] = are_equal ? jumps_[jump] : parent;
        }
    }

    int32_t common(int32_t a, int32_t b) const {
        if (levels_[a] < levels_[b]) std::swap(a, b);
        while (levels_[a] > levels_[b])
            a = levels_[jumps_[a]] < levels_[b] ? parents_[a] : jumps_[a];
        while (a != b) {
            const Numbers& up = jumps_[a] == jumps_[b] ? parents_ : jumps_;
            a = up[a];
            b = up[b];
        }
        return a;
    }

private:
    const Numbers& parents_;
    Numbers jumps_;
    Numbers levels_;
};

// Nothing if the duals are malformed or infeasible.
inline std::optional<Certificate> certify(const SpinGraph& graph, const bool* is_terminal,
                                          const CutTree& tree) {
    constexpr Whole MOST = Whole{1} << 124;  // so that no sum below can overflow
    const size_t nodes = tree.parents.size();
    if (!nodes || tree.lengths.size() != nodes || tree.places.size() != graph.vertices) return {};
    if (tree.places.back() != 0) return {};
    std::vector<Whole> depths(nodes);
    for (size_t node = 1; node < nodes; ++node) {
        const Whole length = tree.lengths[node];
        if (size_t(tree.parents[node]) >= node || length < 0 || length > MOST) return {};
        depths[node] = depths[tree.parents[node]] + length;
        if (depths[node] > MOST) return {};
    }
    std::vector<uint8_t> is_odd(nodes);
    for (size_t vertex = 0; vertex < graph.vertices; ++vertex) {
        if (size_t(tree.places[vertex]) >= nodes) return {};
        is_odd[tree.places[vertex]] ^= is_terminal[vertex];
    }
    Certificate found;
    for (size_t node = nodes; --node;) {
        is_odd[tree.parents[node]] ^= is_odd[node];
        if (is_odd[node]) found.least += tree.lengths[node];
        if (found.least > MOST) return {};
    }
    const Ancestors ancestors(tree.parents);
    found.slacks.reserve(graph.edges());
    for (size_t edge = 0; edge < graph.edges(); ++edge) {
        const int32_t a = tree.places[graph.firsts[edge]];
        const int32_t b = tree.places[graph.seconds[edge]];
        const Whole crossed = depths[a] + depths[b] - 2 * depths[ancestors.common(a, b)];
        if (crossed > 2 * graph.weights[edge]) return {};
        found.slacks.push_back(2 * graph.weights[edge] - crossed);
    }
    return found;
}

}  // namespace htaac
