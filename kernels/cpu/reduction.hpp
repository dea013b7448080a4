// Shrinks a graph without changing its optimum, and splits it into blocks.
#pragma once

#include <deque>
#include <utility>

#include "spin_graph.hpp"

namespace htaac {

// Removes each vertex whose best spin, given its neighbours', leaves only pair terms: one with an
// edge that outweighs all its others, or one with three edges. The graph may repeat an edge.
class Reduction {
public:
    explicit Reduction(const SpinGraph& graph) : rows_(graph.vertices), waiting_(graph.vertices) {
        const Adjacency adjacency(graph);
        for (size_t vertex = 0; vertex < graph.vertices; ++vertex) {
            Terms& terms = rows_[vertex].terms;
            terms.reserve(adjacency[vertex].size());
            for (const auto [other, edge] : adjacency[vertex])
                if (size_t(other) != vertex) terms.emplace_back(other, graph.weights[edge]);
        }
        std::iota(waiting_.begin(), waiting_.end(), 0);
    }

    size_t vertices() const { return rows_.size(); }

    // Returns whether it has finished. If not, it can be called again.
    bool advance(Permit& permit) {
        while (!waiting_.empty() || (!hubs_.empty() && hub_work_ > 0)) {
            const bool is_hub_turn = waiting_.empty();
            std::deque<int32_t>& queue = is_hub_turn ? hubs_ : waiting_;
            const int32_t vertex = queue.front();
            Row& row = rows_[vertex];
            const bool is_put_off = !is_hub_turn && row.least_degree > HUB_DEGREE;
            if (!permit.spend(WORK_A_TERM * (is_put_off ? 1 : 1 + row.terms.size()))) return false;
            queue.pop_front();
            (is_hub_turn ? row.is_put_off : row.is_waiting) = false;
            if (is_put_off && !std::exchange(row.is_put_off, true)) hubs_.push_back(vertex);
            if (is_put_off) continue;
            if (is_hub_turn) hub_work_ -= row.terms.size();
            tidy(row.terms);
            row.least_degree = row.terms.size();
            if (row.terms.empty()) continue;
            if (!follow_dominant(vertex, row.terms) && !replace_star(vertex, row.terms)) continue;
            row.is_removed = true;
            for (const auto& [neighbour, weight] : std::exchange(row.terms, Terms())) {
                --rows_[neighbour].least_degree;
                if (!std::exchange(rows_[neighbour].is_waiting, true)) waiting_.push_back(neighbour);
            }
        }
        return true;
    }

    // In the same numbering.
    SpinGraph rest() const {
        SpinGraph graph{vertices(), {}, {}, {}};
        Terms terms;
        for (int32_t vertex = 0; vertex < int32_t(vertices()); ++vertex) {
            terms = rows_[vertex].terms;
            tidy(terms);
            for (const auto& [neighbour, weight] : terms) {
                if (neighbour < vertex) continue;
                graph.firsts.push_back(vertex);
                graph.seconds.push_back(neighbour);
                graph.weights.push_back(weight);
            }
        }
        return graph;
    }

    // Gives each removed vertex its best spin.
    void restore(int8_t* spins) const {
        for (size_t step = removed_.size(); step--;) {
            Whole field = 0;
            for (size_t k = starts_[step]; k < starts_[step + 1]; ++k) field += causes_[k].second * spins[causes_[k].first];
            spins[removed_[step]] = field > 0 ? -1 : 1;
        }
    }

private:
    using Terms = std::vector<std::pair<int32_t, Whole>>;
    // A longer row is slow to try, so it waits until the shorter ones are done. All such tries may
    // visit this many terms, which keeps the worst case linear.
    static constexpr int64_t HUB_DEGREE = 64;
    static constexpr int64_t HUB_WORK = 20'000'000;
    static constexpr size_t WORK_A_TERM = 30;   // in the permit's units

    // Changes are appended, and summed only when the row may be short enough to remove.
    struct Row {
        Terms terms;
        int64_t least_degree = 0;
        bool is_waiting = true;
        bool is_put_off = false;
        bool is_removed = false;
    };

