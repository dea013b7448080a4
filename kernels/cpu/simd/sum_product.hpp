// Contracts regions over (sum, product), in logarithms to base 2. The pass forward gives their free
// energy, and the pass backward the correlation along each edge.

// For each set of an index's low bits, the lanes that spread a child's entries and that gather
// them.
struct LanePicks {
    uint32_t spread[LANES][LANES] = {};
    uint32_t gather[LANES][LANES] = {};
    int32_t counts[LANES] = {};

    constexpr LanePicks() {
        for (uint32_t mask = 0; mask < LANES; ++mask) {
            for (uint32_t lane = 0; lane < LANES; ++lane)
                if (!(lane & ~mask)) gather[mask][counts[mask]++] = lane;
            for (uint32_t lane = 0; lane < LANES; ++lane)
                while (gather[mask][spread[mask][lane]] != (lane & mask)) ++spread[mask][lane];
        }
    }
};
constexpr LanePicks LANE_PICKS;

HTAAC_INLINE Bits picks_from(const uint32_t* lanes) {
    Bits picks;
    __builtin_memcpy(&picks, lanes, sizeof picks);
    return picks;
}

HTAAC_INLINE Vec permuted(Vec value, Bits picks) {
#if defined(__clang__)
    Vec found;
    for (size_t lane = 0; lane < LANES; ++lane) found[lane] = value[picks[lane]];
    return found;
#else
    return __builtin_shuffle(value, picks);
#endif
}

// Returns 2^-x for an x that is not negative, to five digits.
HTAAC_INLINE Vec half_to_the(Vec x) {
    constexpr float ROUNDER = 12582912.0f;
    constexpr float NEGLIGIBLE = 30;
    x = x < NEGLIGIBLE ? x : Vec{} + NEGLIGIBLE;
    const Vec shifted = ROUNDER - x;
    const Vec rest = (ROUNDER - shifted) - x;
    const Vec power =
        1.0f +
        rest * (0.69313673f + rest * (0.2402253f + rest * (0.05583828f + rest * 0.00965671f)));
    return (Vec)((Bits)power + ((Bits)shifted << 23));
}

// Returns log2(1 + x) for an x from 0 to 1, to five digits.
HTAAC_INLINE Vec log2_of_one_plus(Vec x) {
    const Vec high = -0.30163801f + x * (0.1444711f + x * -0.033822046f);
    return x * (1.4426815f + x * (-0.72035877f + x * (0.46865888f + x * high)));
}

// A table with fewer entries than a vector has lanes is given a whole vector.
class SumProduct {
public:
    SumProduct(const NetworkSpec& network, size_t entries, size_t slot_entries, size_t widest)
        : network_(network), biases_(entries), slots_(slot_entries), up_(widest), down_(widest) {}

    double contract(size_t region, const float* shares, float coldness, float* correlations) {
        const Bucket* const first = network_.buckets + network_.regions[region].first_bucket;
        const Bucket* const last = network_.buckets + network_.regions[region + 1].first_bucket;
        double energy = 0;
        float* biases = biases_;
        for (const Bucket* bucket = first; bucket < last; biases += size_of(*bucket++)) {
            couple(bucket, shares, coldness);
            for (int32_t link = bucket->first_link; link < bucket[1].first_link; ++link)
                add_message(network_.links[link], size_of(*bucket));
            eliminate(*bucket, biases);
            if (!bucket->width) energy += slots_[bucket->slot];
        }
        for (const Bucket* bucket = last; bucket > first;) {
            biases -= size_of(*--bucket);
            split_marginal(bucket, biases, correlations);
            for (int32_t link = bucket->first_link; link < bucket[1].first_link; ++link)
                pass_marginal(network_.links[link], size_of(*bucket));
        }
        return energy / coldness;
    }

    static size_t size_of(const Bucket& bucket) {
        return std::max(size_t{1} << bucket.width, LANES);
    }

private:
    void couple(const Bucket* bucket, const float* shares, float coldness) {
        float* const up = up_;
        float* const down = down_;
        float steps[MOST_REGION_WIDTH] = {};
        Vec first{};
        for (int32_t term = bucket->first_term; term < bucket[1].first_term; ++term) {
            const int32_t bit = network_.terms[term].bit;
            const float share = coldness * shares[term];
            first += bit == FIELD ? Vec{} + share : lane_signs(bit) * share;
            if (bit != FIELD) steps[bit] += 2 * share;
        }
        store(up, first);
        store(down, -first);
        for (int32_t bit = LANE_BITS; bit < bucket->width; ++bit) {
            for (size_t x = 0, half = size_t{1} << bit; x < half; x += LANES) {
                const Vec value = load(up + x) - steps[bit];
                store(up + half + x, value);
                store(down + half + x, -value);
            }
        }
    }

