// The slope of a sum of products in one of its variables. The last row is pinned at 1.

constexpr size_t CACHED_ROWS = 8192;  // past this, each factor would wait for memory
constexpr int64_t LOOK_AHEAD = 12;

template <class V>
HTAAC_INLINE V factor_of(const HigherSpec& terms, int32_t literal, const float* values, size_t stride) {
    return terms.base + terms.slope * float(1 - 2 * (literal & 1)) * load<V>(values + size_t(literal >> 1) * stride);
}

template <class V>
HTAAC_INLINE V higher_field(const HigherSpec& terms, size_t row, size_t rows, const float* values, size_t stride) {
    V field{};
    for (int64_t k = terms.starts[row]; k < terms.starts[row + 1]; ++k) {
        const auto [coefficient, others] = terms.incidences[k];
        if (rows > CACHED_ROWS && k + LOOK_AHEAD < terms.starts[rows]) {
            const auto& later = terms.incidences[k + LOOK_AHEAD].others;
            for (size_t other = 0; other < 2 && later[0] >= 0; ++other) __builtin_prefetch(values + size_t(later[other] >> 1) * stride);
        }
        V product = V{} + 1.0f;
        if (others[0] >= 0) {
            product = factor_of<V>(terms, others[0], values, stride) * factor_of<V>(terms, others[1], values, stride);
            if (size_t(others[2] >> 1) + 1 != rows) product *= factor_of<V>(terms, others[2], values, stride);
        } else {
            for (int32_t at = others[1]; at < others[2]; ++at) {
                if (size_t(terms.literals[at] >> 1) != row) product *= factor_of<V>(terms, terms.literals[at], values, stride);
                const V nothing{};
                if (at % 8 == 0 && !__builtin_memcmp(&product, &nothing, sizeof product)) break;
            }
        }
        field += coefficient * product;
    }
    return field;
}
