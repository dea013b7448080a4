// The Walsh-Hadamard transform, whose entry s is the expectation of z-string s.

template <int Bit = 0>
HTAAC_INLINE Vec walsh_in_lanes(Vec value) {
    if constexpr (Bit == LANE_BITS) return value;
    else return walsh_in_lanes<Bit + 1>(shuffle<Partner<Bit>>(value, value) + lane_signs(Bit) * value);
}

template <class V>
HTAAC_INLINE void walsh_butterflies(float* data, size_t size, size_t width) {
    for (size_t stride = width; stride < size; stride *= 2)
        for (size_t base = 0; base < size; base += 2 * stride)
            for (size_t i = base; i < base + stride; i += width) {
                const V a = load<V>(data + i), b = load<V>(data + i + stride);
                store(data + i, a + b);
                store(data + i + stride, a - b);
            }
}

inline void walsh_transform(float* data, size_t size) {
    if (size < LANES) return walsh_butterflies<float>(data, size, 1);
    for (size_t i = 0; i < size; i += LANES) store(data + i, walsh_in_lanes(load(data + i)));
    walsh_butterflies<Vec>(data, size, LANES);
}
