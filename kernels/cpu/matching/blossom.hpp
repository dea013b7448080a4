// The lightest T-join: a set of edges that meets each terminal an odd number of times, and every
// other vertex an even number. The last vertex is the border, which may be met any number of times.
//
// This is Edmonds' blossom algorithm for matching the terminals by shortest paths, run on the
// sparse graph itself. A dual value is the radius of a region, which covers vertices as it grows.
// All trees grow at once, and an event is an edge that becomes tight or a radius that runs out.
//
// A blossom keeps the numbering of its largest child, and only the vertices on its rim are scanned
// again. So deep nests of blossoms stay cheap, and they are the rule when every vertex is a
// terminal.
#pragma once

#include "containers.hpp"

namespace htaac {

// Dual values, as a tree with lengths. Each vertex lies at a node, and the root is node 0. A node
// stands for the set of vertices at or below it, and its length is that set's dual value, doubled.
struct CutTree {
    Numbers parents;  // each comes before its children
    std::vector<Whole> lengths;
    Numbers places;  // each vertex's node
};

enum class Outcome { UNFINISHED, SOLVED, INFEASIBLE };

// `Time` must hold 16 times the sum of the weights, which must not be negative.
template <class Time>
class Blossoms {
public:
    Blossoms(const SpinGraph& graph, const bool* is_terminal)
        : adjacency_(graph),
          border_(graph.vertices - 1),
          uncovered_(graph.vertices),
          vertices_(graph.vertices),
          regions_(graph.vertices),
          tops_(graph.vertices + 1),
          rims_(graph.vertices, graph.vertices),
          trees_(graph.vertices, graph.vertices),
          walks_(graph.edges()) {
        edges_.reserve(graph.edges());
        // Doubled weights keep every event at a whole time.
        for (size_t k = 0; k < graph.edges(); ++k)
            edges_.push_back({Time(2 * graph.weights[k]), -1, graph.firsts[k], graph.seconds[k]});
        for (int32_t vertex = 0; vertex <= border_; ++vertex) {
            vertices_[vertex].top = vertex == border_ ? border_ : uncovered_;
            vertices_[vertex].source = vertex;
            if (vertex < border_ && is_terminal[vertex]) plant(vertex);
        }
        for (int32_t edge = 0; edge < int32_t(edges_.size()); ++edge) schedule_edge(edge);
    }

    // Edges scanned and vertices moved, so far.
    size_t work() const { return work_; }

    // It can be called again, to go on from where the permit or `most_work` stopped it.
    Outcome advance(Permit& permit, size_t most_work) {
        for (size_t charged = work_; open_trees_; charged = work_) {
            if (!augmenting_.empty()) {
                act(augmenting_.pop());
            } else if (!due_.empty()) {
                act(due_.pop());
            } else if (!closing_.empty()) {
                act(closing_.pop());
            } else if (!events_.advance(due_.items)) {
                return Outcome::INFEASIBLE;
            }
            ++work_;
            const bool may_go_on = permit.spend(WORK_A_STEP * (work_ - charged)) &&
                                   work_ < most_work && walks_.size() < MOST_WALKS;
            if (open_trees_ && !may_go_on) return Outcome::UNFINISHED;
        }
        return Outcome::SOLVED;
    }

    // Whether each edge is in the join.
    std::vector<uint8_t> join() const {
        Numbers walks;
        Numbers exits;  // terminals that are matched out of the region paired with them here
        Numbers regions;
        for (int32_t top = 0; top < border_; ++top) {
            if (!is_top(top)) continue;
            const Link& mate = tops_[top].mate;
            if (top < top_of(mate.to)) walks.push_back(mate.walk);
            exits.push_back(mate.from);
            regions.push_back(tops_[top].region);
        }
        for (size_t k = 0; k < exits.size(); ++k) {
            for (int32_t base = exits[k]; base != regions[k]; base = regions_[base].parent) {
                for (int32_t first = regions_[base].sibling; first != base;) {
                    const Region& region = regions_[first];
                    walks.push_back(region.link.walk);
                    exits.insert(exits.end(), {region.link.from, region.link.to});
                    regions.insert(regions.end(), {first, region.sibling});
                    first = regions_[region.sibling].sibling;
                }
            }
        }
        return walks_.odd_edges(walks);
    }

