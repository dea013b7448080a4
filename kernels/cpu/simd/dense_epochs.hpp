// The phase circuit's steps on a dense problem, as circuits/phase/dense.py defines them.

using Wholes = VectorOf<int32_t, LANES>::type;

HTAAC_INLINE Wholes load_wholes(const int32_t* source) {
    Wholes value;
    __builtin_memcpy(&value, source, sizeof value);
    return value;
}

HTAAC_INLINE void store_wholes(int32_t* target, Wholes value) {
    __builtin_memcpy(target, &value, sizeof value);
}

HTAAC_INLINE Wholes clamped(Wholes value, int32_t most) {
    const Wholes top = Wholes{} + most;
    value = value > top ? top : value;
    return value < -top ? -top : value;
}

// Divides by a power of two, to the nearest.
HTAAC_INLINE Wholes shrunk(Wholes value, int shift) {
    return (value + (1 << (shift - 1))) >> shift;
}

void dense_epochs(const ByteMatrix& matrix, const DenseMotion& motion, const DenseForces& forces,
                  const DenseControls* controls, size_t count, uint64_t first_epoch,
                  uint32_t seed) {
    std::vector<int32_t> levels(matrix.size + LANES);
    RowAdder adder(matrix);
    for (size_t done = 0; done < count; ++done) {
        const auto [step, fading, fading_shift, noise] = controls[done];
        const Bits key = lane_numbers() + scramble(seed + scramble(uint32_t(first_epoch + done)));
        for (size_t i = 0; i < matrix.size; i += LANES) {
            const Wholes position = load_wholes(motion.positions + i);
            Wholes pump = load_wholes(motion.pumps + i);
            const Wholes freedom = ONE - (forces.restraint * (position * position >> 14) >> 14);
            pump -= ((pump >> 16) * freedom >> 14) * fading >> fading_shift;
            const Vec field = __builtin_convertvector(load_wholes(motion.fields + i), Vec);
            Wholes force = __builtin_convertvector(field * load(forces.mobilities + i), Wholes);
            force += load_wholes(forces.biases + i) + shrunk((pump >> 16) * position, 14);
            Wholes velocity = load_wholes(motion.velocities + i);
            velocity -= shrunk(step * clamped(force, MOST_FORCE), STEP_SHIFT);
            if (noise) velocity += ((Wholes)scramble(key + uint32_t(i)) >> 16) * noise >> 15;
            velocity = clamped(velocity, MOST_FORCE);
            const Wholes moved = position + shrunk(step * velocity, STEP_SHIFT);
            const Wholes stopped = clamped(moved, ONE);
            store_wholes(motion.pumps + i, pump);
            store_wholes(motion.positions + i, stopped);
            store_wholes(motion.velocities + i, moved == stopped ? velocity : Wholes{});
            store_wholes(levels.data() + i, shrunk(stopped * forces.wall_level, 14));
        }
        adder.follow(motion.levels, levels.data(), motion.fields);
        std::copy_n(levels.data(), matrix.size, motion.levels);
    }
}

// Metropolis sweeps, as search/dense.py defines them. It returns the count of flips.
size_t dense_sweeps(const ByteMatrix& matrix, const DenseChain& chain, const uint32_t* temperatures,
                    size_t count, uint32_t first_sweep) {
    const size_t size = matrix.size;
    size_t flips = 0;
    for (size_t done = 0; done < count; ++done) {
        const uint32_t key = scramble(chain.seed + scramble(first_sweep + uint32_t(done)));
        const uint64_t temperature = temperatures[done];
        for (size_t block = 0; block < size; block += ANNEAL_BLOCK) {
            const uint16_t* draws = chain.draws + scramble(key + uint32_t(block)) % ANNEAL_DRAWS;
            for (size_t i = block; i < std::min(block + ANNEAL_BLOCK, size); ++i) {
                const int64_t cost =
                    -chain.spins[i] *
                    (int64_t{chain.field_factor} * chain.fields[i] + chain.biases[i]);
                if (__builtin_expect(cost > int64_t(draws[i - block] * temperature >> 16), 1))
                    continue;
                const int8_t* __restrict row = matrix.row(i);
                int32_t* __restrict fields = chain.fields;
                if ((chain.spins[i] *= -1) > 0) {
                    for (size_t j = 0; j < size; ++j) fields[j] += 2 * row[j];
                } else {
                    for (size_t j = 0; j < size; ++j) fields[j] -= 2 * row[j];
                }
                ++flips;
            }
        }
    }
    return flips;
}
