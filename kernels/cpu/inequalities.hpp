// What branch and bound keeps at a node, apart from its SIMD code.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "spin_graph.hpp"

namespace htaac {

constexpr size_t MOST_LITERALS = 7;
constexpr size_t MOST_NODE_VERTICES = 1024;  // a vertex's number shares a word with a float

// An odd number of signs cannot sum to 0, so the literals' vectors sum to a length of at least 1.
// A literal is twice its vertex, plus 1 if it is negated.
struct Inequality {
    float multiplier = 0;
    float pressure = 0;   // what the multiplier will become
    float violation = 0;  // 1 less the square of that length
    uint16_t size = 0;
    uint16_t literals[MOST_LITERALS] = {};

    size_t vertex(size_t place) const { return literals[place] >> 1; }
    float sign(size_t place) const { return 1 - 2 * (literals[place] & 1); }

    // It is the same in any order of the literals, and with all of them negated.
    uint64_t key() const {
        uint64_t sum = 0;
        for (size_t place = 0; place < size; ++place) {
            uint64_t word = (vertex(place) + 1) * 0x9E3779B97F4A7C15;
            word = (word ^ word >> 31) * 0xBF58476D1CE4E5B9;
            word ^= word >> 29;
            sum += literals[place] & 1 ? -word : word;
        }
        return std::min(sum, -sum) | 1;
    }

    // Removes each literal that its opposite cancels. It returns whether three vertices remain.
    bool simplify() {
        for (size_t first = 0; first < size;) {
            uint16_t* const end = literals + size;
            uint16_t* const opposite = std::find(literals + first, end, literals[first] ^ 1);
            if (opposite == end) {
                ++first;
                continue;
            }
            *opposite = literals[--size];
            literals[first] = literals[--size];
        }
        size_t distinct = 0;
        for (size_t place = 0; place < size; ++place)
            distinct += std::find(literals, literals + place, literals[place]) == literals + place;
        return distinct >= 3;
    }
};

// An open hash table from an inequality's key to its place in a list.
class InequalityIndex {
public:
    explicit InequalityIndex(size_t most) {
        size_t slots = 64;
        while (slots < 2 * most) slots *= 2;
        slots_.resize(slots);
    }

    // Returns the place that it already had, or else notes this one and returns it.
    size_t place(const Inequality& inequality, size_t otherwise) {
        const uint64_t key = inequality.key();
        size_t slot = key >> 20;
        while (slots_[slot &= slots_.size() - 1].first && slots_[slot].first != key) ++slot;
        if (!slots_[slot].first) slots_[slot] = {key, otherwise};
        return slots_[slot].second;
    }

private:
    std::vector<std::pair<uint64_t, size_t>> slots_;
};

// The kernels unroll their loops for each size, so they need the sizes in order.
inline std::vector<Inequality> by_size(const std::vector<Inequality>& inequalities) {
    std::vector<Inequality> ordered;
    ordered.reserve(inequalities.size());
    for (size_t size = 3; size <= MOST_LITERALS; size += 2)
        for (const Inequality& each : inequalities)
            if (each.size == size) ordered.push_back(each);
    return ordered;
}

// Merging two vertices makes some inequalities trivial, and others equal.
inline std::vector<Inequality> simplified(std::vector<Inequality> given) {
    InequalityIndex index(given.size());
    std::vector<Inequality> kept;
    for (Inequality& each : given) {
        if (!each.simplify()) continue;
        const size_t place = index.place(each, kept.size());
        if (place == kept.size())
            kept.push_back(each);
        else
            kept[place].multiplier += each.multiplier;
    }
    return by_size(kept);
}

struct NodeSpec {
    size_t size;
    size_t rank;  // a multiple of RELAX_RANK_STEP
    const double* matrix;
    const float* vectors;
    std::vector<Inequality> inequalities;
};

// The low-rank SDP of one node, as search/exact/node.py describes it.
class NodeRelaxation {
public:
    virtual ~NodeRelaxation() = default;
    // Returns the loss, and writes its gradient along the spheres.
    virtual double evaluate(float barrier, float* gradient) = 0;
    // Takes steps, and then moves the multipliers. It returns the loss without the barrier, and the
    // Lagrangian.
    virtual std::pair<double, double> minimise(int steps, float barrier, Permit& permit) = 0;
    // Drops the idle inequalities, and adds broken ones.
    virtual void separate(bool seeks_triangles, uint32_t seed) = 0;
    virtual void read_vectors(float* vectors) const = 0;
    virtual void read_products(float* products) = 0;
    virtual const float* duals() const = 0;
    virtual const std::vector<Inequality>& inequalities() const = 0;
    // In products of two floats.
    virtual double work() const = 0;
};

}  // namespace htaac
