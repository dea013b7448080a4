// The lightest cycles that wind round a surface in a given way.
//
// Each edge has a label of two bits: the handles that it crosses. The winding of a set of edges is
// the exclusive or of their labels. If a set meets every vertex an even number of times and has the
// winding w, then it holds a closed walk of winding w, or one of each of the other two windings.
#pragma once

#include <optional>

#include "containers.hpp"

namespace htaac {

class WindingSearch {
public:
    struct Cycles {
        Whole weight = Whole{1} << 125;
        Numbers edges;
    };

    WindingSearch(const SpinGraph& graph, const uint8_t* labels)
        : graph_(graph),
          labels_(labels),
          adjacency_(graph),
          states_(WINDINGS * graph.vertices),
          is_retired_(graph.vertices) {}

    // Nothing if the permit or the work runs out, or if it would weigh less than `least_useful`.
    // The winding must have its first bit set.
    std::optional<Cycles> lightest(int winding, Whole least_useful, Permit& permit,
                                   size_t most_work) {
        wanted_ = winding;
        // Every wanted walk has an edge with the first bit. So has one of each pair of walks, and
        // its partner matters only if that one is the lighter.
        if (!search_edges(1, least_useful, permit, most_work)) return {};
        const bool may_pair = best_[winding ^ 2].weight < best_[winding].weight;
        if (may_pair && !search_edges(2, least_useful, permit, most_work)) return {};
        if (best_[winding].weight == least()) return best_[winding];
        Cycles both{least(), best_[winding ^ 2].edges};
        const Numbers& others = best_[2].edges;
        both.edges.insert(both.edges.end(), others.begin(), others.end());
        return both;
    }

private:
    static constexpr int WINDINGS = 4;
    static constexpr size_t WORK_A_STEP = 30;  // in the permit's units

    // A vertex, with the winding of the path that reached it.
    struct State {
        Whole distance;
        int32_t source = NONE;  // of the search that reached it
        int32_t by_edge;
    };

    Whole least() const {
        return std::min(best_[wanted_].weight, best_[wanted_ ^ 2].weight + best_[2].weight);
    }

    // Once a vertex is searched, later walks avoid it.
    bool search_edges(int bit, Whole least_useful, Permit& permit, size_t most_work) {
        size_t left = std::count_if(labels_, labels_ + graph_.edges(),
                                    [&](int label) { return label & bit; });
        for (size_t edge = 0; edge < graph_.edges(); ++edge) {
            if (!(labels_[edge] & bit)) continue;
            const int32_t source = graph_.firsts[edge];
            const size_t before = work_;
            --left;
            if (is_retired_[source] || is_retired_[graph_.seconds[edge]]) continue;
            if (!search_from(source, least_useful, permit)) return false;
            is_retired_[source] = true;
            // Later searches seldom cost under a quarter of this, so a hopeless task shows early.
            if (work_ + left * (work_ - before) / 4 > most_work) return false;
        }
        return true;
    }

    // Dijkstra's search. A closed walk is two paths and an edge, so half its weight is far enough.
    bool search_from(int32_t source, Whole least_useful, Permit& permit) {
        RadixHeap<Whole> later;
        Numbers due{WINDINGS * source};
        std::array<Closing, WINDINGS> closings;
        states_[WINDINGS * source] = {0, source, NONE};
        while ((!due.empty() || later.advance(due)) && 2 * later.now() < least()) {
            const Whole distance = later.now();
            const int32_t state = due.back();
            due.pop_back();
            if (distance > states_[state].distance) continue;
            const Adjacency::Links links = adjacency_[state / WINDINGS];
            for (const auto [vertex, edge] : links) {
                if (is_retired_[vertex]) continue;
                const Whole further = distance + graph_.weights[edge];
                const int32_t next = WINDINGS * vertex + (state % WINDINGS ^ labels_[edge]);
                for (int winding = 1; winding < WINDINGS; ++winding) {
                    const State& back = states_[next ^ winding];
                    if (back.source != source || further + back.distance >= best_[winding].weight)
                        continue;
                    best_[winding].weight = further + back.distance;
                    closings[winding] = {state, edge, next ^ winding};
                }
                if (states_[next].source == source && states_[next].distance <= further) continue;
                states_[next] = {further, source, edge};
                further == distance ? due.push_back(next) : later.push(further, next);
            }
            work_ += links.size();
            if (!permit.spend(WORK_A_STEP * links.size())) return false;
            if (least() < least_useful) return false;
        }
        for (int winding = 1; winding < WINDINGS; ++winding)
            if (closings[winding].edge != NONE) best_[winding].edges = traced(closings[winding]);
        return true;
    }

    struct Closing {
        int32_t out = NONE;
        int32_t edge = NONE;
        int32_t back = NONE;
    };

    Numbers traced(const Closing& closing) const {
        Numbers edges{closing.edge};
        for (int32_t state : {closing.out, closing.back}) {
            for (int32_t edge; (edge = states_[state].by_edge) != NONE;) {
                edges.push_back(edge);
                const int32_t vertex =
                    state / WINDINGS ^ graph_.firsts[edge] ^ graph_.seconds[edge];
                state = WINDINGS * vertex + (state % WINDINGS ^ labels_[edge]);
            }
        }
        return edges;
    }

    const SpinGraph& graph_;
    const uint8_t* labels_;
    const Adjacency adjacency_;
    std::vector<State> states_;
    std::vector<uint8_t> is_retired_;
    std::array<Cycles, WINDINGS> best_;  // closed walks
    int wanted_ = 0;
    size_t work_ = 0;
};

}  // namespace htaac