    CutTree duals() const {
        struct Visit {
            int32_t region;
            int32_t parent;
        };
        CutTree tree{{0}, {0}, Numbers(vertices_.size(), 0)};
        const auto add = [&](int32_t parent, Time length) {
            if (!length) return parent;
            tree.parents.push_back(parent);
            tree.lengths.push_back(length);
            return int32_t(tree.parents.size() - 1);
        };
        std::vector<Time> depths{0};
        std::vector<Visit> visits;
        for (int32_t top = 0; top < border_; ++top)
            if (is_top(top)) visits.push_back({tops_[top].region, 0});
        while (!visits.empty()) {
            const int32_t number = visits.back().region;
            int32_t node = visits.back().parent;
            visits.pop_back();
            const Region& region = regions_[number];
            const auto descend_to = [&](Time depth) {
                node = add(node, depth - depths[node]);
                depths.resize(tree.parents.size(), depth);
            };
            const Time radius = region.parent == NONE ? radius_of(region.top) : region.radius;
            const Time bottom = depths[node] + radius;
            for (int32_t vertex = region.shell; vertex != NONE; vertex = vertices_[vertex].below) {
                descend_to(cover(vertex));
                tree.places[vertex] = node;
            }
            descend_to(bottom);
            if (region.child == NONE) tree.places[number] = node;
            for_children(number, [&](int32_t child) { visits.push_back({child, node}); });
        }
        return tree;
    }

private:
    static constexpr size_t WORK_A_STEP = 10;  // in the permit's units, of about a nanosecond
    static constexpr size_t MOST_WALKS = INT32_MAX / 2;
    enum Rate : int8_t { INNER = -1, MATCHED = 0, OUTER = 1 };

    // A tight path between two terminals, or from one to the border.
    struct Link {
        int32_t from = NONE;
        int32_t to = NONE;
        int32_t walk = NONE;
        Link reversed() const { return {to, from, walk}; }
    };
    struct Edge {
        Time weight;
        Time due;  // of its earliest event that is still waiting, or -1
        int32_t first;
        int32_t second;
    };
    struct Vertex {
        Time arrival = 0;  // its top's level when it was covered
        int32_t top;
        int32_t source;        // the terminal that it was reached from
        int32_t walk = NONE;   // from that terminal
        int32_t below = NONE;  // the vertex that its region covered before it
    };
    // A terminal, which has its vertex's number, or a blossom: an odd cycle of regions.
    struct Region {
        Time start = 0;        // its top's level when its radius was zero
        Time radius = 0;       // kept only while it has a parent
        int32_t top = NONE;    // whose number it has when it has no parent
        int32_t size = 1;      // in vertices
        int32_t shell = NONE;  // the last vertex that it covered
        int32_t parent = NONE;
        int32_t child = NONE;
        int32_t sibling = NONE;
        Link link;  // to that sibling
    };
    // A region with no parent. Its level rises and falls with its radius.
    struct Top {
        Time base = 0;  // the level is base + rate * now
        Rate rate = MATCHED;
        bool is_marked = false;
        int32_t tree = NONE;
        int32_t region = NONE;
        Link mate;
        Link parent;  // of an inner one
    };

    Time now() const { return events_.now(); }
    int32_t top_of(int32_t vertex) const { return vertices_[vertex].top; }
    bool is_top(int32_t vertex) const { return top_of(vertex) == vertex; }
    static Time level(const Top& top, Time now) {
        return top.base + (top.rate > 0 ? now : 0) - (top.rate < 0 ? now : 0);
    }
    Time level(int32_t top) const { return level(tops_[top], now()); }
    Time radius_of(int32_t top) const { return level(top) - regions_[tops_[top].region].start; }
    Time cover(int32_t vertex) const { return level(top_of(vertex)) - vertices_[vertex].arrival; }

    template <class Visit>
    void for_children(int32_t region, Visit visit) const {
        const int32_t first = regions_[region].child;
        for (int32_t child = first; child != NONE;) {
            const int32_t next = regions_[child].sibling;
            visit(child);
            child = next == first ? NONE : next;
        }
    }

    template <class Visit>
    void for_vertices(int32_t outermost, Visit visit) {
        for (pending_.assign(1, outermost); !pending_.empty();) {
            const int32_t number = pending_.back();
            const Region& region = regions_[number];
            pending_.pop_back();
            if (region.child == NONE) visit(number);
            for (int32_t vertex = region.shell; vertex != NONE; vertex = vertices_[vertex].below)
                visit(vertex);
            for_children(number, [&](int32_t child) { pending_.push_back(child); });
        }
        work_ += regions_[outermost].size;
    }

    void plant(int32_t terminal) {
        vertices_[terminal].top = terminal;
        regions_[terminal].top = terminal;
        tops_[terminal].region = terminal;
        rims_.insert(terminal, terminal);
        relabel(terminal, OUTER, terminal);
        ++open_trees_;
    }

