// Covers a graph with narrow regions, and contracts them exactly over (min, +).
#pragma once

#include <optional>
#include <random>
#include <stdexcept>

#include "growth.hpp"

namespace htaac {

struct CoverSpec {
    int32_t most_width;
    size_t most_vertices;
    int32_t cover;  // how often each vertex is to lie in a region with all its neighbours
    size_t most_entries;
    uint32_t seed;
};

// Each list ends in an item that only says where the last real one ends.
class Regions {
public:
    std::vector<Region> regions;
    std::vector<Bucket> buckets;
    std::vector<RegionTerm> terms;
    std::vector<ChildLink> links;
    Numbers members;  // of the scopes
    const size_t vertices;
    size_t entries = 0;
    bool is_complete = false;  // every edge is in a region

    Regions(const SpinGraph& graph, const CoverSpec& spec, Permit& permit)
        : vertices(graph.vertices) {
        is_complete = cover(graph, spec, permit);
        regions.push_back({int32_t(buckets.size()), 0, 0});
        buckets.push_back(next_bucket(0, 0, 0));
    }

    size_t count() const { return regions.size() - 1; }
    NetworkSpec spec() const {
        return {regions.data(), buckets.data(), terms.data(), links.data()};
    }

    // Sums the regions' least energies. `leanings`, if given, gets for each bucket in turn and each
    // state of its scope the amount by which spin -1 is worse than spin +1.
    std::optional<int64_t> least_energy(const int32_t* shares, int32_t* leanings,
                                        Permit& permit) const {
        int64_t least = 0;
        std::vector<int64_t> messages;
        std::vector<int64_t> up(size_t{1} << MOST_REGION_WIDTH);
        std::vector<int64_t> down(up.size());
        for (size_t region = 0; region < count(); ++region) {
            messages.resize(std::max<size_t>(messages.size(), regions[region].slot_entries));
            for (int32_t k = regions[region].first_bucket; k < regions[region + 1].first_bucket;
                 ++k) {
                const int32_t size = 1 << buckets[k].width;
                if (!permit.spend(ENTRY_WORK * size + BUCKET_WORK)) return std::nullopt;
                fill(k, shares, messages.data(), up.data(), down.data());
                int64_t* message = messages.data() + buckets[k].slot;
                for (int32_t x = 0; x < size; ++x) message[x] = std::min(up[x], down[x]);
                for (int32_t x = 0; leanings && x < size; ++x)
                    *leanings++ = narrowed(down[x] - up[x]);
                if (size == 1) least += message[0];
            }
        }
        return least;
    }

private:
    static constexpr size_t ENTRY_WORK = 4;
    static constexpr size_t BUCKET_WORK = 50;

    static int32_t narrowed(int64_t number) {
        if (std::abs(number) > INT32_MAX) throw std::invalid_argument("the shares are too large");
        return number;
    }

    void fill(int32_t bucket, const int32_t* shares, const int64_t* messages, int64_t* up,
              int64_t* down) const {
        const Bucket& own = buckets[bucket];
        const Bucket& next = buckets[bucket + 1];
        const int32_t size = 1 << own.width;
        int64_t couplings[MOST_REGION_WIDTH] = {};
        up[0] = 0;
        for (int32_t term = own.first_term; term < next.first_term; ++term) {
            up[0] += shares[term];
            if (terms[term].bit != FIELD) couplings[terms[term].bit] += shares[term];
        }
        for (int32_t bit = 0, half = 1; half < size; ++bit, half *= 2)
            for (int32_t x = 0; x < half; ++x) up[half + x] = up[x] - 2 * couplings[bit];
        for (int32_t x = 0; x < size; ++x) down[x] = -up[x];
        for (int32_t link = own.first_link; link < next.first_link; ++link) {
            const auto [slot, mask, half] = links[link];
            const int32_t rest = (size - 1) & ~mask;
            for (int32_t index = 0, kept = 0; index < half; ++index, kept = (kept - mask) & mask) {
                int32_t other = 0;
                do {
                    up[kept | other] += messages[slot + index];
                    down[kept | other] += messages[slot + half + index];
                } while ((other = (other - rest) & rest));
            }
        }
    }

