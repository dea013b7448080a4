// Orders in which few of the vertices so far have a neighbour still to come. Those are the
// frontier.
#pragma once

#include <cmath>
#include <queue>
#include <random>

#include "../spin_graph.hpp"

namespace htaac {

inline Numbers places_in(const Numbers& order) {
    Numbers places(order.size());
    for (size_t place = 0; place < order.size(); ++place) places[order[place]] = place;
    return places;
}

// Returns the frontier's size after each place.
inline Numbers frontiers_of(const SpinGraph& graph, const Numbers& order) {
    const Numbers places = places_in(order);
    Numbers ends = places;
    for (size_t edge = 0; edge < graph.edges(); ++edge) {
        const int32_t a = graph.firsts[edge];
        const int32_t b = graph.seconds[edge];
        ends[a] = std::max(ends[a], places[b]);
        ends[b] = std::max(ends[b], places[a]);
    }
    Numbers sizes(order.size(), 1);
    for (const int32_t end : ends) --sizes[end];
    std::partial_sum(sizes.begin(), sizes.end(), sizes.begin());
    return sizes;
}

// Lowers the sum of the frontiers' cubes, by sliding one vertex at a time.
class SweepAnnealer {
public:
    SweepAnnealer(const SpinGraph& graph, const Numbers& order)
        : adjacency_(graph),
          order_(order),
          places_(places_in(order)),
          sizes_(frontiers_of(graph, order)),
          lasts_(order.size()) {
        for (size_t vertex = 0; vertex < order.size(); ++vertex) {
            int32_t place = -1;
            for (const auto link : adjacency_[vertex])
                place = std::max(place, places_[link.vertex]);
            lasts_[vertex] = place < 0 ? vertex : order[place];
        }
    }

    // The graph must have no parallel edges.
    Numbers annealed(size_t swaps, uint32_t seed, Permit& permit) {
        const double top = *std::max_element(sizes_.begin(), sizes_.end());
        const int32_t size = order_.size();
        std::mt19937_64 random(seed);
        while (top && swaps_ < swaps && permit.spend(HEAT_MOVES * MOVE_WORK)) {
            const double heat = 3 * top * top * HOTTEST * std::pow(COOLING, double(swaps_) / swaps);
            for (int move = 0; move < HEAT_MOVES; ++move) {
                const uint64_t luck = random();
                const int32_t from = (luck >> 32) * size >> 32;
                const int32_t reach = 1 + (luck >> 4 & 0xfff) % (luck & 7 ? NEAR : FAR);
                const int32_t to = std::clamp(from + (luck & 8 ? reach : -reach), 0, size - 1);
                const double rise = slide(from, to);
                const double chance = ((luck >> 16 & 0xffff) + 1) / 65536.0;
                if (rise > 0 && rise > -heat * std::log(chance)) slide(to, from);
            }
        }
        return order_;
    }

private:
    static constexpr double HOTTEST = 1.5;  // in the cost of one more vertex in the widest frontier
    static constexpr double COOLING = 0.05;  // from the first move to the last
    static constexpr int NEAR = 12;
    static constexpr int FAR = 120;
    static constexpr int HEAT_MOVES = 32;  // at one temperature
    static constexpr int MOVE_WORK = 300;

    double slide(int32_t from, int32_t to) {
        double rise = 0;
        for (; from < to; ++from) rise += swap(from);
        for (; from > to; --from) rise += swap(from - 1);
        return rise;
    }

    // Swaps the vertices at this place and the next, which changes only the frontier between them.
    double swap(int32_t place) {
        const int32_t late = order_[place];
        const int32_t early = order_[place + 1];
        std::swap(order_[place], order_[place + 1]);
        std::swap(places_[late], places_[early]);
        int32_t size = sizes_[place + 1] - (places_[lasts_[late]] > place + 1);
        for (const auto link : adjacency_[late]) {
            int32_t& last = lasts_[link.vertex];
            last = last == early ? late : last;
            size += (last == late) & (places_[link.vertex] <= place);
        }
        ++swaps_;
        const double before = std::exchange(sizes_[place], size);
        return double(size) * size * size - before * before * before;
    }

