// What the exact methods share: a graph with whole weights, and leave to carry on.
#pragma once

#include <algorithm>
#include <cstdint>
#include <functional>
#include <numeric>
#include <vector>

namespace htaac {

using Whole = __int128;
using Numbers = std::vector<int32_t>;

inline Whole magnitude(Whole weight) { return weight < 0 ? -weight : weight; }

// Its energy is the sum over edges of weight * s_first * s_second.
struct SpinGraph {
    size_t vertices;
    Numbers firsts, seconds;
    std::vector<Whole> weights;

    size_t edges() const { return firsts.size(); }
};

// Each vertex's edges.
class Adjacency {
public:
    struct Link {
        int32_t vertex, edge;
    };
    struct Links {
        const Link *first, *last;
        const Link* begin() const { return first; }
        const Link* end() const { return last; }
        size_t size() const { return last - first; }
    };

    explicit Adjacency(const SpinGraph& graph) : starts_(graph.vertices + 1), links_(2 * graph.edges()) {
        for (size_t edge = 0; edge < graph.edges(); ++edge) ++starts_[graph.firsts[edge]], ++starts_[graph.seconds[edge]];
        std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
        for (int32_t edge = 0; edge < int32_t(graph.edges()); ++edge) {
            links_[--starts_[graph.firsts[edge]]] = {graph.seconds[edge], edge};
            links_[--starts_[graph.seconds[edge]]] = {graph.firsts[edge], edge};
        }
    }

    Links operator[](size_t vertex) const { return {links_.data() + starts_[vertex], links_.data() + starts_[vertex + 1]}; }

private:
    std::vector<size_t> starts_;
    std::vector<Link> links_;
};

// Asks the caller's budget every so much work. A refusal lasts.
class Permit {
public:
    explicit Permit(std::function<bool()> allows) : allows_(std::move(allows)) {}

    bool spend(size_t work) {
        if ((spent_ += work) >= next_ && is_allowed_) is_allowed_ = allows_(), next_ = spent_ + BETWEEN_ASKS;
        return is_allowed_;
    }
    size_t spent() const { return spent_; }

private:
    static constexpr size_t BETWEEN_ASKS = 2'000'000;
    std::function<bool()> allows_;
    size_t spent_ = 0, next_ = 0;
    bool is_allowed_ = true;
};

// Disjoint sets, in which each member is also like or unlike its leader.
class SignedSets {
public:
    explicit SignedSets(size_t size) : parents_(size), is_unlike_(size) { std::iota(parents_.begin(), parents_.end(), 0); }

    std::pair<int32_t, bool> leader(int32_t member) {
        bool is_unlike = false;
        for (; parents_[member] != member; member = parents_[member]) {
            is_unlike_[member] ^= is_unlike_[parents_[member]];
            parents_[member] = parents_[parents_[member]];
            is_unlike ^= is_unlike_[member];
        }
        return {member, is_unlike};
    }

    // False if they were in one set already.
    bool join(int32_t a, int32_t b, bool are_unlike = false) {
        const auto [first, first_unlike] = leader(a);
        const auto [second, second_unlike] = leader(b);
        if (first != second) parents_[first] = second, is_unlike_[first] = first_unlike ^ second_unlike ^ are_unlike;
        return first != second;
    }

    // Returns the number of sets that are left.
    size_t join_all(const SpinGraph& graph) {
        size_t sets = parents_.size();
        for (size_t edge = 0; edge < graph.edges(); ++edge) sets -= join(graph.firsts[edge], graph.seconds[edge]);
        return sets;
    }

private:
    Numbers parents_;
    std::vector<uint8_t> is_unlike_;
};

}  // namespace htaac
