// Vectors of LANES floats, on the compiler's vector extensions.

constexpr size_t LANES = size_t{1} << LANE_BITS;

template <class T, size_t Width>
struct VectorOf {
    typedef T type __attribute__((vector_size(sizeof(T) * Width)));
};
template <class T>
struct VectorOf<T, 1> {
    using type = T;
};
using Vec = VectorOf<float, LANES>::type;
using Bits = VectorOf<uint32_t, LANES>::type;

#define HTAAC_INLINE inline __attribute__((always_inline))
#define HTAAC_UNROLL _Pragma("GCC unroll 16")

template <class V = Vec>
HTAAC_INLINE V load(const float* source) {
    V value;
    __builtin_memcpy(&value, source, sizeof value);
    return value;
}

// Unlike memcpy, this store can alias only floats, so loops keep their pointers in registers.
template <class V>
HTAAC_INLINE void store(float* target, V value) {
    struct __attribute__((packed)) Unaligned {
        V value;
    };
    reinterpret_cast<Unaligned*>(target)->value = value;
}

template <class V>
HTAAC_INLINE float total(V value) {
    if constexpr (sizeof(V) == sizeof(float)) {
        return value;
    } else {
        typename VectorOf<float, sizeof(V) / sizeof(float) / 2>::type halves[2];
        __builtin_memcpy(halves, &value, sizeof value);
        return total(halves[0] + halves[1]);
    }
}

HTAAC_INLINE Bits lane_numbers() {
    Bits numbers{};
    HTAAC_UNROLL
    for (uint32_t lane = 0; lane < LANES; ++lane) numbers[lane] = lane;
    return numbers;
}

// Lane i of the result is entry Pick::at(i) of the two vectors laid end to end.
template <class Pick, size_t... Lane>
HTAAC_INLINE Vec shuffle(Vec a, Vec b, std::index_sequence<Lane...>) {
#if defined(__clang__)
    return __builtin_shufflevector(a, b, Pick::at(Lane)...);
#else
    return __builtin_shuffle(a, b, Bits{Pick::at(Lane)...});
#endif
}
template <class Pick>
HTAAC_INLINE Vec shuffle(Vec a, Vec b) {
    return shuffle<Pick>(a, b, std::make_index_sequence<LANES>{});
}

template <int Bit>
struct Partner {
    static constexpr uint32_t at(size_t lane) { return lane ^ (1u << Bit); }
};
template <size_t Times>
struct Repeat {
    static constexpr uint32_t at(size_t lane) { return lane / Times; }
};
template <int Half>
struct Zip {
    static constexpr uint32_t at(size_t lane) { return Half * LANES / 2 + lane / 2 + lane % 2 * LANES; }
};
template <int Parity>
struct Unzip {
    static constexpr uint32_t at(size_t lane) { return 2 * lane + Parity; }
};

// Negates the lanes in which the top bit of `flags` is set.
HTAAC_INLINE Vec negate_where(Vec value, Bits flags) { return (Vec)((Bits)value ^ (flags & 0x80000000u)); }

// +1 in the lanes whose number has this bit clear, -1 in the others.
HTAAC_INLINE Vec lane_signs(int bit) { return negate_where(Vec{} + 1.0f, lane_numbers() << (31 - bit)); }

HTAAC_INLINE Vec square_root(Vec value) {
    HTAAC_UNROLL
    for (size_t lane = 0; lane < LANES; ++lane) value[lane] = __builtin_sqrtf(value[lane]);
    return value;
}

// An angle as half_turns * pi + rest, with the cosine and sine of rest / 2. |rest| <= pi / 2.
struct ReducedAngle {
    Bits half_turns;
    Vec cos, sin;
};

HTAAC_INLINE ReducedAngle reduce_angle(Vec angle) {
    constexpr float ROUNDER = 12582912.0f;  // adding 1.5 * 2^23 leaves the nearest integer in the low bits
    const Vec shifted = angle * 0.318309886f + ROUNDER;
    const Vec turns = shifted - ROUNDER;
    const Vec x = (angle * 0.5f - turns * 1.5703125f) - turns * 4.83826795e-4f;
    const Vec xx = x * x;
    const Vec sin = x + x * xx * (-1.66666508e-1f + xx * (8.33197901e-3f + xx * -1.94956362e-4f));
    const Vec cos = 1.0f + xx * (-0.5f + xx * (4.16666233e-2f + xx * (-1.38867638e-3f + xx * 2.43904507e-5f)));
    return {(Bits)shifted, cos, sin};
}

// The cosine and sine of angle / 2, as RY(angle) uses them.
HTAAC_INLINE void half_angle(Vec angle, Vec& cos, Vec& sin) {
    const ReducedAngle rest = reduce_angle(angle);
    const auto swapped = (rest.half_turns & 1u) != 0u;
    cos = negate_where(swapped ? rest.sin : rest.cos, (rest.half_turns + 1u) << 30);
    sin = negate_where(swapped ? rest.cos : rest.sin, rest.half_turns << 30);
}

// A counter-based hash, so that every back end can draw the same noise.
template <class Word>
HTAAC_INLINE Word scramble(Word word) {
    word = (word ^ (word >> 16)) * 0x7feb352du;
    word = (word ^ (word >> 15)) * 0x846ca68bu;
    return word ^ (word >> 16);
}
