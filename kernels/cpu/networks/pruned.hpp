// Contraction along the sweep, which keeps only the states of the frontier that can still win.
//
// An answer's energy is the regions' bound plus a regret for each vertex, which is never negative
// and depends only on the frontier. Regrets are in the rounded shares, and decide what is dropped.
// Two states with the same frontier are compared by their exact energies.
#pragma once

#include "layers.hpp"
#include "regions.hpp"

namespace htaac {

// Finds the regrets of one vertex's two spins from a state's key. A table for each byte of the key
// gives that byte's part of the index into eight buckets at once.
class RegretReader {
public:
    void prepare(const Regions& regions, const Numbers& buckets, const Numbers& slots,
                 const std::vector<const int32_t*>& leanings) {
        groups_ = (buckets.size() + GROUP - 1) / GROUP;
        tables_.clear();
        bytes_.clear();
        parts_.clear();
        for (size_t k = 0; k < buckets.size(); ++k) {
            const Bucket& own = regions.buckets[buckets[k]];
            tables_.push_back(leanings[buckets[k]]);
            for (int32_t bit = 0; bit < own.width; ++bit) {
                const int32_t slot = slots[regions.members[own.first_member + bit]];
                part(place_of(slot / 8), k / GROUP, 1 << slot % 8)[k % GROUP] = 1 << bit;
            }
        }
        for (size_t first = 0; first < parts_.size(); first += 256)
            for (size_t value = 3; value < 256; ++value)
                parts_[first + value] =
                    parts_[first + (value & -value)] | parts_[first + (value & (value - 1))];
    }

    size_t work() const { return tables_.size() + groups_ * bytes_.size(); }

    std::pair<int64_t, int64_t> regrets(const uint64_t* key) {
        int64_t sum = 0;
        int64_t down = 0;
        for (size_t group = 0; group < groups_; ++group) {
            Indices indices{};
            for (size_t k = 0; k < bytes_.size(); ++k)
                indices |= part(k, group, key[bytes_[k] / 8] >> bytes_[k] % 8 * 8 & 255);
            const size_t count = std::min(GROUP, tables_.size() - GROUP * group);
            for (size_t k = 0; k < count; ++k) {
                const int32_t leaning = tables_[GROUP * group + k][indices[k]];
                sum += leaning;
                down += std::max(leaning, 0);
            }
        }
        return {down - sum, down};
    }

private:
    static constexpr size_t GROUP = 8;
    typedef uint16_t Indices __attribute__((vector_size(2 * GROUP)));

    Indices& part(size_t place, size_t group, size_t value) {
        return parts_[(place * groups_ + group) * 256 + value];
    }

    size_t place_of(uint32_t byte) {
        const size_t place = std::find(bytes_.begin(), bytes_.end(), byte) - bytes_.begin();
        if (place == bytes_.size()) {
            bytes_.push_back(byte);
            parts_.resize(bytes_.size() * groups_ * 256);
        }
        return place;
    }

    size_t groups_ = 0;
    std::vector<const int32_t*> tables_;
    std::vector<uint32_t> bytes_;
    std::vector<Indices> parts_;
};

// The states after one vertex. A state's key has a bit for each vertex of the frontier.
class Frontier {
public:
    static constexpr int64_t BEATEN = INT64_MAX;  // in place of a regret

    std::vector<int64_t> regrets;
    std::vector<Whole> energies;

    explicit Frontier(size_t words) : words_(words) {}

    size_t size() const { return regrets.size(); }
    const uint64_t* key(size_t state) const { return keys_.data() + state * words_; }

    void clear(size_t most_states) {
        keys_.clear();
        regrets.clear();
        energies.clear();
        for (bits_ = 2; size_t{1} << bits_ < 2 * most_states;) ++bits_;
        cells_.assign(size_t{1} << bits_, NO_STATE);
    }