    void relabel(int32_t number, Rate rate, int32_t tree) {
        Top& top = tops_[number];
        top.base += (top.rate - rate) * now();
        top.rate = rate;
        if (top.tree == tree) return;
        if (top.tree != NONE) trees_.erase(top.tree, number);
        if (tree != NONE) trees_.insert(tree, number);
        top.tree = tree;
    }

    // Events. They may be stale, so each is checked when its time comes.

    // The time until the edge is tight, or -1 if its ends are not closing in.
    Time wait_for(const Edge& edge) const {
        const Vertex& u = vertices_[edge.first];
        const Vertex& v = vertices_[edge.second];
        const Top& a = tops_[u.top];
        const Top& b = tops_[v.top];
        const int rate = a.rate + b.rate;
        if (rate <= 0 || u.top == v.top) return -1;
        return (edge.weight - a.base - b.base - rate * now() + u.arrival + v.arrival) >> (rate - 1);
    }

    // Among equal times, augmenting comes first and blossoms last, so that few are ever made.
    Queue& queue_for(const Edge& edge) {
        const Top& a = tops_[top_of(edge.first)];
        const Top& b = tops_[top_of(edge.second)];
        if (a.rate != b.rate) return due_;
        return a.tree == b.tree ? closing_ : augmenting_;
    }

    void schedule_edge(int32_t number) {
        Edge& edge = edges_[number];
        const Time wait = wait_for(edge);
        if (wait < 0 || (edge.due >= 0 && edge.due <= now() + wait)) return;
        edge.due = now() + wait;
        if (wait) {
            events_.push(edge.due, number);
        } else {
            queue_for(edge).push(number);
        }
    }

    // The time until an inner region must give up a vertex, or has no radius left.
    Time wait_for(int32_t top) const {
        const int32_t shell = regions_[tops_[top].region].shell;
        return shell == NONE ? radius_of(top) : cover(shell);
    }

    void schedule_inner(int32_t top) {
        if (const Time wait = wait_for(top)) {
            events_.push(now() + wait, ~top);
        } else {
            closing_.push(~top);
        }
    }

    // Returns whether the vertex has a neighbour outside its top.
    bool scan(int32_t vertex) {
        bool is_on_rim = false;
        for (const auto [other, edge] : adjacency_[vertex]) {
            if (top_of(other) == top_of(vertex)) continue;
            is_on_rim = true;
            schedule_edge(edge);
        }
        work_ += adjacency_[vertex].size();
        return is_on_rim;
    }

    void scan_rim(int32_t top) {
        for (int32_t vertex = rims_.first(top); vertex != NONE;) {
            const int32_t next = rims_.next(vertex);
            if (!scan(vertex)) rims_.erase(top, vertex);
            vertex = next;
        }
    }

    // A vertex has left this top, so its neighbours there are on the rim.
    void expose_neighbours(int32_t vertex, int32_t top) {
        for (const auto [other, edge] : adjacency_[vertex])
            if (top_of(other) == top && !rims_.holds(other)) rims_.insert(top, other);
        work_ += adjacency_[vertex].size();
    }

    void act(int32_t subject) {
        if (subject < 0) return act_on_inner(~subject);
        Edge& edge = edges_[subject];
        if (edge.due != now()) return;
        const Time wait = wait_for(edge);
        if (!wait && &queue_for(edge) == &closing_ && !(due_.empty() && augmenting_.empty()))
            return closing_.push(subject);
        edge.due = -1;
        if (wait > 0) schedule_edge(subject);
        if (wait) return;
        const bool is_first_outer = tops_[top_of(edge.first)].rate == OUTER;
        const int32_t from = is_first_outer ? edge.first : edge.second;
        const int32_t to = is_first_outer ? edge.second : edge.first;
        const int32_t walk = walks_.join(vertices_[from].walk, subject);
        if (top_of(to) == uncovered_) return absorb(to, from, walk);
        meet({vertices_[from].source, vertices_[to].source, walks_.join(walk, vertices_[to].walk)});
    }

    void act_on_inner(int32_t number) {
        const Top& top = tops_[number];
        if (top.rate != INNER || wait_for(number)) return;
        const Region& region = regions_[top.region];
        if (region.shell != NONE) return release(number);
        if (region.child != NONE) return expand(number);
        // Its two neighbours in the tree now touch, through it.
        shrink({top.mate.to, top.parent.to, walks_.join(top.mate.walk, top.parent.walk)});
    }

