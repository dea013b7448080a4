// Shrinks a graph without changing its optimum, and splits it into blocks.
#pragma once

#include <deque>
#include <unordered_map>

#include "spin_graph.hpp"

namespace htaac {

// Removes each vertex whose best spin, given its neighbours', leaves only pair terms: one with an
// edge that outweighs all its others, or one with three edges. The graph may repeat an edge.
class Reduction {
public:
    Reduction(const SpinGraph& graph, Permit& permit) : rest{graph.vertices, {}, {}, {}}, rows_(graph.vertices) {
        for (size_t edge = 0; edge < graph.edges(); ++edge) {
            if (!permit.spend(HASHING)) return;
            add(graph.firsts[edge], graph.seconds[edge], graph.weights[edge]);
        }
        std::deque<int32_t> waiting(graph.vertices);
        std::iota(waiting.begin(), waiting.end(), 0);
        std::vector<bool> is_waiting(graph.vertices, true);
        for (; !waiting.empty(); waiting.pop_front()) {
            const int32_t vertex = waiting.front();
            is_waiting[vertex] = false;
            if (rows_[vertex].empty() || rows_[vertex].size() > MOST_DEGREE) continue;
            const Terms terms = sorted_row(vertex);
            if (!permit.spend(HASHING * terms.size())) return;
            if (!follow_dominant(vertex, terms) && !replace_star(vertex, terms)) continue;
            rows_[vertex].clear();
            for (const auto& [neighbour, weight] : terms) {
                rows_[neighbour].erase(vertex);
                if (!is_waiting[neighbour]) waiting.push_back(neighbour);
                is_waiting[neighbour] = true;
            }
        }
        for (int32_t vertex = 0; vertex < int32_t(graph.vertices); ++vertex)
            for (const auto& [neighbour, weight] : sorted_row(vertex))
                if (vertex < neighbour) rest.firsts.push_back(vertex), rest.seconds.push_back(neighbour), rest.weights.push_back(weight);
        rows_ = {};
        is_complete = true;
    }

    // Gives each removed vertex its best spin.
    void restore(int8_t* spins) const {
        for (size_t step = removed_.size(); step--;) {
            Whole field = 0;
            for (size_t k = starts_[step]; k < starts_[step + 1]; ++k) field += causes_[k].second * spins[causes_[k].first];
            spins[removed_[step]] = field > 0 ? -1 : 1;
        }
    }

    SpinGraph rest;  // in the same numbering
    bool is_complete = false;

private:
    using Terms = std::vector<std::pair<int32_t, Whole>>;
    static constexpr size_t MOST_DEGREE = 64, HASHING = 50;

    Terms sorted_row(int32_t vertex) const {
        Terms terms(rows_[vertex].begin(), rows_[vertex].end());
        std::sort(terms.begin(), terms.end());
        return terms;
    }

    void add(int32_t a, int32_t b, Whole weight) {
        if (a == b) return;
        rows_[a][b] += weight;
        if (!(rows_[b][a] += weight)) rows_[a].erase(b), rows_[b].erase(a);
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

    std::vector<std::unordered_map<int32_t, Whole>> rows_;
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
