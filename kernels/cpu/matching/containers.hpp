// The containers that the blossom algorithm needs.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "../spin_graph.hpp"

namespace htaac {

constexpr int32_t NONE = -1;

// Doubly linked lists of numbers. A number is in one list at most.
class Lists {
public:
    Lists(size_t lists, size_t items) : heads_(lists, NONE), links_(items) {}

    int32_t first(int32_t list) const { return heads_[list]; }
    int32_t next(int32_t item) const { return links_[item].next; }
    bool holds(int32_t item) const { return links_[item].previous != ABSENT; }

    void insert(int32_t list, int32_t item) {
        links_[item] = {NONE, heads_[list]};
        if (heads_[list] != NONE) links_[heads_[list]].previous = item;
        heads_[list] = item;
    }

    void erase(int32_t list, int32_t item) {
        const auto [previous, next] = links_[item];
        if (previous == ABSENT) return;
        (previous == NONE ? heads_[list] : links_[previous].next) = next;
        if (next != NONE) links_[next].previous = previous;
        links_[item].previous = ABSENT;
    }

private:
    static constexpr int32_t ABSENT = -2;
    struct Links {
        int32_t previous = ABSENT;
        int32_t next = NONE;
    };
    Numbers heads_;
    std::vector<Links> links_;
};

inline int bit_length(int64_t value) { return value ? 64 - __builtin_clzll(value) : 0; }

inline int bit_length(Whole value) {
    if (value >> 64) return 64 + bit_length(int64_t(value >> 64));
    return bit_length(int64_t(value));
}

// Events in order of time: a radix heap, since time only moves on.
template <class Time>
class RadixHeap {
public:
    struct Event {
        Time time;
        int32_t subject;
    };

    Time now() const { return now_; }

    // `time` must be later than now.
    void push(Time time, int32_t subject) {
        const int bucket = bit_length(time ^ now_) - 1;
        buckets_[bucket].push_back({time, subject});
        filled_ |= Bits{1} << bucket;
    }

    // Moves to the next time that has events, and appends them. False if there is none.
    bool advance(Numbers& due) {
        if (!filled_) return false;
        const int bucket = bit_length(Whole(filled_ & -filled_)) - 1;
        filled_ &= filled_ - 1;
        std::vector<Event>& events = buckets_[bucket];
        now_ = events[0].time;
        for (const Event& event : events) now_ = std::min(now_, event.time);
        for (const Event& event : events) {
            if (event.time == now_) {
                due.push_back(event.subject);
            } else {
                push(event.time, event.subject);
            }
        }
        events.clear();
        return true;
    }

private:
    using Bits = unsigned __int128;
    std::array<std::vector<Event>, 8 * sizeof(Time)> buckets_;
    Bits filled_ = 0;
    Time now_ = 0;
};

// First in, first out.
struct Queue {
    Numbers items;
    size_t taken = 0;

    bool empty() const { return items.empty(); }
    void push(int32_t item) { items.push_back(item); }

    int32_t pop() {
        const int32_t item = items[taken++];
        if (taken == items.size()) {
            items.clear();
            taken = 0;
        }
        return item;
    }
};

// Walks that share their parts, so that two are joined in constant time. A walk's number is an
// edge's own, or a later one that stands for two earlier walks, or NONE for the empty walk.
class Walks {
public:
    explicit Walks(size_t edges) : edges_(edges) {}

    size_t size() const { return edges_ + parts_.size(); }

    int32_t join(int32_t first, int32_t second) {
        if (first == NONE) return second;
        if (second == NONE) return first;
        parts_.push_back({first, second});
        return size() - 1;
    }

    // Which edges lie an odd number of times on these walks.
    std::vector<uint8_t> odd_edges(const Numbers& walks) const {
        std::vector<uint8_t> is_odd(size());
        for (const int32_t walk : walks) is_odd[walk] ^= 1;
        for (size_t k = parts_.size(); k--;) {
            if (!is_odd[edges_ + k]) continue;
            for (const int32_t part : parts_[k]) is_odd[part] ^= 1;
        }
        is_odd.resize(edges_);
        return is_odd;
    }

private:
    size_t edges_;
    std::vector<std::array<int32_t, 2>> parts_;
};

}  // namespace htaac