    // The steps of the algorithm.

    void absorb(int32_t vertex, int32_t neighbour, int32_t walk) {
        const int32_t top = top_of(neighbour);
        Region& region = regions_[tops_[top].region];
        vertices_[vertex] = {level(top), top, vertices_[neighbour].source, walk, region.shell};
        region.shell = vertex;
        ++region.size;
        if (scan(vertex)) rims_.insert(top, vertex);
    }

    void release(int32_t top) {
        Region& region = regions_[tops_[top].region];
        const int32_t vertex = region.shell;
        region.shell = vertices_[vertex].below;
        --region.size;
        rims_.erase(top, vertex);
        vertices_[vertex] = {0, uncovered_, vertex};
        expose_neighbours(vertex, top);
        scan(vertex);
        schedule_inner(top);
    }

    // The link leaves an outer region.
    void meet(const Link& link) {
        const int32_t tree = tops_[top_of(link.from)].tree;
        const int32_t other = top_of(link.to);
        const Top& met = tops_[other];
        if (met.tree == tree) return shrink(link);
        if (met.rate == MATCHED && other != border_ && met.mate.to != border_) return grow(link);
        const int32_t other_tree = met.tree;
        augment(link);
        augment(link.reversed());
        dissolve(tree, other_tree);
    }

    void grow(const Link& link) {
        const int32_t tree = tops_[top_of(link.from)].tree;
        const int32_t inner = top_of(link.to);
        const int32_t outer = top_of(tops_[inner].mate.to);
        tops_[inner].parent = link.reversed();
        relabel(inner, INNER, tree);
        relabel(outer, OUTER, tree);
        schedule_inner(inner);
        scan_rim(outer);
    }

    // Matches along the link, and swaps the path from its start to that tree's root.
    void augment(Link link) {
        while (link.from != border_) {
            const Link old = std::exchange(tops_[top_of(link.from)].mate, link);
            if (old.to == NONE || old.to == border_) return;
            Top& inner = tops_[top_of(old.to)];
            inner.mate = inner.parent;
            link = inner.parent.reversed();
            ++work_;
        }
    }

    void dissolve(int32_t first, int32_t second) {
        changed_.clear();
        for (const int32_t tree : {first, second}) {
            if (tree == NONE) continue;
            --open_trees_;
            for (int32_t top; (top = trees_.first(tree)) != NONE; ++work_) {
                if (tops_[top].rate == INNER) changed_.push_back(top);
                relabel(top, MATCHED, NONE);
            }
        }
        for (const int32_t top : changed_) scan_rim(top);
    }

    const Link& upward(int32_t top) const {
        return tops_[top].rate == INNER ? tops_[top].parent : tops_[top].mate;
    }

    int32_t common_ancestor(int32_t a, int32_t b) {
        for (changed_.clear(); a == NONE || !tops_[a].is_marked; std::swap(a, b)) {
            if (a == NONE) continue;
            tops_[a].is_marked = true;
            changed_.push_back(a);
            a = upward(a).to == NONE ? NONE : top_of(upward(a).to);
        }
        for (const int32_t top : changed_) tops_[top].is_marked = false;
        work_ += changed_.size();
        return a;
    }

    // The link closes an odd cycle in a tree, which becomes a blossom.
    void shrink(const Link& link) {
        const int32_t base = common_ancestor(top_of(link.from), top_of(link.to));
        const auto chain = [&](const Link& step) {
            Region& region = regions_[tops_[top_of(step.from)].region];
            region.link = step;
            region.sibling = tops_[top_of(step.to)].region;
        };
        chain(link);
        for (int32_t top = top_of(link.to); top != base; top = top_of(upward(top).to))
            chain(upward(top));
        for (int32_t top = top_of(link.from); top != base; top = top_of(upward(top).to))
            chain(upward(top).reversed());

        const int32_t blossom = new_region();
        regions_[blossom].child = tops_[base].region;
        int32_t largest = tops_[base].region;
        int32_t size = 0;
        for_children(blossom, [&](int32_t child) {
            size += regions_[child].size;
            if (regions_[child].size > regions_[largest].size) largest = child;
        });
        const int32_t heir = regions_[largest].top;
        const int32_t tree = tops_[base].tree;
        const bool was_heir_inner = tops_[heir].rate == INNER;
        tops_[heir].mate = tops_[base].mate;
        changed_.clear();
        for_children(blossom, [&](int32_t child) {
            regions_[child].parent = blossom;
            regions_[child].radius = radius_of(regions_[child].top);
            if (child != largest) merge(child, heir);
        });
        regions_[blossom].start = level(heir);
        regions_[blossom].top = heir;
        regions_[blossom].size = size;
        tops_[heir].region = blossom;
        relabel(heir, OUTER, tree);
        if (was_heir_inner) return scan_rim(heir);
        for (const int32_t vertex : changed_)
            if (!scan(vertex)) rims_.erase(heir, vertex);
    }

