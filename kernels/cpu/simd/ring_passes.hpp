// Passes over memory that apply several RY gates of one layer.
//
// A gate is applied as [[1, -t], [t, 1]], t = tan(angle / 2): one multiply-add an amplitude. The
// layer's cosines are multiplied in once, with its CZ signs. Backward passes undo the gates, highest
// bit first, on the state and its adjoint, and add <adjoint| [[0, -1], [1, 0]] |state> to `slopes`.

// The factor of each vector of amplitudes: CZ signs times the layer's cosines.
struct SignTable {
    const uint8_t* choice;
    const float* patterns;
    Vec at(size_t offset) const { return load(patterns + choice[offset / LANES] * LANES); }
};

template <int Bit = 0>
HTAAC_INLINE Vec rotate_lanes(Vec value, const Vec* tangents) {
    if constexpr (Bit == LANE_BITS) return value;
    else return rotate_lanes<Bit + 1>(value - tangents[Bit] * shuffle<Partner<Bit>>(value, value), tangents);
}

template <int Bit = LANE_BITS - 1>
HTAAC_INLINE void unrotate_lanes(Vec& state, Vec& adjoint, const Vec* tangents, Vec* sums) {
    const Vec partner = shuffle<Partner<Bit>>(state, state);
    sums[Bit] += adjoint * partner;
    state += tangents[Bit] * partner;
    adjoint += tangents[Bit] * shuffle<Partner<Bit>>(adjoint, adjoint);
    if constexpr (Bit > 0) unrotate_lanes<Bit - 1>(state, adjoint, tangents, sums);
}

// The bits that lie within a vector, and the signs.
template <bool Backward>
inline void lane_pass(float* state, float* adjoint, size_t begin, size_t end, SignTable signs, const float* tangent,
                      float* slopes) {
    Vec tangents[LANE_BITS], sums[LANE_BITS] = {};
    HTAAC_UNROLL
    for (int bit = 0; bit < LANE_BITS; ++bit) tangents[bit] = tangent[bit] * lane_signs(bit);
    _Pragma("GCC unroll 2")
    for (size_t i = begin; i < end; i += LANES) {
        const Vec factor = signs.at(i);
        if constexpr (Backward) {
            Vec a = load(state + i), b = load(adjoint + i);
            unrotate_lanes(a, b, tangents, sums);
            store(state + i, a * factor);
            store(adjoint + i, b * factor);
        } else {
            store(state + i, rotate_lanes(load(state + i) * factor, tangents));
        }
    }
    if constexpr (Backward) {
        HTAAC_UNROLL
        for (int bit = 0; bit < LANE_BITS; ++bit) slopes[bit] -= total(sums[bit] * lane_signs(bit));
    }
}

// Bits [low, low + Count), which pair whole vectors.
template <bool Backward, int Count>
inline void stride_pass(float* state, float* adjoint, size_t begin, size_t end, int low, const float* tangent,
                        float* slopes) {
    constexpr int GROUP = 1 << Count;
    const size_t stride = size_t{1} << low, group_bits = stride * (GROUP - 1);
    Vec tangents[Count], rising[Count] = {}, falling[Count] = {};
    HTAAC_UNROLL
    for (int k = 0; k < Count; ++k) tangents[k] = (Backward ? -tangent[low + k] : tangent[low + k]) - Vec{};
    for (size_t i = begin; i < end; i = ((i | group_bits) + LANES) & ~group_bits) {
        Vec a[GROUP], b[GROUP];
        HTAAC_UNROLL
        for (int j = 0; j < GROUP; ++j) {
            a[j] = load(state + i + j * stride);
            if constexpr (Backward) b[j] = load(adjoint + i + j * stride);
        }
        HTAAC_UNROLL
        for (int k = Count - 1; k >= 0; --k) {
            HTAAC_UNROLL
            for (int zero = 0; zero < GROUP; ++zero) {
                const int one = zero | 1 << k;
                if (one == zero) continue;
                if constexpr (Backward) {
                    rising[k] += b[one] * a[zero];
                    falling[k] += b[zero] * a[one];
                    const Vec kept = b[zero];
                    b[zero] -= tangents[k] * b[one];
                    b[one] += tangents[k] * kept;
                }
                const Vec kept = a[zero];
                a[zero] -= tangents[k] * a[one];
                a[one] += tangents[k] * kept;
            }
        }
        HTAAC_UNROLL
        for (int j = 0; j < GROUP; ++j) {
            store(state + i + j * stride, a[j]);
            if constexpr (Backward) store(adjoint + i + j * stride, b[j]);
        }
    }
    if constexpr (Backward) {
        HTAAC_UNROLL
        for (int k = 0; k < Count; ++k) slopes[low + k] += total(rising[k] - falling[k]);
    }
}

// Bits [low, high), as many at a time as the registers hold.
template <bool Backward>
inline void stride_passes(float* state, float* adjoint, size_t begin, size_t end, int low, int high,
                          const float* tangent, float* slopes) {
    constexpr int MOST = Backward ? 2 : 3;
    for (; high - low >= MOST && (Backward || high - low != 4); high -= MOST)
        stride_pass<Backward, MOST>(state, adjoint, begin, end, high - MOST, tangent, slopes);
    for (; high - low >= 2; high -= 2) stride_pass<Backward, 2>(state, adjoint, begin, end, high - 2, tangent, slopes);
    if (high > low) stride_pass<Backward, 1>(state, adjoint, begin, end, low, tangent, slopes);
}