    // Returns the state's number, or NO_STATE if a better one has its key. A worse one stays,
    // marked as beaten, so that no link to it need be undone.
    int32_t insert(const uint64_t* given, int64_t regret, Whole energy) {
        int32_t& cell = cell_of(given);
        if (cell != NO_STATE) {
            if (energies[cell] <= energy) return energies[cell] == energy ? cell : NO_STATE;
            regrets[cell] = BEATEN;
        }
        for (size_t word = 0; word < words_; ++word) keys_.push_back(given[word]);
        regrets.push_back(regret);
        energies.push_back(energy);
        return cell = size() - 1;
    }

private:
    int32_t& cell_of(const uint64_t* given) {
        uint64_t hash = 0;
        for (size_t word = 0; word < words_; ++word) {
            hash = (hash ^ given[word]) * 0x9e3779b97f4a7c15;
            hash = (hash ^ hash >> 32) * 0xd6e8feb86659fd93;
        }
        for (size_t place = hash >> (64 - bits_);; place = (place + 1) & (cells_.size() - 1)) {
            if (cells_[place] == NO_STATE) return cells_[place];
            uint64_t difference = 0;
            for (size_t word = 0; word < words_; ++word)
                difference |= given[word] ^ key(cells_[place])[word];
            if (!difference) return cells_[place];
        }
    }

    size_t words_;
    int bits_ = 0;
    std::vector<uint64_t> keys_;
    Numbers cells_;
};

class PrunedSweep {
public:
    // If the optimum's regret is at most this, the layers end with every optimum. It is lowered
    // whenever the states are too many, and when the sweep has to stop.
    int64_t slack;
    Layers layers;

    PrunedSweep(const SpinGraph& graph, const Regions& regions, int64_t first_slack)
        : slack(first_slack),
          graph_(graph),
          adjacency_(graph),
          regions_(regions),
          buckets_at_(graph.vertices),
          slots_(graph.vertices, NO_SLOT),
          leavers_(graph.vertices) {
        for (size_t k = 0; k + 1 < regions.buckets.size(); ++k)
            buckets_at_[regions.buckets[k].vertex].push_back(k);
        assign_slots();
    }

    // Returns whether the layers hold an answer.
    bool run(const int32_t* shares, size_t most_states, size_t most_links, Permit& permit) {
        std::vector<int32_t> leanings(regions_.entries);
        if (!regions_.least_energy(shares, leanings.data(), permit)) return lower_slack(0);
        std::vector<const int32_t*> tables{leanings.data()};
        for (const Bucket& own : regions_.buckets)
            tables.push_back(tables.back() + (size_t{1} << own.width) * (own.vertex > 0));
        Frontier states(words_);
        Frontier next(words_);
        states.clear(1);
        states.insert(std::vector<uint64_t>(words_).data(), 0, 0);
        size_t tidy_at = std::min(FIRST_TIDY, most_links);
        for (size_t vertex = 1; vertex < graph_.vertices; ++vertex) {
            const int64_t least = *std::min_element(states.regrets.begin(), states.regrets.end());
            if (layers.total > tidy_at) {
                if (!layers.prune(numbered(states, false), permit) || 2 * layers.total > most_links)
                    return lower_slack(least);
                tidy_at = std::min(std::max(tidy_at, 3 * layers.total), most_links);
            }
            reader_.prepare(regions_, buckets_at_[vertex], slots_, tables);
            if (!extend(vertex, states, next, permit)) return lower_slack(least);
            std::swap(states, next);
            thin(states, most_states);
            if (!living(states)) return false;
        }
        return layers.prune(numbered(states, true), permit) || lower_slack(states.regrets.back());
    }

private:
    static constexpr int32_t NO_SLOT = -1;
    static constexpr size_t FIRST_TIDY = 1 << 22;  // links, below which dead states cost little
    static constexpr size_t STATE_WORK = 40;
    static constexpr size_t TABLE_WORK = 100;  // as many states as the reader's tables cost

