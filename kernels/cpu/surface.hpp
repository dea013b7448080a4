// Finds the faces of a graph that is drawn on a surface, from its structure alone.
#pragma once

#include <array>
#include <random>
#include <utility>

#include "spin_graph.hpp"

namespace htaac {

// Takes short cycles first. A face has no chord and cuts nothing off, and an edge lies in two at
// most. On any other graph the cycles are still cycles; there are only too few of them.
class FaceFinder {
public:
    explicit FaceFinder(const SpinGraph& graph)
        : sides(2 * graph.edges(), -1), graph_(graph), adjacency_(graph), beside_(graph.edges(), {-1, -1}), marks_(graph.vertices),
          by_edge_(graph.vertices) {}

    void search(Permit& permit) {
        const size_t edges = graph_.edges(), most_work = permit.spent() + WORK_AN_EDGE * edges + 1'000'000;
        if (!has_short_cycles()) return;
        for (size_t longest = 3, stale = 0; stale < 3; longest += (longest + 1) / 3) {
            const size_t before = covered_;
            for (size_t edge = 0; edge < edges; ++edge)
                for (int attempt = 0, avoided = -1; attempt < 4 && is_open(edge) && find_cycle(edge, avoided, longest); ++attempt) {
                    if (is_face()) keep(), avoided = -1;
                    else avoided = cycle_[random_() % (cycle_.size() - 1)];
                    if (!permit.spend(std::exchange(work_, 0)) || permit.spent() > most_work) return;
                }
            if (!permit.spend(std::exchange(work_, 0)) || permit.spent() > most_work) return;
            const bool is_past_mean_face = longest * edges >= 2 * edges + longest * graph_.vertices;
            if (covered_ == 2 * edges || (is_past_mean_face && 2 * covered_ < edges)) return;
            // Faces that are still missing are longer than this. Euler's formula says how many they are.
            const double missing = double(edges) - graph_.vertices - faces_, open_sides = 2 * edges - covered_;
            if (open_sides > edges / 2 && edges > LEAST_COUNTED && missing * (longest + 1) > 1.25 * open_sides) return;
            longest = std::min(longest, graph_.vertices);
            stale = covered_ == before && longest == graph_.vertices ? stale + 1 : 0;
        }
    }

    Numbers sides;  // each edge's two faces, or -1

private:
    static constexpr size_t WORK_AN_EDGE = 1500;
    static constexpr size_t LEAST_COUNTED = 1000;  // edges, beside which a few handles do not count

    // On a surface, many edges lie on a cycle no longer than the mean face. A sample tells cheaply.
    bool has_short_cycles() {
        constexpr size_t SAMPLE = 256, LEAST_FOUND = 25;
        const size_t edges = graph_.edges();
        if (edges <= std::max(4 * SAMPLE, graph_.vertices)) return true;
        const size_t mean_face = 2 * edges / (edges - graph_.vertices) + 1;
        size_t found = 0;
        for (size_t k = 0; k < SAMPLE && found < LEAST_FOUND; ++k) found += find_cycle(random_() % edges, -1, mean_face);
        return found == LEAST_FOUND;
    }

    bool is_open(size_t edge) const { return sides[2 * edge + 1] < 0; }
    int32_t other_end(int32_t edge, int32_t vertex) const { return graph_.firsts[edge] ^ graph_.seconds[edge] ^ vertex; }

    // The shortest through this edge, which comes last, on the side that has no face yet.
    bool find_cycle(int32_t edge, int32_t avoided, size_t longest) {
        const int32_t start = graph_.firsts[edge], goal = graph_.seconds[edge];
        marks_[start] = ++mark_;
        queue_.assign(1, start);
        for (size_t next = 0, length = 2; length <= longest && next < queue_.size(); ++length)
            for (const size_t end = queue_.size(); next < end; ++next)
                for (const auto [vertex, step] : adjacency_[queue_[next]]) {
                    ++work_;
                    if (marks_[vertex] == mark_ || step == edge || step == avoided || !is_open(step)) continue;
                    if (step == beside_[edge][0] || step == beside_[edge][1]) continue;
                    marks_[vertex] = mark_, by_edge_[vertex] = step;
                    queue_.push_back(vertex);
                    if (vertex != goal) continue;
                    cycle_.clear(), corners_.assign(1, goal);
                    while (corners_.back() != start) {
                        cycle_.push_back(by_edge_[corners_.back()]);
                        corners_.push_back(other_end(cycle_.back(), corners_.back()));
                    }
                    cycle_.push_back(edge);
                    return true;
                }
        return false;
    }

