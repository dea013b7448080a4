// Grows one region at a time, leaving out each vertex that would make it too wide.
#pragma once

#include "../spin_graph.hpp"
#include "api.hpp"

namespace htaac {

class RegionGrower {
public:
    // The earlier vertices on which a vertex's table depends. The latest is its parent.
    struct Scope {
        int32_t size = 0;
        int32_t parent = 0;
        int32_t members[MOST_REGION_WIDTH];

        const int32_t* begin() const { return members; }
        const int32_t* end() const { return members + size; }
    };

    RegionGrower(const SpinGraph& graph, int32_t most_width, size_t most_vertices)
        : adjacency(graph),
          most_width_(most_width),
          most_vertices_(most_vertices),
          scopes_(graph.vertices),
          marks_(graph.vertices) {}

    const Adjacency adjacency;

    bool has(int32_t vertex) const { return vertex == 0 || marks_[vertex] == MEMBER; }
    const Scope& scope(int32_t vertex) const { return scopes_[vertex]; }

    // Goes breadth first from the seeds, and returns the region's vertices.
    const Numbers& grow(const Numbers& seeds, Permit& permit) {
        for (const int32_t vertex : seen_) marks_[vertex] = UNSEEN;
        for (const int32_t vertex : members_) scopes_[vertex] = Scope();
        seen_.clear();
        members_.clear();
        for (const int32_t seed : seeds) see(seed);
        for (size_t next = 0; next < seen_.size() && members_.size() < most_vertices_; ++next) {
            const int32_t vertex = seen_[next];
            permit.spend(VERTEX_WORK * adjacency[vertex].size());
            if (!admit(vertex)) continue;
            // All of the graph lies beside a hub, so its neighbours are not near.
            if (adjacency[vertex].size() > most_vertices_) continue;
            for (const auto link : adjacency[vertex]) see(link.vertex);
        }
        return members_;
    }

private:
    enum Mark : uint8_t { UNSEEN, SEEN, MEMBER };
    static constexpr size_t VERTEX_WORK = 100;  // for each of its edges

    void see(int32_t vertex) {
        if (vertex == 0 || marks_[vertex] != UNSEEN) return;
        marks_[vertex] = SEEN;
        seen_.push_back(vertex);
    }

    bool admit(int32_t vertex) {
        pending_.clear();
        changes_.clear();
        for (const auto link : adjacency[vertex])
            if (marks_[link.vertex] == MEMBER)
                pending_.emplace_back(std::max(vertex, link.vertex), std::min(vertex, link.vertex));
        while (!pending_.empty()) {
            const auto [owner, member] = pending_.back();
            pending_.pop_back();
            if (!widen(owner, member)) {
                undo();
                return false;
            }
        }
        marks_[vertex] = MEMBER;
        members_.push_back(vertex);
        return true;
    }

    // A parent's scope must hold all the rest of its child's.
    bool widen(int32_t owner, int32_t member) {
        Scope& own = scopes_[owner];
        if (std::find(own.begin(), own.end(), member) != own.end()) return true;
        if (own.size == most_width_) return false;
        changes_.emplace_back(owner, own.parent);
        if (member < own.parent) {
            pending_.emplace_back(own.parent, member);
        } else {
            for (const int32_t other : own) pending_.emplace_back(member, other);
            own.parent = member;
        }
        own.members[own.size++] = member;
        return true;
    }

    void undo() {
        for (; !changes_.empty(); changes_.pop_back()) {
            Scope& own = scopes_[changes_.back().first];
            own.parent = changes_.back().second;
            --own.size;
        }
    }

    const int32_t most_width_;
    const size_t most_vertices_;
    std::vector<Scope> scopes_;
    std::vector<Mark> marks_;
    Numbers seen_;
    Numbers members_;
    std::vector<std::pair<int32_t, int32_t>> pending_;  // a scope's owner, and a member to add
    std::vector<std::pair<int32_t, int32_t>> changes_;  // a scope's owner, and its parent before
};

}  // namespace htaac
