// Draws a graph on the plane if it can be, in linear time: the left-right test of de Fraysseix and
// Rosenstiehl, in the form that Brandes gave it. The graph is connected, and repeats no edge.
#pragma once

#include <optional>

#include "spin_graph.hpp"

namespace htaac {

class PlanarityTest {
public:
    explicit PlanarityTest(const SpinGraph& graph)
        : graph_(graph),
          heights_(graph.vertices, NO),
          parent_edges_(graph.vertices, NO),
          starts_(graph.vertices + 1),
          edges_(graph.edges()) {}

    // Each edge's two faces. It is empty if there is no drawing, and nothing if the permit ran out.
    std::optional<Numbers> faces(Permit& permit) {
        if (!orient(permit)) return {};
        sort_edges();
        if (!is_planar(permit)) return permit.spend(0) ? std::optional(Numbers()) : std::nullopt;
        for (size_t edge = 0; edge < edges_.size(); ++edge) edges_[edge].nesting *= side_of(edge);
        sort_edges();
        if (!embed(permit)) return {};
        return traced_faces();
    }

private:
    static constexpr int32_t NO = -1;
    static constexpr size_t WORK_AN_EDGE = 50;  // in the permit's units

    // It points down the depth-first tree, or back up to an ancestor.
    struct Edge {
        int32_t tail = NO;
        int32_t head = NO;
        int32_t low;         // the least height that it returns to
        int32_t second_low;  // the next least
        int32_t nesting;
        int32_t low_edge = NO;
        int32_t stack_bottom;
        int32_t reference = NO;  // its side is relative to this edge's
        int32_t side = 1;
    };
    // Back edges that must lie on one side.
    struct Interval {
        int32_t low = NO;
        int32_t high = NO;
        bool empty() const { return low == NO && high == NO; }
    };
    struct ConflictPair {
        Interval left;
        Interval right;
    };

    bool is_tree_edge(int32_t edge) const { return parent_edges_[edges_[edge].head] == edge; }

    bool orient(Permit& permit) {
        const Adjacency adjacency(graph_);
        std::vector<const Adjacency::Link*> next(graph_.vertices);
        heights_[0] = 0;
        next[0] = adjacency[0].begin();
        for (int32_t vertex = 0;;) {
            if (!permit.spend(WORK_AN_EDGE)) return false;
            if (next[vertex] == adjacency[vertex].end()) {
                const int32_t edge = parent_edges_[vertex];
                if (edge == NO) return true;
                pass_lows_up(edge);
                vertex = edges_[edge].tail;
                continue;
            }
            const auto [head, number] = *next[vertex]++;
            Edge& edge = edges_[number];
            if (edge.tail != NO) continue;
            edge.tail = vertex;
            edge.head = head;
            edge.low = edge.second_low = heights_[vertex];
            ++starts_[vertex + 1];
            if (heights_[head] != NO) {
                edge.low = heights_[head];
                pass_lows_up(number);
                continue;
            }
            parent_edges_[head] = number;
            heights_[head] = heights_[vertex] + 1;
            next[head] = adjacency[head].begin();
            vertex = head;
        }
    }

    void pass_lows_up(int32_t number) {
        Edge& edge = edges_[number];
        edge.nesting = 2 * edge.low + (edge.second_low < heights_[edge.tail]);
        if (parent_edges_[edge.tail] == NO) return;
        Edge& parent = edges_[parent_edges_[edge.tail]];
        if (edge.low < parent.low) {
            parent.second_low = std::min(parent.low, edge.second_low);
            parent.low = edge.low;
        } else {
            const int32_t second = edge.low > parent.low ? edge.low : edge.second_low;
            parent.second_low = std::min(parent.second_low, second);
        }
    }

    // Each vertex's outgoing edges, from the least nested.
    void sort_edges() {
        if (outgoing_.empty()) {
            std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
            outgoing_.resize(edges_.size());
            Numbers next = starts_;
            for (size_t edge = 0; edge < edges_.size(); ++edge)
                outgoing_[next[edges_[edge].tail]++] = edge;
        }
        const auto is_less_nested = [&](int32_t a, int32_t b) {
            return std::pair(edges_[a].nesting, a) < std::pair(edges_[b].nesting, b);
        };
        for (size_t vertex = 0; vertex < graph_.vertices; ++vertex)
            std::sort(outgoing_.begin() + starts_[vertex], outgoing_.begin() + starts_[vertex + 1],
                      is_less_nested);
    }

    // Walks the tree in the sorted order. It stops if `leave` or the permit says no.
    template <class Enter, class Leave>
    bool walk(Permit& permit, Enter enter, Leave leave) {
        Numbers next = starts_;
        for (int32_t vertex = 0; permit.spend(WORK_AN_EDGE);) {
            int32_t edge = parent_edges_[vertex];
            if (next[vertex] < starts_[vertex + 1]) {
                edge = outgoing_[next[vertex]++];
                enter(edge);
                if (is_tree_edge(edge)) {
                    vertex = edges_[edge].head;
                    continue;
                }
            }
            if (edge == NO) return true;
            if (!leave(edge)) return false;
            vertex = edges_[edge].tail;
        }
        return false;
    }

    bool is_planar(Permit& permit) {
        const auto enter = [&](int32_t edge) {
            edges_[edge].stack_bottom = stack_.size();
            if (is_tree_edge(edge)) return;
            edges_[edge].low_edge = edge;
            stack_.push_back({{}, {edge, edge}});
        };
        const auto leave = [&](int32_t number) {
            if (is_tree_edge(number)) drop_back_edges(number);
            const Edge& edge = edges_[number];
            if (edge.low >= heights_[edge.tail]) return true;
            const int32_t parent = parent_edges_[edge.tail];
            if (number != outgoing_[starts_[edge.tail]]) return add_constraints(number, parent);
            edges_[parent].low_edge = edge.low_edge;
            return true;
        };
        return walk(permit, enter, leave);
    }