    const Adjacency adjacency_;
    Numbers order_;
    Numbers places_;
    Numbers sizes_;
    Numbers lasts_;  // each vertex's latest neighbour
    size_t swaps_ = 0;
};

// Sloan's rule, from the end of the sweep. It follows `guide`, but a vertex is put off by `delay`
// places for each vertex that it would add to the frontier.
inline Numbers greedy_sweep(const SpinGraph& graph, const Numbers& guide, int64_t delay) {
    const Adjacency adjacency(graph);
    const Numbers places = places_in(guide);
    std::vector<int64_t> priorities(graph.vertices);
    std::vector<bool> is_reached(graph.vertices);
    std::vector<bool> is_placed(graph.vertices);
    std::priority_queue<std::pair<int64_t, int32_t>> queue;
    for (const int32_t vertex : guide) {
        priorities[vertex] = places[vertex] - delay * int64_t(adjacency[vertex].size() + 1);
        queue.emplace(priorities[vertex], vertex);
    }
    const auto favour = [&](int32_t vertex) {
        if (!is_placed[vertex]) queue.emplace(priorities[vertex] += delay, vertex);
    };
    const auto reach = [&](int32_t vertex) {
        if (is_reached[vertex]) return;
        is_reached[vertex] = true;
        favour(vertex);
        for (const auto link : adjacency[vertex]) favour(link.vertex);
    };
    Numbers order(graph.vertices);
    for (size_t left = order.size(); left;) {
        const int32_t vertex = queue.top().second;
        queue.pop();
        if (is_placed[vertex]) continue;
        is_placed[vertex] = true;
        order[--left] = vertex;
        reach(vertex);
        for (const auto link : adjacency[vertex]) reach(link.vertex);
    }
    return order;
}

// Walks down the tree of an elimination, taking the smaller branches first. The frontier is then at
// most the elimination's width times the logarithm of the size.
inline Numbers tree_sweep(const SpinGraph& graph, const Numbers& elimination) {
    const int32_t size = elimination.size();
    const Adjacency adjacency(graph);
    const Numbers places = places_in(elimination);
    std::vector<Numbers> children(size);
    Numbers weights(size, 1);
    Numbers ancestors(size, -1);
    for (int32_t own = 0; own < size; ++own) {
        for (const auto link : adjacency[elimination[own]]) {
            for (int32_t below = places[link.vertex]; 0 <= below && below < own;) {
                if (ancestors[below] < 0) {
                    children[own].push_back(below);
                    weights[own] += weights[below];
                }
                below = std::exchange(ancestors[below], own);
            }
        }
    }
    Numbers waiting;
    for (int32_t own = 0; own < size; ++own)
        if (ancestors[own] < 0) waiting.push_back(own);
    Numbers order;
    while (!waiting.empty()) {
        Numbers& below = children[waiting.back()];
        order.push_back(elimination[waiting.back()]);
        waiting.pop_back();
        std::stable_sort(below.begin(), below.end(),
                         [&](int32_t a, int32_t b) { return weights[a] > weights[b]; });
        waiting.insert(waiting.end(), below.begin(), below.end());
    }
    return order;
}

// Counts the independent cycles among the `size` vertices nearest to each centre.
inline size_t ball_cycles(const SpinGraph& graph, const Numbers& centres, size_t size) {
    const Adjacency adjacency(graph);
    Numbers reached_by(graph.vertices, -1);
    size_t cycles = 0;
    for (int32_t turn = 0; turn < int32_t(centres.size()); ++turn) {
        Numbers ball{centres[turn]};
        reached_by[ball[0]] = turn;
        size_t ends = 0;
        for (size_t next = 0; next < ball.size(); ++next) {
            for (const auto link : adjacency[ball[next]]) {
                if (reached_by[link.vertex] != turn && ball.size() < size) {
                    reached_by[link.vertex] = turn;
                    ball.push_back(link.vertex);
                }
                ends += reached_by[link.vertex] == turn;
            }
        }
        cycles += ends / 2 + 1 - ball.size();
    }
    return cycles;
}

}  // namespace htaac
