// GROUP_CHAINS Metropolis chains, one in each lane. Each gives the bits and the work of
// chain.hpp's.
//
// A lone chain updates its fields at each flip, and pays for a branch that it cannot predict. Here
// every field is summed afresh, with no branch, which is several times quicker for a whole group.

template <class Field>
class LaneChains final : public ChainGroup {
public:
    explicit LaneChains(const ChainSpec& spec)
        : spec_(spec),
          size_(spec.colour_starts[spec.colours]),
          places_(spec.matrix.rows, -1),
          starts_(size_ + 1),
          flip_work_(size_, WORK_A_FLIP),
          spins_(spec.matrix.rows * GROUP_CHAINS, 1) {
        const Sparse<double>& matrix = spec.matrix;
        for (size_t row = 0; row < size_; ++row) places_[spec.order[row]] = row;
        int32_t next = size_;
        for (int32_t& place : places_) place = place < 0 ? next++ : place;
        entries_.reserve(matrix.starts[matrix.rows] + size_);
        for (size_t row = 0; row < size_; ++row) {
            const int32_t vertex = spec.order[row];
            for (int64_t k = matrix.starts[vertex]; k < matrix.starts[vertex + 1]; ++k) {
                const Field weight = rounded_weight<Field>(matrix.weights[k], spec.scale);
                const size_t place = places_[matrix.columns[k]];
                const uint32_t repeat = sizeof(Field) == 2 ? 0x10001 : 1;
                entries_.push_back({uint32_t(place * GROUP_CHAINS), Unsigned(weight) * repeat});
                flip_work_[row] += weight && place < size_;
            }
            if (entries_.size() % 2) entries_.push_back({});  // they are taken in pairs
            starts_[row + 1] = entries_.size();
        }
    }

    void start(const int8_t* spins, const uint32_t* seeds, size_t count) override {
        count_ = count;
        swept_ = 0;
        work_ = 0;
        std::copy_n(seeds, count, seeds_);
        for (size_t lane = 0; lane < count; ++lane)
            for (const int32_t place : places_) spins_[place * GROUP_CHAINS + lane] = *spins++;
    }

    void sweep(const uint32_t* temperatures, size_t sweeps) override {
        for (size_t done = 0; done < sweeps; ++done, ++swept_) {
            uint32_t keys[GROUP_CHAINS];
            Unsigned heats[GROUP_CHAINS] = {};
            std::copy_n(temperatures + done * count_, count_, heats);
            for (size_t lane = 0; lane < GROUP_CHAINS; ++lane)
                keys[lane] = scramble(seeds_[lane] + scramble(swept_));
            for (size_t colour = 0; colour < spec_.colours; ++colour) {
                const size_t end = spec_.colour_starts[colour + 1];
                for (size_t block = spec_.colour_starts[colour]; block < end; block += ANNEAL_BLOCK)
                    sweep_block(block, std::min(end - block, ANNEAL_BLOCK), keys, heats);
            }
        }
    }

    void read_spins(int8_t* spins) const override {
        for (size_t lane = 0; lane < count_; ++lane)
            for (const int32_t place : places_) *spins++ = spins_[place * GROUP_CHAINS + lane];
    }

    size_t work() const override { return work_; }

private:
    using Unsigned = std::make_unsigned_t<Field>;
    using Product = std::conditional_t<sizeof(Field) == 2, uint32_t, uint64_t>;
    using Bits32 = VectorOf<uint32_t, 8>::type;
    struct Entry {
        uint32_t offset;  // of the neighbour's spins
        uint32_t weight;  // a narrow one twice over, so that a load alone can broadcast it
    };

    void sweep_block(size_t first, size_t count, const uint32_t* keys, const Unsigned* heats) {
        const uint16_t* draws[GROUP_CHAINS];
        for (size_t lane = 0; lane < GROUP_CHAINS; ++lane)
            draws[lane] = spec_.draws + scramble(keys[lane] + uint32_t(first)) % ANNEAL_DRAWS;
        alignas(32) uint16_t by_vertex[ANNEAL_BLOCK][GROUP_CHAINS];
        transpose(draws, count, by_vertex);
        const uint32_t used = (1u << count_) - 1;
        size_t work = WORK_A_BLOCK * count_;
        for (size_t k = 0; k < count; ++k) {
            const uint32_t flipped = update(first + k, by_vertex[k], heats);
            work += __builtin_popcount(flipped & used) * size_t{flip_work_[first + k]};
        }
        work_ += work;
    }