    bool is_face() {
        const uint64_t on_cycle = ++mark_;
        for (const int32_t corner : corners_) marks_[corner] = on_cycle;
        const size_t most_enclosed = std::min(corners_.size() * corners_.size() / 2 + 8, graph_.vertices / 4);
        for (const int32_t corner : corners_) {
            int along = 0;
            for (const auto [vertex, edge] : adjacency_[corner]) {
                ++work_;
                along += marks_[vertex] == on_cycle;
                if (marks_[vertex] < on_cycle && is_enclosed(vertex, on_cycle, most_enclosed)) return false;
            }
            if (along > 2) return false;
        }
        return true;
    }

    // Whether a flood from here dries up before it grows large or meets an earlier one.
    bool is_enclosed(int32_t start, uint64_t on_cycle, size_t most) {
        marks_[start] = ++mark_;
        queue_.assign(1, start);
        for (size_t next = 0; next < queue_.size(); ++next)
            for (const auto [vertex, edge] : adjacency_[queue_[next]]) {
                ++work_;
                if (marks_[vertex] == on_cycle || marks_[vertex] == mark_) continue;
                if (marks_[vertex] > on_cycle || queue_.size() > most) return false;
                marks_[vertex] = mark_;
                queue_.push_back(vertex);
            }
        return true;
    }

    void keep() {
        for (size_t k = 0, length = cycle_.size(); k < length; ++k) {
            sides[2 * cycle_[k] + (sides[2 * cycle_[k]] >= 0)] = faces_;
            beside_[cycle_[k]] = {cycle_[(k + 1) % length], cycle_[(k + length - 1) % length]};
        }
        ++faces_, covered_ += cycle_.size();
    }

    const SpinGraph& graph_;
    const Adjacency adjacency_;
    std::vector<std::array<int32_t, 2>> beside_;  // an edge's neighbours along its first face
    std::vector<uint64_t> marks_;
    Numbers by_edge_, queue_, cycle_, corners_;
    std::minstd_rand random_;
    uint64_t mark_ = 0;
    size_t work_ = 0, covered_ = 0;
    int32_t faces_ = 0;
};

// Short cycles that, with the faces, span all the cycles of a connected graph: none on the plane,
// and two on a torus. Returns their number, and sets bit k in the labels of the k-th one's edges,
// for the first `most`.
inline size_t mark_handles(const SpinGraph& graph, const int32_t* sides, int32_t root, size_t most, uint32_t* labels) {
    const Adjacency adjacency(graph);
    Numbers by_edge(graph.vertices, -1), rank(graph.vertices, -1), queue{root};
    rank[root] = 0;
    for (size_t next = 0; next < queue.size(); ++next)
        for (const auto [vertex, edge] : adjacency[queue[next]])
            if (rank[vertex] < 0) rank[vertex] = queue.size(), by_edge[vertex] = edge, queue.push_back(vertex);
    // A tree of the faces takes the farthest edges that the tree of the vertices left.
    SignedSets faces(graph.edges() + 1);
    size_t count = 0;
    for (size_t next = queue.size(); next--;)
        for (const auto [vertex, edge] : adjacency[queue[next]]) {
            if (rank[vertex] > int32_t(next) || edge == by_edge[queue[next]]) continue;
            if (faces.join(sides[2 * edge] + 1, sides[2 * edge + 1] + 1) || count++ >= most) continue;
            const uint32_t bit = 1u << (count - 1);
            labels[edge] |= bit;
            for (int32_t a = vertex, b = queue[next]; a != b;) {
                if (rank[a] < rank[b]) std::swap(a, b);
                labels[by_edge[a]] |= bit;
                a ^= graph.firsts[by_edge[a]] ^ graph.seconds[by_edge[a]];
            }
        }
    return count;
}

}  // namespace htaac