    bool cover(const SpinGraph& graph, const CoverSpec& spec, Permit& permit) {
        RegionGrower grower(graph, spec.most_width, spec.most_vertices);
        Numbers covers(graph.vertices);
        std::vector<bool> is_held(graph.edges());
        children_.resize(graph.vertices);
        const auto add = [&](const Numbers& seeds) {
            const size_t first_term = terms.size();
            const Numbers& region = grower.grow(seeds, permit);
            lay_out(grower, region);
            for (size_t term = first_term; term < terms.size(); ++term)
                is_held[terms[term].edge] = true;
            for (const int32_t vertex : region) {
                const auto around = grower.adjacency[vertex];
                covers[vertex] += vertex == seeds[0] ||
                                  std::all_of(around.begin(), around.end(),
                                              [&](auto link) { return grower.has(link.vertex); });
            }
            return entries <= spec.most_entries && permit.spend(0);
        };
        Numbers seeds(graph.vertices - 1);
        std::iota(seeds.begin(), seeds.end(), 1);
        std::mt19937 random(spec.seed);
        for (size_t k = seeds.size(); k > 1; --k) std::swap(seeds[k - 1], seeds[random() % k]);
        for (int32_t round = 1; round <= spec.cover; ++round)
            for (const int32_t seed : seeds)
                if (covers[seed] < round && !add({seed})) return false;
        for (size_t edge = 0; edge < graph.edges(); ++edge)
            if (!is_held[edge] && !add({graph.firsts[edge], graph.seconds[edge]})) return false;
        children_ = {};
        return true;
    }

    Bucket next_bucket(int32_t vertex, int32_t width, int32_t slot) const {
        return {vertex,
                width,
                slot,
                int32_t(terms.size()),
                int32_t(links.size()),
                int32_t(members.size())};
    }

    // A message's slot is used again once its parent has read it, which keeps them in the cache.
    void lay_out(const RegionGrower& grower, Numbers region) {
        Region whole{int32_t(buckets.size()), 0, 0};
        Numbers free_slots[MOST_REGION_WIDTH + 1];
        std::sort(region.rbegin(), region.rend());
        for (const int32_t vertex : region) {
            const auto& scope = grower.scope(vertex);
            Numbers& free = free_slots[scope.size];
            if (free.empty()) {
                free.push_back(whole.slot_entries);
                whole.slot_entries += (1 << scope.size) + TABLE_PADDING;
            }
            if (scope.size) children_[scope.parent].push_back(buckets.size());
            buckets.push_back(next_bucket(vertex, scope.size, free.back()));
            free.pop_back();
            whole.entries += 1 << scope.size;
            const auto first = members.insert(members.end(), scope.begin(), scope.end());
            std::sort(first, members.end());
            const auto bit_of = [&](int32_t member) {
                return int32_t(std::find(first, members.end(), member) - first);
            };
            for (const auto [other, edge] : grower.adjacency[vertex])
                if (other < vertex && grower.has(other))
                    terms.push_back({edge, other ? bit_of(other) : FIELD});
            for (const int32_t child : children_[vertex]) {
                const Bucket& own = buckets[child];
                int32_t mask = 0;
                for (int32_t k = 0; k + 1 < own.width; ++k)
                    mask |= 1 << bit_of(members[own.first_member + k]);
                links.push_back({own.slot, mask, 1 << (own.width - 1)});
                free_slots[own.width].push_back(own.slot);
            }
            children_[vertex].clear();
        }
        entries += whole.entries;
        regions.push_back(whole);
    }

    std::vector<Numbers> children_;  // each vertex's, in the region being laid out
};

}  // namespace htaac