    static HTAAC_INLINE void transpose(const uint16_t* const* rows, size_t count,
                                       uint16_t (*columns)[GROUP_CHAINS]) {
#if defined(HTAAC_HAS_AVX2)
        // Three rounds of unpacking transpose eight by eight, in each half of the registers.
        for (size_t first = 0; first < count; first += 8) {
            __m256i now[8];
            __m256i next[8];
            HTAAC_UNROLL
            for (size_t k = 0; k < 8; ++k)
                now[k] = _mm256_loadu2_m128i((const __m128i*)(rows[k + 8] + first),
                                             (const __m128i*)(rows[k] + first));
            HTAAC_UNROLL
            for (int round = 0; round < 3; ++round) {
                HTAAC_UNROLL
                for (size_t k = 0; k < 4; ++k) {
                    next[2 * k] = _mm256_unpacklo_epi16(now[k], now[k + 4]);
                    next[2 * k + 1] = _mm256_unpackhi_epi16(now[k], now[k + 4]);
                }
                HTAAC_UNROLL
                for (size_t k = 0; k < 8; ++k) now[k] = next[k];
            }
            HTAAC_UNROLL
            for (size_t k = 0; k < 8; ++k) _mm256_store_si256((__m256i*)columns[first + k], now[k]);
        }
#else
        for (size_t k = 0; k < count; ++k)
            for (size_t lane = 0; lane < GROUP_CHAINS; ++lane) columns[k][lane] = rows[lane][k];
#endif
    }

#if defined(HTAAC_HAS_AVX2)
    static HTAAC_INLINE __m256i widened(const int8_t* eight) {
        return _mm256_cvtepi8_epi32(_mm_loadl_epi64((const __m128i*)eight));
    }
#endif

    // Tests one vertex in every chain, and returns a bit for each in which it flipped.
    HTAAC_INLINE uint32_t update(size_t row, const uint16_t* draws, const Unsigned* heats) {
        const int8_t* const spins = spins_.data();
        int8_t* const own = spins_.data() + row * GROUP_CHAINS;
        const Entry* entry = entries_.data() + starts_[row];
        const Entry* const end = entries_.data() + starts_[row + 1];
#if defined(HTAAC_HAS_AVX2)
        const __m128i before = _mm_loadu_si128((const __m128i*)own);
        const __m256i draw = _mm256_load_si256((const __m256i*)draws);
        __m256i stays;
        if constexpr (sizeof(Field) == 2) {
            __m256i cost = _mm256_setzero_si256();
            for (; entry != end; entry += 2) {
                HTAAC_UNROLL
                for (size_t k = 0; k < 2; ++k) {
                    const auto* other = (const __m128i*)(spins + entry[k].offset);
                    const __m256i wide = _mm256_cvtepi8_epi16(_mm_loadu_si128(other));
                    cost = _mm256_sub_epi16(
                        cost, _mm256_sign_epi16(_mm256_set1_epi32(entry[k].weight), wide));
                }
            }
            const __m256i allowed =
                _mm256_mulhi_epu16(draw, _mm256_loadu_si256((const __m256i*)heats));
            stays =
                _mm256_cmpgt_epi16(_mm256_sign_epi16(cost, _mm256_cvtepi8_epi16(before)), allowed);
        } else {
            __m256i costs[2] = {};
            for (; entry != end; ++entry) {
                const int8_t* other = spins + entry->offset;
                const __m256i weight = _mm256_set1_epi32(entry->weight);
                for (size_t half = 0; half < 2; ++half)
                    costs[half] = _mm256_sub_epi32(
                        costs[half], _mm256_sign_epi32(weight, widened(other + 8 * half)));
            }
            for (size_t half = 0; half < 2; ++half) {
                const Bits32 wide =
                    (Bits32)_mm256_cvtepu16_epi32(_mm_load_si128((const __m128i*)draws + half));
                const Bits32 heat = (Bits32)_mm256_loadu_si256((const __m256i*)heats + half);
                const Bits32 allowed = wide * (heat >> 16) + (wide * (heat & 0xFFFF) >> 16);
                costs[half] = _mm256_cmpgt_epi32(
                    _mm256_sign_epi32(costs[half], widened(own + 8 * half)), (__m256i)allowed);
            }
            stays = _mm256_permute4x64_epi64(_mm256_packs_epi32(costs[0], costs[1]), 0xD8);
        }
        const __m128i kept =
            _mm_packs_epi16(_mm256_castsi256_si128(stays), _mm256_extracti128_si256(stays, 1));
        _mm_storeu_si128((__m128i*)own, before ^ _mm_andnot_si128(kept, _mm_set1_epi8(-2)));
        return ~_mm_movemask_epi8(kept);
#else
        Field fields[GROUP_CHAINS] = {};
        for (; entry != end; ++entry) {
            const int8_t* other = spins + entry->offset;
            for (size_t lane = 0; lane < GROUP_CHAINS; ++lane)
                fields[lane] += Field(entry->weight) * other[lane];
        }
        uint32_t flipped = 0;
        for (size_t lane = 0; lane < GROUP_CHAINS; ++lane) {
            const Field allowed = Field(Product(draws[lane]) * heats[lane] >> 16);
            const bool flips = Field(-own[lane] * fields[lane]) <= allowed;
            own[lane] ^= -2 * flips;
            flipped |= uint32_t(flips) << lane;
        }
        return flipped;
#endif
    }

    const ChainSpec spec_;
    const size_t size_;            // the vertices that move
    std::vector<int32_t> places_;  // of each vertex; those that are held come last
    std::vector<size_t> starts_;
    std::vector<Entry> entries_;
    std::vector<uint32_t> flip_work_;
    std::vector<int8_t> spins_;
    uint32_t seeds_[GROUP_CHAINS] = {};
    size_t count_ = 0;
    uint32_t swept_ = 0;
    size_t work_ = 0;
};
