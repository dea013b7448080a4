// The slope of a sum of products in one of its variables. The last row is pinned at 1.

constexpr size_t CACHED_ROWS = 8192;  // past this, each factor would wait for memory
constexpr int64_t LOOK_AHEAD = 12;

template <class V>
HTAAC_INLINE V factor_of(const HigherSpec& terms, int32_t literal, const float* values, size_t stride) {
    return terms.base + terms.slope * float(1 - 2 * (literal & 1)) * load<V>(values + size_t(literal >> 1) * stride);
}

// Each long term's count of factors that are 0, and the product of the rest. From these, the product
// of all but one factor takes constant time.
template <class V>
class LongProducts {
public:
    explicit LongProducts(const HigherSpec& terms) : terms_(terms), parts_(2 * WIDTH * terms.long_terms) {}

    void measure(const float* values, size_t stride) {
        for (size_t term = 0; term < terms_.long_terms; ++term) {
            V product = V{} + 1.0f, zeros{};
            for (int32_t at = terms_.long_spans[2 * term]; at < terms_.long_spans[2 * term + 1]; ++at) {
                const V factor = factor_of<V>(terms_, terms_.literals[at], values, stride);
                product *= factor + is_zero(factor);
                zeros += is_zero(factor);
            }
            store(parts_ + 2 * WIDTH * term, product);
            store(parts_ + 2 * WIDTH * term + WIDTH, zeros);
        }
    }

    // `code` is an incidence's, and `value` is its own variable's.
    HTAAC_INLINE V without(int32_t code, V value) const {
        const float* parts = parts_ + 2 * WIDTH * (~code >> 1);
        const V own = factor(code, value);
        return load<V>(parts + WIDTH) == is_zero(own) ? load<V>(parts) / (own + is_zero(own)) : V{};
    }

    // For values of 1 and -1 alone, whose factors that are not 0 are their own inverses.
    HTAAC_INLINE void update(size_t row, V before, V after) {
        for (int64_t k = terms_.starts[row]; terms_.long_terms && k < terms_.starts[row + 1]; ++k) {
            const int32_t code = terms_.incidences[k].others[0];
            if (code >= 0) continue;
            float* parts = parts_ + 2 * WIDTH * (~code >> 1);
            const V old = factor(code, before), now = factor(code, after);
            store(parts, load<V>(parts) * (old + is_zero(old)) * (now + is_zero(now)));
            store(parts + WIDTH, load<V>(parts + WIDTH) + is_zero(now) - is_zero(old));
        }
    }

private:
    static constexpr size_t WIDTH = sizeof(V) / sizeof(float);
    static HTAAC_INLINE V is_zero(V factor) { return factor == 0 ? V{} + 1.0f : V{}; }
    HTAAC_INLINE V factor(int32_t code, V value) const { return terms_.base + terms_.slope * float(1 - 2 * (~code & 1)) * value; }

    const HigherSpec terms_;
    Floats parts_;
};

template <class V>
HTAAC_INLINE V higher_field(const HigherSpec& terms, const LongProducts<V>& long_products, size_t row, size_t rows, const float* values,
                            size_t stride) {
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
            product = long_products.without(others[0], load<V>(values + row * stride));
        }
        field += coefficient * product;
    }
    return field;
}