    // Leaves one term for each neighbour, in order.
    void tidy(Terms& terms) const {
        const auto is_before = [](const auto& a, const auto& b) { return a.first < b.first; };
        if (!std::is_sorted(terms.begin(), terms.end(), is_before)) std::sort(terms.begin(), terms.end(), is_before);
        size_t kept = 0;
        for (size_t k = 0; k < terms.size(); ++k) {
            if (k + 1 < terms.size() && terms[k + 1].first == terms[k].first) terms[k + 1].second += terms[k].second;
            else if (terms[k].second && !rows_[terms[k].first].is_removed) terms[kept++] = terms[k];
        }
        terms.resize(kept);
    }

    void add(int32_t a, int32_t b, Whole weight) {
        if (a == b) return;
        rows_[a].terms.emplace_back(b, weight);
        rows_[b].terms.emplace_back(a, weight);
        --rows_[a].least_degree;  // it may cancel an edge
        --rows_[b].least_degree;
    }

    void note(int32_t vertex, const Terms& causes) {
        removed_.push_back(vertex);
        causes_.insert(causes_.end(), causes.begin(), causes.end());
        starts_.push_back(causes_.size());
    }

    bool follow_dominant(int32_t vertex, const Terms& terms) {
        Whole total = 0;
        auto leader = terms[0];
        for (const auto& term : terms) {
            total += magnitude(term.second);
            if (magnitude(term.second) > magnitude(leader.second)) leader = term;
        }
        if (2 * magnitude(leader.second) < total) return false;
        for (const auto& [neighbour, weight] : terms) add(leader.first, neighbour, leader.second > 0 ? -weight : weight);
        note(vertex, {leader});
        return true;
    }

    // -|a x + b y + c z| is a constant and three pair terms. They must be whole too.
    bool replace_star(int32_t vertex, const Terms& terms) {
        if (terms.size() != 3) return false;
        const Whole a = terms[0].second, b = terms[1].second, c = terms[2].second;
        const Whole alike = magnitude(a + b + c), odd_one[3] = {magnitude(b + c - a), magnitude(a + c - b), magnitude(a + b - c)};
        Whole opposite[3];
        for (int k = 0; k < 3; ++k)
            if ((opposite[k] = odd_one[(k + 1) % 3] + odd_one[(k + 2) % 3] - odd_one[k] - alike) % 4) return false;
        for (int k = 0; k < 3; ++k) add(terms[(k + 1) % 3].first, terms[(k + 2) % 3].first, opposite[k] / 4);
        note(vertex, terms);
        return true;
    }

    std::vector<Row> rows_;
    std::deque<int32_t> waiting_;
    std::deque<int32_t> hubs_;
    int64_t hub_work_ = HUB_WORK;
    Numbers removed_;
    std::vector<size_t> starts_{0};
    Terms causes_;
};

// Each edge's block. Blocks meet at single vertices, so each can be solved by itself.
inline Numbers blocks_of(const SpinGraph& graph) {
    struct Visit {
        int32_t vertex, by_edge;
        const Adjacency::Link* next;
    };
    const Adjacency adjacency(graph);
    Numbers blocks(graph.edges()), depth(graph.vertices, -1), low(graph.vertices), open;
    std::vector<Visit> path;
    int32_t count = 0;
    const auto enter = [&](int32_t vertex, int32_t edge) {
        low[vertex] = depth[vertex] = path.size();
        path.push_back({vertex, edge, adjacency[vertex].begin()});
    };
    for (size_t root = 0; root < graph.vertices; ++root) {
        if (depth[root] < 0) enter(root, -1);
        while (!path.empty()) {
            const auto [vertex, by_edge, next] = path.back();
            if (next != adjacency[vertex].end()) {
                ++path.back().next;
                if (next->edge == by_edge || depth[next->vertex] > depth[vertex]) continue;
                open.push_back(next->edge);
                if (depth[next->vertex] < 0) enter(next->vertex, next->edge);
                else low[vertex] = std::min(low[vertex], depth[next->vertex]);
                continue;
            }
            path.pop_back();
            if (path.empty()) break;
            const int32_t parent = path.back().vertex;
            low[parent] = std::min(low[parent], low[vertex]);
            if (low[vertex] < depth[parent]) continue;
            for (int32_t edge = -1; edge != by_edge; open.pop_back()) blocks[edge = open.back()] = count;
            ++count;
        }
    }
    return blocks;
}

}  // namespace htaac
