// Metropolis annealing of s^T W s, with one replica in each lane and no branch on a spin.

// A flip costs -2 s h, and is taken if that is below -T ln(u). This draws T ln(u) / 2. The bits of a
// float, read as an integer, are its logarithm to within 0.06: close enough for a search.
template <class V, class Words>
HTAAC_INLINE V least_gain(Words& random, V temperature) {
    using Signed = typename VectorOf<int32_t, sizeof(V) / sizeof(float)>::type;
    constexpr int32_t BITS_OF_2_TO_31 = (127 + 31) << 23;
    random ^= random << 13;
    random ^= random >> 17;
    random ^= random << 5;
    const Signed logarithm = (Signed)__builtin_convertvector((Signed)(random >> 1), V) - BITS_OF_2_TO_31;
    return temperature * (0.693147181f / 2 / 8388608.0f) * __builtin_convertvector(logarithm, V);
}

inline uint32_t first_random(uint32_t seed, uint32_t replica) { return scramble(seed + scramble(replica)) | 1; }

// Between a spin for each replica and vertex, and a float for each vertex and replica.
inline void spread_spins(const int8_t* spins, size_t rows, size_t replicas, float* lanes) {
    for (size_t row = 0; row < rows; ++row)
        for (size_t replica = 0; replica < replicas; ++replica) lanes[row * replicas + replica] = spins[replica * rows + row];
}
inline void collect_spins(const float* lanes, size_t rows, size_t replicas, int8_t* spins) {
    for (size_t row = 0; row < rows; ++row)
        for (size_t replica = 0; replica < replicas; ++replica) spins[replica * rows + row] = lanes[row * replicas + replica] < 0 ? -1 : 1;
}

class LaneAnnealer final : public Annealer {
public:
    LaneAnnealer(const CouplingSpec& matrix, FixedSumSpec fixed_sum, const int8_t* spins, uint32_t seed)
        : matrix_(matrix.sparse), higher_(matrix.higher), fixed_sum_(fixed_sum), long_products_(higher_), spins_(matrix_.rows * ANNEAL_REPLICAS) {
        spread_spins(spins, matrix_.rows, ANNEAL_REPLICAS, spins_);
        for (uint32_t replica = 0; replica < ANNEAL_REPLICAS; ++replica) random_[replica] = first_random(seed, replica);
    }

    size_t sweep(const float* temperatures, const float* strengths, size_t sweeps, double seconds) override {
        const Stopwatch stopwatch;
        for (size_t done = 0; done < sweeps; ++done) {
            if ((done % 4 == 0 || matrix_.rows > CACHED_ROWS) && stopwatch.seconds() >= seconds) return done;
            for (size_t first = 0; first < ANNEAL_REPLICAS; first += WIDTH) {
                const V temperature = load<V>(temperatures + done * ANNEAL_REPLICAS + first);
                if (higher_.starts) sweep_replicas<false, true>(first, temperature, 0);
                else if (fixed_sum_.weights) sweep_replicas<true>(first, temperature, strengths[done]);
                else sweep_replicas<false>(first, temperature, 0);
            }
        }
        return sweeps;
    }

    void read_spins(int8_t* spins) const override { collect_spins(spins_, matrix_.rows, ANNEAL_REPLICAS, spins); }

private:
    static constexpr size_t WIDTH = std::min(LANES, ANNEAL_REPLICAS);
    using V = VectorOf<float, WIDTH>::type;
    using Words = VectorOf<uint32_t, WIDTH>::type;

    template <bool HasFixedSum, bool IsHigher = false>
    void sweep_replicas(size_t first, V temperature, float strength) {
        const Sparse<float> matrix = matrix_;
        float* spins = spins_ + first;
        V error = V{} - fixed_sum_.total;
        for (size_t row = 0; HasFixedSum && row < matrix.rows; ++row)
            error += fixed_sum_.weights[row] * load<V>(spins + row * ANNEAL_REPLICAS);
        Words random;
        __builtin_memcpy(&random, random_ + first, sizeof random);
        const HigherSpec higher = higher_;
        if constexpr (IsHigher) long_products_.measure(spins, ANNEAL_REPLICAS);
        for (size_t row = 0; row + IsHigher < matrix.rows; ++row) {
            const V spin = load<V>(spins + row * ANNEAL_REPLICAS);
            V gain = spin * (IsHigher ? higher_field(higher, long_products_, row, matrix.rows, spins, ANNEAL_REPLICAS)
                                      : row_product<V>(matrix, row, spins, ANNEAL_REPLICAS));
            const V share = HasFixedSum ? fixed_sum_.weights[row] * spin : V{};
            if constexpr (HasFixedSum) gain += strength * share * (error - share);
            const Words flip = (Words)(gain > least_gain(random, temperature));
            const V after = (V)((Words)spin ^ (flip << 31));
            store(spins + row * ANNEAL_REPLICAS, after);
            if constexpr (IsHigher) long_products_.update(row, spin, after);
            if constexpr (HasFixedSum) error -= (V)((Words)(2 * share) & flip);
        }
        __builtin_memcpy(random_ + first, &random, sizeof random);
    }

    const Sparse<float> matrix_;
    const HigherSpec higher_;
    const FixedSumSpec fixed_sum_;
    LongProducts<V> long_products_;
    Floats spins_;
    uint32_t random_[ANNEAL_REPLICAS];
};
