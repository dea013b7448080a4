// Regions of a graph, each laid out as a small tensor network. cuda/regions.cu reads these too.
//
// A vertex's number is its place in the sweep, and vertex 0 is held at +1. A region eliminates its
// vertices from the last to the first. Bit k of a table's index is set if the k-th vertex of its
// scope has spin -1, and a scope is in rising order.
#pragma once

#include <cstddef>
#include <cstdint>

namespace htaac {

constexpr int32_t MOST_REGION_WIDTH = 16;
constexpr int32_t TABLE_PADDING = 16;  // a vector may reach this far past a table's end
constexpr int32_t FIELD = -1;          // the bit of an edge to the held vertex

// One vertex of one region. Its terms, links and scope end where the next bucket's begin.
struct Bucket {
    int32_t vertex;
    int32_t width;
    int32_t slot;  // where its message waits for its parent, and later its marginal
    int32_t first_term;
    int32_t first_link;
    int32_t first_member;
};

// A region's copy of an edge to an earlier vertex.
struct RegionTerm {
    int32_t edge;
    int32_t bit;
};

// A child's message. Its index has the bits that `mask` picks, and above them the parent's own.
struct ChildLink {
    int32_t slot;
    int32_t mask;
    int32_t half;  // of its size
};

// Its buckets end where the next region's begin.
struct Region {
    int32_t first_bucket;
    int32_t entries;
    int32_t slot_entries;
};

struct NetworkSpec {
    const Region* regions;
    const Bucket* buckets;
    const RegionTerm* terms;
    const ChildLink* links;
};

}  // namespace htaac
