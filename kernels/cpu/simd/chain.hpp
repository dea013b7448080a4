// One Metropolis chain in integers, as search/chain.py defines it.
//
// No two vertices of a colour are joined, so a whole block of them is tested at once. Only the few
// that flip then touch their rows. Every SIMD path gives the same bits, and so do both widths.

// Beside one entry of a sparse row.
constexpr size_t WORK_A_BLOCK = 20;
constexpr size_t WORK_A_FLIP = 6;

template <class Field>
Field rounded_weight(double weight, double scale) {
    return Field(weight * scale + __builtin_copysign(0.5, weight));
}

template <class Field, class Column>
class IntegerChain final : public Chain {
public:
    explicit IntegerChain(const ChainSpec& spec)
        : spec_(spec),
          size_(spec.colour_starts[spec.colours]),
          width_((size_ + ANNEAL_BLOCK - 1) / ANNEAL_BLOCK * ANNEAL_BLOCK),
          starts_(size_ + 1),
          fields_(size_ + ANNEAL_BLOCK),
          spins_(size_ + ANNEAL_BLOCK),
          flips_(size_ + 1) {
        const Sparse<double>& matrix = spec.matrix;
        std::vector<int32_t> places(matrix.rows, -1);
        for (size_t row = 0; row < size_; ++row) places[spec.order[row]] = row;
        if (spec.is_dense) dense_.resize(size_ * width_);
        if (!spec.is_dense) entries_.reserve(matrix.starts[matrix.rows]);
        for (size_t row = 0; row < size_; ++row) {
            const int32_t vertex = spec.order[row];
            for (int64_t k = matrix.starts[vertex]; k < matrix.starts[vertex + 1]; ++k) {
                const Field weight = rounded_weight<Field>(matrix.weights[k], spec.scale);
                const int32_t place = places[matrix.columns[k]];
                if (place < 0) {
                    held_.push_back({uint32_t(row), matrix.columns[k], weight});
                } else if (spec.is_dense) {
                    dense_[row * width_ + place] = weight;
                } else if (weight) {
                    entries_.push_back({Column(place), weight});
                }
            }
            starts_[row + 1] = entries_.size();
        }
    }

    void start(const int8_t* spins, uint32_t seed) override {
        seed_ = seed;
        swept_ = 0;
        std::fill(fields_.begin(), fields_.end(), 0);
        for (const Held& edge : held_) fields_[edge.row] += edge.weight * spins[edge.vertex];
        for (size_t row = 0; row < size_; ++row) {
            spins_[row] = spins[spec_.order[row]];
            add_row(row, spins_[row]);
        }
        work_ = 0;
    }

    void sweep(const uint32_t* temperatures, size_t sweeps) override {
        for (size_t done = 0; done < sweeps; ++done) {
            const uint32_t key = scramble(seed_ + scramble(swept_++));
            for (size_t colour = 0; colour < spec_.colours; ++colour) {
                const size_t first = spec_.colour_starts[colour];
                const size_t end = spec_.colour_starts[colour + 1];
                flip(choose(first, end, key, temperatures[done]));
            }
        }
    }

    void read_spins(int8_t* spins) const override {
        for (size_t row = 0; row < size_; ++row) spins[spec_.order[row]] = spins_[row];
    }

    size_t work() const override { return work_; }

private:
    using Unsigned = std::make_unsigned_t<Field>;
    using Product = std::conditional_t<sizeof(Field) == 2, uint32_t, uint64_t>;
    struct Entry {
        Column column;
        Field weight;
    };
    // An edge to a vertex that does not move.
    struct Held {
        uint32_t row;
        int32_t vertex;
        Field weight;
    };

    // Lists the vertices that are to flip, and returns their number.
    size_t choose(size_t first, size_t end, uint32_t key, Unsigned temperature) {
        uint32_t* flips = flips_.data();
        for (size_t block = first; block < end; block += ANNEAL_BLOCK) {
            const uint16_t* draws = spec_.draws + scramble(key + uint32_t(block)) % ANNEAL_DRAWS;
            const Field* fields = fields_.data() + block;
            const Field* spins = spins_.data() + block;
            uint8_t is_taken[ANNEAL_BLOCK];
            for (size_t k = 0; k < ANNEAL_BLOCK; ++k) {
                const Field allowed = Field(Product(draws[k]) * temperature >> 16);
                is_taken[k] = Field(-spins[k] * fields[k]) <= allowed ? 0xFF : 0;
            }
            uint64_t taken = top_bits(is_taken);
            if (end - block < ANNEAL_BLOCK) taken &= (uint64_t{1} << (end - block)) - 1;
            for (; taken; taken &= taken - 1) *flips++ = block + __builtin_ctzll(taken);
        }
        work_ += (end - first + ANNEAL_BLOCK - 1) / ANNEAL_BLOCK * WORK_A_BLOCK;
        return flips - flips_.data();
    }

    static HTAAC_INLINE uint64_t top_bits(const uint8_t* bytes) {
        uint64_t bits = 0;
#if defined(__x86_64__)
        for (size_t k = 0; k < ANNEAL_BLOCK; k += 16)
            bits |= uint64_t(_mm_movemask_epi8(_mm_loadu_si128((const __m128i*)(bytes + k)))) << k;
#else
        for (size_t k = 0; k < ANNEAL_BLOCK; ++k) bits |= uint64_t(bytes[k] >> 7) << k;
#endif
        return bits;
    }

    HTAAC_INLINE void add_row(size_t row, Field times) {
        Field* __restrict fields = fields_.data();
        if (spec_.is_dense) {
            const Field* __restrict weights = dense_.data() + row * width_;
            for (size_t k = 0, width = width_; k < width; ++k) fields[k] += times * weights[k];
            return;
        }
        const Entry* end = entries_.data() + starts_[row + 1];
        for (const Entry* entry = entries_.data() + starts_[row]; entry != end; ++entry)
            fields[entry->column] += times * entry->weight;
    }

    void flip(size_t count) {
        const uint32_t* flips = flips_.data();
        size_t touched = spec_.is_dense ? count * width_ / DENSE_SPEED : 0;
        for (size_t k = 0; k < count; ++k) {
            __builtin_prefetch(entries_.data() + starts_[flips[std::min(k + LOOK_AHEAD, count)]]);
            const uint32_t row = flips[k];
            spins_[row] = -spins_[row];
            add_row(row, 2 * spins_[row]);
            touched += starts_[row + 1] - starts_[row];
        }
        work_ += touched + count * WORK_A_FLIP;
    }

    static constexpr size_t LOOK_AHEAD = 4;  // flips, whose rows are then in the cache
    static constexpr size_t DENSE_SPEED = 10;

    const ChainSpec spec_;
    const size_t size_;   // the vertices that move
    const size_t width_;  // of a dense row
    std::vector<size_t> starts_;
    std::vector<Entry> entries_;
    std::vector<Field> dense_;
    std::vector<Held> held_;
    std::vector<Field> fields_;
    std::vector<Field> spins_;
    std::vector<uint32_t> flips_;
    uint32_t seed_ = 0;
    uint32_t swept_ = 0;
    size_t work_ = 0;
};
