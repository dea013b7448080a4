// Vectors of 16-bit angles, which wrap at a whole circle.

constexpr size_t TURN_LANES = std::min(2 * LANES, STATES);
using Turns = VectorOf<uint16_t, TURN_LANES>::type;
using SignedTurns = VectorOf<int16_t, TURN_LANES>::type;

template <class Word>
HTAAC_INLINE Turns load_turns(const Word* source) {
    Turns value;
    __builtin_memcpy(&value, source, sizeof value);
    return value;
}

HTAAC_INLINE void store_turns(uint16_t* target, Turns value) {
    struct __attribute__((packed)) Unaligned {
        Turns value;
    };
    reinterpret_cast<Unaligned*>(target)->value = value;
}

// `scaled` is value * share / 2^15, rounded to the nearest. `signed_like` is value times the sign
// of `sign`. AVX2 has an instruction for each, which compilers do not find by themselves.
#if defined(HTAAC_HAS_AVX2)
HTAAC_INLINE Turns scaled(Turns value, int16_t share) {
    return (Turns)_mm256_mulhrs_epi16((__m256i)value, _mm256_set1_epi16(share));
}
HTAAC_INLINE Turns signed_like(Turns value, Turns sign) { return (Turns)_mm256_sign_epi16((__m256i)value, (__m256i)sign); }
#else
HTAAC_INLINE Turns scaled(Turns value, int16_t share) {
    Turns high;
#if defined(HTAAC_HAS_SSE2)
    high = (Turns)_mm_mulhi_epi16((__m128i)value, _mm_set1_epi16(share));
#else
    for (size_t lane = 0; lane < TURN_LANES; ++lane) high[lane] = (int16_t(value[lane]) * share) >> 16;
#endif
    return 2 * high + (((value * uint16_t(share) >> 14) + 1) >> 1);
}
HTAAC_INLINE Turns signed_like(Turns value, Turns sign) {
    return (value & (Turns)((SignedTurns)sign > 0)) - (value & (Turns)((SignedTurns)sign < 0));
}
#endif