    // Hands a child's vertices to the heir. Those that begin to grow are left in `changed_`.
    void merge(int32_t child, int32_t heir) {
        const int32_t top = regions_[child].top;
        const bool was_inner = tops_[top].rate == INNER;
        const Time shift = level(heir) - level(top);
        relabel(top, MATCHED, NONE);
        for_vertices(child, [&](int32_t vertex) {
            vertices_[vertex].arrival += shift;
            vertices_[vertex].top = heir;
            if (!rims_.holds(vertex)) return;
            rims_.erase(top, vertex);
            rims_.insert(heir, vertex);
            if (was_inner) changed_.push_back(vertex);
        });
    }

    int32_t new_region() {
        if (spare_regions_.empty()) {
            regions_.emplace_back();
            return regions_.size() - 1;
        }
        const int32_t region = spare_regions_.back();
        spare_regions_.pop_back();
        regions_[region] = Region();
        return region;
    }

    // An inner blossom has no radius left. The even way round it stays in the tree.
    void expand(int32_t heir) {
        const Top old = tops_[heir];
        changed_.clear();
        for_children(old.region, [&](int32_t child) {
            regions_[child].parent = NONE;
            tops_[regions_[child].top].region = child;
            if (regions_[child].top != heir) split_off(child, heir);
        });
        spare_regions_.push_back(old.region);
        for (const int32_t vertex : changed_) expose_neighbours(vertex, heir);

        // The links once round the cycle, from where the tree enters it.
        const int32_t entry = top_of(old.parent.from);
        const int32_t exit = top_of(old.mate.from);
        size_t steps = 0;
        cycle_.clear();
        for (int32_t top = entry; cycle_.empty() || top != entry; top = top_of(cycle_.back().to)) {
            if (top == exit) steps = cycle_.size();
            cycle_.push_back(regions_[tops_[top].region].link);
        }
        if (steps % 2) {
            steps = cycle_.size() - steps;
            std::reverse(cycle_.begin(), cycle_.end());
            for (Link& link : cycle_) link = link.reversed();
        }

        tops_[entry].parent = old.parent;
        tops_[exit].mate = old.mate;
        for (size_t k = 0; k < cycle_.size(); ++k) {
            const Link& link = cycle_[k];
            const bool is_in_tree = k <= steps;
            const Rate rate = !is_in_tree ? MATCHED : k % 2 ? OUTER : INNER;
            relabel(top_of(link.from), rate, is_in_tree ? old.tree : NONE);
            if (k % 2 == (k >= steps)) {
                tops_[top_of(link.from)].mate = link;
                tops_[top_of(link.to)].mate = link.reversed();
            } else if (k < steps) {
                tops_[top_of(link.to)].parent = link.reversed();
            }
        }
        for (const Link& link : cycle_) {
            const int32_t top = top_of(link.from);
            tops_[top].rate == INNER ? schedule_inner(top) : scan_rim(top);
        }
    }

    // Undoes `merge`. All the child's vertices are left in `changed_`.
    void split_off(int32_t child, int32_t heir) {
        const int32_t top = regions_[child].top;
        const Time shift = level(top) - level(heir);
        for_vertices(child, [&](int32_t vertex) {
            vertices_[vertex].arrival += shift;
            vertices_[vertex].top = top;
            rims_.erase(heir, vertex);
            rims_.insert(top, vertex);
            changed_.push_back(vertex);
        });
    }

    const Adjacency adjacency_;
    const int32_t border_;     // a vertex, and a top that never grows
    const int32_t uncovered_;  // the top of every vertex that no region covers
    std::vector<Edge> edges_;
    std::vector<Vertex> vertices_;
    std::vector<Region> regions_;
    std::vector<Top> tops_;
    Lists rims_;   // each top's vertices that may have a neighbour outside it
    Lists trees_;  // each tree's tops
    Walks walks_;
    RadixHeap<Time> events_;            // an edge's number, or the complement of an inner top's
    Queue augmenting_, due_, closing_;  // the events of this moment
    Numbers spare_regions_, pending_, changed_;
    std::vector<Link> cycle_;
    size_t open_trees_ = 0;
    size_t work_ = 0;
};

}  // namespace htaac