    ConflictPair pop() {
        const ConflictPair pair = stack_.back();
        stack_.pop_back();
        return pair;
    }

    bool conflicts(const Interval& interval, int32_t edge) const {
        return interval.high != NO && edges_[interval.high].low > edges_[edge].low;
    }

    void append_below(Interval& upper, const Interval& lower) {
        if (lower.empty()) return;
        (upper.empty() ? upper.high : edges_[upper.low].reference) = lower.high;
        upper.low = lower.low;
    }

    bool add_constraints(int32_t edge, int32_t parent) {
        ConflictPair merged;
        while (int32_t(stack_.size()) > edges_[edge].stack_bottom) {
            ConflictPair pair = pop();
            if (!pair.left.empty()) std::swap(pair.left, pair.right);
            if (!pair.left.empty()) return false;
            if (edges_[pair.right.low].low > edges_[parent].low) {
                append_below(merged.right, pair.right);
            } else {
                edges_[pair.right.low].reference = edges_[parent].low_edge;
            }
        }
        while (!stack_.empty() &&
               (conflicts(stack_.back().left, edge) || conflicts(stack_.back().right, edge))) {
            ConflictPair pair = pop();
            if (conflicts(pair.right, edge)) std::swap(pair.left, pair.right);
            if (conflicts(pair.right, edge)) return false;
            append_below(merged.right, pair.right);
            append_below(merged.left, pair.left);
        }
        if (!merged.left.empty() || !merged.right.empty()) stack_.push_back(merged);
        return true;
    }

    int32_t lowest(const ConflictPair& pair) const {
        if (pair.left.empty()) return edges_[pair.right.low].low;
        if (pair.right.empty()) return edges_[pair.left.low].low;
        return std::min(edges_[pair.left.low].low, edges_[pair.right.low].low);
    }

    void trim(Interval& interval, const Interval& opposite, int32_t vertex) {
        while (interval.high != NO && edges_[interval.high].head == vertex)
            interval.high = edges_[interval.high].reference;
        if (interval.high != NO || interval.low == NO) return;
        edges_[interval.low].reference = opposite.low;
        edges_[interval.low].side = -1;
        interval.low = NO;
    }

    // Those that end at this tree edge's tail constrain nothing more.
    void drop_back_edges(int32_t number) {
        Edge& edge = edges_[number];
        while (!stack_.empty() && lowest(stack_.back()) == heights_[edge.tail]) {
            const ConflictPair pair = pop();
            if (pair.left.low != NO) edges_[pair.left.low].side = -1;
        }
        if (stack_.empty()) return;
        ConflictPair& pair = stack_.back();
        trim(pair.left, pair.right, edge.tail);
        trim(pair.right, pair.left, edge.tail);
        if (edge.low >= heights_[edge.tail]) return;
        const int32_t left = pair.left.high;
        const int32_t right = pair.right.high;
        const bool is_left = left != NO && (right == NO || edges_[left].low > edges_[right].low);
        edge.reference = is_left ? left : right;
    }

    int32_t side_of(int32_t first) {
        for (int32_t edge = first; edges_[edge].reference != NO; edge = edges_[edge].reference)
            chain_.push_back(edge);
        for (; !chain_.empty(); chain_.pop_back()) {
            Edge& edge = edges_[chain_.back()];
            edge.side *= edges_[edge.reference].side;
            edge.reference = NO;
        }
        return edges_[first].side;
    }

    // Edge e has the halves 2e at its tail and 2e + 1 at its head. They form a ring at each vertex.
    void insert_after(int32_t half, int32_t earlier) {
        const int32_t later = earlier == NO ? half : after_[earlier];
        before_[half] = earlier == NO ? half : earlier;
        after_[half] = later;
        after_[before_[half]] = half;
        before_[later] = half;
    }

    bool embed(Permit& permit) {
        after_.resize(2 * edges_.size());
        before_.resize(2 * edges_.size());
        for (size_t vertex = 0; vertex < graph_.vertices; ++vertex) {
            int32_t last = parent_edges_[vertex] == NO ? NO : 2 * parent_edges_[vertex] + 1;
            if (last != NO) insert_after(last, NO);
            for (int32_t k = starts_[vertex]; k < starts_[vertex + 1]; ++k) {
                insert_after(2 * outgoing_[k], last);
                last = 2 * outgoing_[k];
            }
        }
        Numbers leftmost(graph_.vertices);
        Numbers rightmost(graph_.vertices);
        const auto enter = [&](int32_t number) {
            const Edge& edge = edges_[number];
            if (is_tree_edge(number)) {
                leftmost[edge.tail] = rightmost[edge.tail] = 2 * number;
            } else if (edge.side > 0) {
                insert_after(2 * number + 1, rightmost[edge.head]);
            } else {
                insert_after(2 * number + 1, before_[leftmost[edge.head]]);
                leftmost[edge.head] = 2 * number + 1;
            }
        };
        return walk(permit, enter, [](int32_t) { return true; });
    }

    Numbers traced_faces() const {
        Numbers sides(after_.size(), NO);
        int32_t count = 0;
        for (size_t first = 0; first < sides.size(); ++first) {
            if (sides[first] != NO) continue;
            for (int32_t half = first; sides[half] == NO; half = after_[half ^ 1])
                sides[half] = count;
            ++count;
        }
        return sides;
    }

    const SpinGraph& graph_;
    Numbers heights_, parent_edges_, starts_, outgoing_, chain_, after_, before_;
    std::vector<Edge> edges_;
    std::vector<ConflictPair> stack_;
};

}  // namespace htaac
