// The phase circuit's ballistic steps, as circuits/phase/ballistic.py defines them.

void ballistic_epochs(const CouplingSpec& matrix, const BallisticState& state, const BallisticControls* controls, size_t count,
                      uint64_t first_epoch, uint32_t seed) {
    [[maybe_unused]] FlushSubnormals flush;
    using Signed = VectorOf<int32_t, LANES>::type;
    const Floats fields(matrix.padded_rows * STATES);
    const Vec one = Vec{} + 1.0f;
    for (size_t done = 0; done < count; ++done) {
        const auto [step, fading, noise] = controls[done];
        const Bits key = lane_numbers() + scramble(seed + scramble(uint32_t(first_epoch + done)));
        multiply(matrix, state.positions, fields);
        for (size_t i = 0; i < state.free_rows * STATES; i += LANES) {
            const Vec position = load(state.positions + i), before = load(state.pumps + i);
            const Vec pump = before - fading * before * (1 - state.restraint * position * position);
            const Vec kick = __builtin_convertvector((Signed)scramble(key + uint32_t(i)), Vec) * (noise / 2147483648.0f);
            const Vec force = pump * position + state.mobilities[i / STATES] * load(fields + i);
            const Vec velocity = load(state.velocities + i) - step * force + kick, moved = position + step * velocity;
            const auto is_at_wall = moved * moved > one;
            store(state.pumps + i, pump);
            store(state.positions + i, is_at_wall ? negate_where(one, (Bits)moved) : moved);
            store(state.velocities + i, is_at_wall ? Vec{} : velocity);
        }
    }
}
