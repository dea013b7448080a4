// An order of elimination that keeps a factor sparse: approximate minimum degree, after Amestoy,
// Davis and Duff. It works in portions, so that the caller can stop it.
#pragma once

#include <algorithm>
#include <cmath>
#include <queue>

#include "api.hpp"

namespace htaac {

class MinimumDegree {
public:
    explicit MinimumDegree(const Sparse<double>& matrix) : nodes_(matrix.rows) {
        // A hub would be scanned again for each of its neighbours, so hubs simply go last.
        const double hub_degree = std::max(16.0, 10 * std::sqrt(double(matrix.rows)));
        const auto is_hub = [&](size_t row) { return matrix.starts[row + 1] - matrix.starts[row] > hub_degree; };
        for (size_t row = 0; row < matrix.rows; ++row) {
            if (is_hub(row)) {
                hubs_.push_back(row);
                continue;
            }
            Node& node = nodes_[row];
            for (int64_t k = matrix.starts[row]; k < matrix.starts[row + 1]; ++k)
                if (const size_t other = matrix.columns[k]; other != row && !is_hub(other)) node.neighbours.push_back(other);
            node.rows = {int32_t(row)};
            set_degree(row, node.neighbours.size());
            ++left_;
        }
    }

    bool is_done() const { return left_ == 0; }
    // Of the factor, as far as is known.
    int64_t least_fill() const { return least_fill_; }
    // The most entries below the diagonal in any column so far.
    int64_t width() const { return width_; }

    void advance(int64_t work) {
        for (work_ = 0; left_ && work_ < work; work_ += 16) {
            const auto [degree, stamp, pivot] = queue_.top();
            queue_.pop();
            if (size_of(pivot) && nodes_[pivot].degree == -degree) eliminate(pivot);
        }
    }

    std::vector<int32_t> order() const {
        std::vector<int32_t> all = order_;
        all.insert(all.end(), hubs_.begin(), hubs_.end());
        return all;
    }

private:
    using List = std::vector<int32_t>;

    // First a group of rows with the same pattern; once eliminated, the clique that it left.
    struct Node {
        List rows, neighbours, cliques, members;
        int64_t degree = 0, clique_size = 0, outside = 0;
        int32_t in_clique_of = -1, counted_for = -1;
    };

    int64_t size_of(int32_t node) const { return nodes_[node].rows.size(); }

    void set_degree(int32_t node, int64_t degree) {
        nodes_[node].degree = degree;
        queue_.emplace(-degree, ++stamp_, node);
    }

    void take_rows(int32_t node) {
        order_.insert(order_.end(), nodes_[node].rows.begin(), nodes_[node].rows.end());
        left_ -= size_of(node);
        nodes_[node].rows = List();
    }

    template <class Drop>
    void prune(List& list, Drop drop) {
        work_ += 4 * list.size();
        list.erase(std::remove_if(list.begin(), list.end(), drop), list.end());
    }

    void eliminate(int32_t pivot) {
        const int64_t before = left_;
        take_rows(pivot);
        List members = gather_clique(pivot);
        for (int32_t member : members)
            for (int32_t clique : nodes_[member].cliques) {
                Node& other = nodes_[clique];
                if (std::exchange(other.counted_for, pivot) != pivot) other.outside = other.clique_size;
                other.outside -= size_of(member);
            }
        std::vector<std::pair<uint64_t, int32_t>> by_pattern;
        for (int32_t member : members) {
            Node& node = nodes_[member];
            prune(node.cliques, [&](int32_t clique) { return nodes_[clique].outside <= 0; });
            prune(node.neighbours, [&](int32_t other) { return !size_of(other) || nodes_[other].in_clique_of == pivot; });
            int64_t outside = 0;
            uint64_t pattern = 0;
            for (int32_t clique : node.cliques) outside += nodes_[clique].outside, pattern += clique;
            for (int32_t other : node.neighbours) outside += size_of(other), pattern += other;
            node.cliques.push_back(pivot);
            node.degree = std::min(node.degree, outside);
            if (outside) by_pattern.emplace_back(pattern, member);
            else take_rows(member);
        }
        merge_twins(by_pattern);
        prune(members, [&](int32_t member) { return !size_of(member); });
        int64_t size = 0;
        for (int32_t member : members) size += size_of(member);
        for (int32_t member : members) set_degree(member, std::min(nodes_[member].degree + size, left_) - size_of(member));
        nodes_[pivot].clique_size = size;
        nodes_[pivot].members = std::move(members);
        const int64_t taken = before - left_;
        width_ = std::max(width_, size + taken - 1);
        fill_ += taken * size + taken * (taken - 1) / 2;
        least_fill_ = std::max(least_fill_, fill_ + size * (size - 1) / 2);
    }

    // The pivot's neighbours, and the members of its cliques, which the new clique replaces.
    List gather_clique(int32_t pivot) {
        List members;
        const auto take = [&](List& list) {
            work_ += 4 * list.size();
            for (int32_t other : list)
                if (size_of(other) && std::exchange(nodes_[other].in_clique_of, pivot) != pivot) members.push_back(other);
            list = List();
        };
        take(nodes_[pivot].neighbours);
        for (int32_t clique : std::exchange(nodes_[pivot].cliques, List())) {
            take(nodes_[clique].members);
            nodes_[clique].clique_size = 0;
        }
        return members;
    }

    // Lists keep their order as they are pruned, so twins have equal lists.
    void merge_twins(std::vector<std::pair<uint64_t, int32_t>>& by_pattern) {
        std::sort(by_pattern.begin(), by_pattern.end());
        for (size_t first = 0, k = 1; k < by_pattern.size(); ++k) {
            Node &kept = nodes_[by_pattern[first].second], &twin = nodes_[by_pattern[k].second];
            if (by_pattern[k].first != by_pattern[first].first || kept.cliques != twin.cliques || kept.neighbours != twin.neighbours) {
                first = k;
                continue;
            }
            kept.rows.insert(kept.rows.end(), twin.rows.begin(), twin.rows.end());
            twin = Node();
        }
    }

    std::vector<Node> nodes_;
    std::priority_queue<std::tuple<int64_t, int64_t, int32_t>> queue_;  // stale entries are skipped
    List order_, hubs_;
    int64_t left_ = 0, stamp_ = 0, work_ = 0, fill_ = 0, least_fill_ = 0, width_ = 0;
};

}  // namespace htaac