    // A vertex has a bit of the key until its last neighbour comes.
    void assign_slots() {
        Numbers free;
        int32_t used = 0;
        for (int32_t vertex = 1; vertex < int32_t(graph_.vertices); ++vertex) {
            for (const int32_t leaver : leavers_[vertex]) free.push_back(slots_[leaver]);
            int32_t last = vertex;
            for (const auto link : adjacency_[vertex]) last = std::max(last, link.vertex);
            if (last == vertex) continue;
            if (free.empty()) free.push_back(used++);
            slots_[vertex] = free.back();
            free.pop_back();
            leavers_[last].push_back(vertex);
        }
        words_ = used / 64 + 1;
    }

    bool lower_slack(int64_t unexplored) {
        slack = std::min(slack, unexplored - 1);
        return false;
    }

    size_t living(const Frontier& states) const {
        return std::count_if(states.regrets.begin(), states.regrets.end(),
                             [&](int64_t regret) { return regret <= slack; });
    }

    Numbers numbered(const Frontier& states, bool is_afresh) const {
        Numbers numbers(states.size(), NO_STATE);
        int32_t count = 0;
        for (size_t state = 0; state < states.size(); ++state)
            if (states.regrets[state] <= slack) numbers[state] = is_afresh ? count++ : state;
        return numbers;
    }

    void thin(const Frontier& states, size_t most_states) {
        if (living(states) <= most_states) return;
        std::vector<int64_t> regrets = states.regrets;
        std::nth_element(regrets.begin(), regrets.begin() + most_states, regrets.end());
        lower_slack(regrets[most_states]);
    }

    bool extend(int32_t vertex, const Frontier& states, Frontier& next, Permit& permit) {
        std::vector<uint64_t> kept(words_, ~uint64_t{0});
        for (const int32_t leaver : leavers_[vertex])
            kept[slots_[leaver] / 64] ^= uint64_t{1} << slots_[leaver] % 64;
        Whole with_all_up = 0;
        std::vector<std::pair<uint32_t, Whole>> couplings;
        for (const auto [other, edge] : adjacency_[vertex]) {
            if (other < vertex) with_all_up += graph_.weights[edge];
            if (other < vertex && other)
                couplings.emplace_back(slots_[other], 2 * graph_.weights[edge]);
        }
        std::vector<uint64_t> key(words_);
        Numbers links(2 * states.size(), NO_STATE);
        next.clear(2 * living(states));
        const size_t work = STATE_WORK + 2 * (reader_.work() + couplings.size());
        permit.spend(TABLE_WORK * work);
        for (size_t state = 0; state < states.size(); ++state) {
            const int64_t regret = states.regrets[state];
            if (regret > slack) continue;
            if (!permit.spend(work)) return false;
            const uint64_t* own = states.key(state);
            const auto [up, down] = reader_.regrets(own);
            Whole field = with_all_up;
            for (const auto& [slot, twice] : couplings)
                field -= twice & -Whole(own[slot / 64] >> slot % 64 & 1);
            for (size_t word = 0; word < words_; ++word) key[word] = own[word] & kept[word];
            if (up <= slack - regret)
                links[2 * state] =
                    next.insert(key.data(), regret + up, states.energies[state] + field);
            if (down > slack - regret) continue;
            if (const int32_t slot = slots_[vertex]; slot != NO_SLOT)
                key[slot / 64] |= uint64_t{1} << slot % 64;
            links[2 * state + 1] =
                next.insert(key.data(), regret + down, states.energies[state] - field);
        }
        layers.add(std::move(links));
        return true;
    }

    const SpinGraph& graph_;
    const Adjacency adjacency_;
    const Regions& regions_;
    std::vector<Numbers> buckets_at_;
    Numbers slots_;
    std::vector<Numbers> leavers_;  // from the frontier, at each vertex
    size_t words_ = 0;
    RegretReader reader_;
};

}  // namespace htaac