    void add_message(const ChildLink link, size_t size) {
        float* const up = up_;
        float* const down = down_;
        const uint32_t low = link.mask & (LANES - 1);
        const uint32_t high = link.mask - low;
        const uint32_t rest = (size - LANES) & ~high;
        const Bits picks = picks_from(LANE_PICKS.spread[low]);
        const float* message = slots_ + link.slot;
        uint32_t kept = 0;
        do {
            const Vec if_up = permuted(load(message), picks);
            const Vec if_down = permuted(load(message + link.half), picks);
            uint32_t other = 0;
            do {
                store(up + (kept | other), load(up + (kept | other)) + if_up);
                store(down + (kept | other), load(down + (kept | other)) + if_down);
            } while ((other = (other - rest) & rest));
            message += LANE_PICKS.counts[low];
        } while ((kept = (kept - high) & high));
    }

    // A bias is the vertex's mean spin, given its scope.
    void eliminate(const Bucket& bucket, float* biases) {
        float* const message = slots_ + bucket.slot;
        const float* const ups = up_;
        const float* const downs = down_;
        for (size_t x = 0, size = size_of(bucket); x < size; x += LANES) {
            const Vec up = load(ups + x);
            const Vec down = load(downs + x);
            const Bits signs = (Bits)(down - up);
            const Vec odds = half_to_the(negate_where(down - up, signs));
            store(message + x, (up < down ? up : down) - log2_of_one_plus(odds));
            store(biases + x, negate_where((1.0f - odds) / (1.0f + odds), signs));
        }
    }

    // Leaves the chances of each state of the scope with each spin, and reads the correlations.
    void split_marginal(const Bucket* bucket, float* biases, float* correlations) {
        float* const marginal = slots_ + bucket->slot;
        float* const up = up_;
        float* const down = down_;
        const size_t size = size_of(*bucket);
        if (!bucket->width) store(marginal, Vec{} + 1.0f);
        store(marginal, lane_numbers() < (1u << bucket->width) ? load(marginal) : Vec{});
        Vec sum{};
        for (size_t x = 0; x < size; x += LANES) {
            const Vec chance = load(marginal + x);
            const Vec moment = chance * load(biases + x);
            store(up + x, 0.5f * (chance + moment));
            store(down + x, 0.5f * (chance - moment));
            store(biases + x, moment);
            sum += moment;
        }
        for (int32_t term = bucket->first_term; term < bucket[1].first_term; ++term) {
            const int32_t bit = network_.terms[term].bit;
            Vec signed_sum = bit == FIELD ? sum : sum * lane_signs(bit);
            if (bit >= LANE_BITS) {
                const size_t set = size_t{1} << bit;
                Vec opposed{};
                for (size_t x = set; x < size; x = (x + LANES) | set) opposed += load(biases + x);
                signed_sum -= 2 * opposed;
            }
            correlations[term] = total(signed_sum);
        }
    }

    // Each store may spoil the lanes past its own, so they go in rising order.
    void pass_marginal(const ChildLink link, size_t size) {
        const uint32_t low = link.mask & (LANES - 1);
        const uint32_t high = link.mask - low;
        const uint32_t rest = (size - LANES) & ~high;
        const Bits picks = picks_from(LANE_PICKS.gather[low]);
        float* marginal = slots_ + link.slot;
        for (int side = 0; side < 2; ++side) {
            const float* const chances = side ? down_ : up_;
            uint32_t kept = 0;
            do {
                Vec sum = load(chances + kept);
                for (uint32_t other = 0; (other = (other - rest) & rest);)
                    sum += load(chances + (kept | other));
                store(marginal, permuted(folded(sum, low), picks));
                marginal += LANE_PICKS.counts[low];
            } while ((kept = (kept - high) & high));
        }
    }

    // Sums the lanes that differ only in bits outside `kept`.
    template <int Bit = 0>
    static HTAAC_INLINE Vec folded(Vec sum, uint32_t kept) {
        if constexpr (Bit == LANE_BITS) {
            return sum;
        } else {
            if (!(kept >> Bit & 1)) sum += shuffle<Partner<Bit>>(sum, sum);
            return folded<Bit + 1>(sum, kept);
        }
    }

    const NetworkSpec network_;
    Floats biases_;
    Floats slots_;
    Floats up_;
    Floats down_;
};

double sum_product(const NetworkSpec& network, size_t first, size_t last, const float* shares,
                   float coldness, float* correlations) {
    size_t entries = 0;
    size_t slot_entries = 0;
    for (const Region* own = network.regions + first; own < network.regions + last; ++own) {
        entries =
            std::max(entries, own->entries + LANES * (own[1].first_bucket - own->first_bucket));
        slot_entries = std::max<size_t>(slot_entries, own->slot_entries);
    }
    SumProduct contraction(network, entries, slot_entries, slot_entries);
    double energy = 0;
    for (size_t region = first; region < last; ++region)
        energy += contraction.contract(region, shares, coldness, correlations);
    return energy;
}
