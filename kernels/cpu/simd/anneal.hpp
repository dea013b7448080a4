// Metropolis annealing of s^T W s, with one replica in each lane and no branch on a spin.

class LaneAnnealer final : public Annealer {
public:
    LaneAnnealer(const Sparse<float>& matrix, FixedSumSpec fixed_sum, const int8_t* spins, uint32_t seed)
        : matrix_(matrix), fixed_sum_(fixed_sum), spins_(matrix.rows * ANNEAL_REPLICAS) {
        for (size_t i = 0; i < matrix.rows * ANNEAL_REPLICAS; ++i) spins_[i] = spins[i / ANNEAL_REPLICAS];
        for (uint32_t replica = 0; replica < ANNEAL_REPLICAS; ++replica)
            random_[replica] = scramble(seed + scramble(replica)) | 1;
    }

    size_t sweep(const float* temperatures, const float* strengths, size_t sweeps, double seconds) override {
        const Stopwatch stopwatch;
        for (size_t done = 0; done < sweeps; ++done) {
            if (done % 4 == 0 && stopwatch.seconds() >= seconds) return done;
            for (size_t first = 0; first < ANNEAL_REPLICAS; first += WIDTH) {
                const V temperature = load<V>(temperatures + done * ANNEAL_REPLICAS + first);
                if (fixed_sum_.weights) sweep_replicas<true>(first, temperature, strengths[done]);
                else sweep_replicas<false>(first, temperature, 0);
            }
        }
        return sweeps;
    }

    void read_spins(int8_t* replica_by_vertex) const override {
        for (size_t row = 0; row < matrix_.rows; ++row)
            for (size_t replica = 0; replica < ANNEAL_REPLICAS; ++replica)
                replica_by_vertex[replica * matrix_.rows + row] = spins_[row * ANNEAL_REPLICAS + replica] < 0 ? -1 : 1;
    }

private:
    static constexpr size_t WIDTH = std::min(LANES, ANNEAL_REPLICAS);
    using V = VectorOf<float, WIDTH>::type;
    using Words = VectorOf<uint32_t, WIDTH>::type;
    using Signed = VectorOf<int32_t, WIDTH>::type;

    template <bool HasFixedSum>
    void sweep_replicas(size_t first, V temperature, float strength) {
        const Sparse<float> matrix = matrix_;
        float* spins = spins_ + first;
        V error = V{} - fixed_sum_.total;
        for (size_t row = 0; HasFixedSum && row < matrix.rows; ++row)
            error += fixed_sum_.weights[row] * load<V>(spins + row * ANNEAL_REPLICAS);
        Words random;
        __builtin_memcpy(&random, random_ + first, sizeof random);
        // A flip costs -2 s h, and is taken if that is below -T ln(u). The bits of a float, read as an
        // integer, are its logarithm to within 0.06: close enough for a search.
        const V slope = temperature * (0.693147181f / 2 / 8388608.0f);
        constexpr int32_t BITS_OF_2_TO_31 = (127 + 31) << 23;
        for (size_t row = 0; row < matrix.rows; ++row) {
            random ^= random << 13;
            random ^= random >> 17;
            random ^= random << 5;
            const Signed logarithm = (Signed)__builtin_convertvector((Signed)(random >> 1), V) - BITS_OF_2_TO_31;
            const V spin = load<V>(spins + row * ANNEAL_REPLICAS);
            V gain = spin * row_product<V>(matrix, row, spins, ANNEAL_REPLICAS);
            const V share = HasFixedSum ? fixed_sum_.weights[row] * spin : V{};
            if constexpr (HasFixedSum) gain += strength * share * (error - share);
            const Words flip = (Words)(gain > slope * __builtin_convertvector(logarithm, V));
            store(spins + row * ANNEAL_REPLICAS, (V)((Words)spin ^ (flip << 31)));
            if constexpr (HasFixedSum) error -= (V)((Words)(2 * share) & flip);
        }
        __builtin_memcpy(random_ + first, &random, sizeof random);
    }

    const Sparse<float> matrix_;
    const FixedSumSpec fixed_sum_;
    Floats spins_;
    uint32_t random_[ANNEAL_REPLICAS];
};
