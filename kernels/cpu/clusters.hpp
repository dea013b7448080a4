// Shrinks a problem to the choices on which several solutions differ.
#pragma once

#include "graph.hpp"

namespace htaac {

// For cluster spins c, the energy of best * c[cluster] is c^T C c plus a constant.
struct Clusters {
    std::vector<int32_t> cluster, columns;
    std::vector<int64_t> starts{0};
    std::vector<double> weights;

    Sparse<double> matrix() const { return {starts.size() - 1, starts.data(), columns.data(), weights.data()}; }
};

// Joins neighbours whose relative sign is the same in `best` and in each of up to 64 others, but only
// across entries that weigh at least `least_weight`.
inline Clusters contract(const Sparse<double>& matrix, const int8_t* best, const int8_t* others, size_t count, double least_weight = 0) {
    std::vector<uint64_t> signature(matrix.rows);
    for (const int8_t* other = others; count--; other += matrix.rows)
        for (size_t row = 0; row < matrix.rows; ++row) signature[row] = signature[row] << 1 | (other[row] != best[row]);

    // Each cluster is flooded in turn, and sums its edges to the earlier ones.
    struct Link {
        int32_t later, earlier;
        double weight;
    };
    Clusters found;
    found.cluster.assign(matrix.rows, -1);
    std::vector<Link> links;
    std::vector<int64_t> link_to;
    std::vector<int32_t> waiting;
    for (size_t root = 0; root < matrix.rows; ++root) {
        if (found.cluster[root] >= 0) continue;
        const int32_t own = found.cluster[root] = link_to.size();
        const int64_t first_link = links.size();
        link_to.push_back(-1);
        for (waiting.push_back(root); !waiting.empty();) {
            const int32_t row = waiting.back();
            waiting.pop_back();
            for (int64_t k = matrix.starts[row]; k < matrix.starts[row + 1]; ++k) {
                const int32_t column = matrix.columns[k], other = found.cluster[column];
                if (other < 0 && signature[column] == signature[root] && std::abs(matrix.weights[k]) >= least_weight) {
                    found.cluster[column] = own;
                    waiting.push_back(column);
                } else if (other >= 0 && other != own) {
                    if (link_to[other] < first_link) {
                        link_to[other] = links.size();
                        links.push_back({own, other, 0});
                    }
                    links[link_to[other]].weight += matrix.weights[k] * (best[row] * best[column]);
                }
            }
        }
    }

    found.starts.resize(link_to.size() + 1);
    for (const Link& link : links)
        if (link.weight != 0) ++found.starts[link.later + 1], ++found.starts[link.earlier + 1];
    for (size_t row = 0; row < link_to.size(); ++row) found.starts[row + 1] += found.starts[row];
    found.columns.resize(found.starts.back());
    found.weights.resize(found.starts.back());
    std::vector<int64_t> next(found.starts);
    const auto put = [&](int32_t row, int32_t column, double weight) {
        found.columns[next[row]] = column;
        found.weights[next[row]++] = weight;
    };
    for (const Link& link : links)
        if (link.weight != 0) put(link.later, link.earlier, link.weight), put(link.earlier, link.later, link.weight);
    return found;
}

// Takes, from each of the others in turn, every region in which it is better.
inline void absorb(const Sparse<double>& matrix, int8_t* best, const int8_t* others, size_t count) {
    for (const int8_t* other = others; count--; other += matrix.rows) {
        const Clusters regions = contract(matrix, best, other, 1);
        std::vector<int8_t> flips(regions.matrix().rows, 1);
        descend(regions.matrix(), flips.data());
        for (size_t row = 0; row < matrix.rows; ++row) best[row] *= flips[regions.cluster[row]];
    }
}

}  // namespace htaac
