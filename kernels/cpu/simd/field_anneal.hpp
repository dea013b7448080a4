// Metropolis annealing that keeps each spin's field, and so reads a row only when its spin flips.
// That pays where rows are long.

class FieldAnnealer final : public Annealer {
public:
    FieldAnnealer(const CouplingSpec& matrix, const int8_t* spins, uint32_t seed)
        : matrix_(matrix), rows_(matrix.sparse.rows), spins_(rows_ * STATES), fields_(matrix.padded_rows * STATES) {
        spread_spins(spins, rows_, STATES, spins_);
        for (uint32_t replica = 0; replica < STATES; ++replica) random_[replica] = first_random(seed, replica);
    }

    size_t replicas() const override { return STATES; }

    size_t sweep(const float* temperatures, const float*, size_t sweeps, double seconds) override {
        const Stopwatch stopwatch;
        for (size_t done = 0; done < sweeps; ++done) {
            if (done % 4 == 0 && stopwatch.seconds() >= seconds) return done;
            if (swept_++ % REFRESH_PERIOD == 0) multiply(matrix_, spins_, fields_);
            if (matrix_.dense) sweep_once<true>(temperatures + done * STATES);
            else sweep_once<false>(temperatures + done * STATES);
        }
        return sweeps;
    }

    void read_spins(int8_t* spins) const override { collect_spins(spins_, rows_, STATES, spins); }

private:
    static constexpr size_t REFRESH_PERIOD = 256;  // sweeps, over which rounding errors may gather

    // A dense matrix's flips wait, to be added to the fields a block at a time.
    template <bool IsDense>
    void sweep_once(const float* temperatures) {
        float *spins = spins_, *fields = fields_;
        alignas(64) float changes[DENSE_BLOCK * STATES];
        const float* waiting_rows[DENSE_BLOCK];
        size_t waiting = 0;
        Bits random[STATE_PARTS];
        __builtin_memcpy(random, random_, sizeof random);
        for (size_t row = 0; row < rows_; ++row) {
            Vec change[STATE_PARTS];
            Bits flipped{};
            HTAAC_UNROLL
            for (size_t part = 0; part < STATE_PARTS; ++part) {
                const size_t lane = part * LANES;
                Vec field = load(fields + row * STATES + lane);
                for (size_t k = 0; IsDense && k < waiting; ++k) field += waiting_rows[k][row] * load(changes + k * STATES + lane);
                const Vec spin = load(spins + row * STATES + lane);
                const Bits flip = (Bits)(spin * field > least_gain(random[part], load(temperatures + lane)));
                change[part] = (Vec)((Bits)(-2 * spin) & flip);
                flipped |= flip;
            }
            if (any_set(flipped)) {
                add_to(spins + row * STATES, 1, change);
                if constexpr (IsDense) {
                    __builtin_memcpy(changes + waiting * STATES, change, sizeof change);
                    waiting_rows[waiting++] = matrix_.dense + row * matrix_.padded_rows;
                } else {
                    const Sparse<float> sparse = matrix_.sparse;
                    for (int64_t k = sparse.starts[row]; k < sparse.starts[row + 1]; ++k)
                        add_to(fields + size_t(sparse.columns[k]) * STATES, sparse.weights[k], change);
                }
            }
            if (IsDense && waiting && (waiting == DENSE_BLOCK || row % (4 * DENSE_BLOCK) == 0 || row + 1 == rows_))
                add_dense_rows(matrix_, waiting_rows, changes, std::exchange(waiting, 0), fields);
        }
        __builtin_memcpy(random_, random, sizeof random);
    }

    static HTAAC_INLINE void add_to(float* target, float weight, const Vec* change) {
        HTAAC_UNROLL
        for (size_t part = 0; part < STATE_PARTS; ++part) store(target + part * LANES, load(target + part * LANES) + weight * change[part]);
    }

    const CouplingSpec matrix_;
    const size_t rows_;
    Floats spins_, fields_;
    uint32_t random_[STATES];
    size_t swept_ = 0;
};
