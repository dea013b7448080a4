// One step of Chebyshev's recurrence on PROBES columns of doubles: earlier = B * current - earlier.
// It returns the sum of the new entries' squares.

inline double chebyshev_step(const Sparse<double>& shared_matrix, const double* current,
                             double* earlier) {
    using Doubles = VectorOf<double, LANES / 2>::type;
    constexpr size_t PARTS = PROBES / (LANES / 2);
    const Sparse<double> matrix = shared_matrix;
    Doubles squares{};
    for (size_t row = 0; row < matrix.rows; ++row) {
        Doubles sums[PARTS] = {};
        Doubles part;
        for (int64_t k = matrix.starts[row]; k < matrix.starts[row + 1]; ++k) {
            const double* const source = current + size_t(matrix.columns[k]) * PROBES;
            HTAAC_UNROLL
            for (size_t t = 0; t < PARTS; ++t) {
                __builtin_memcpy(&part, source + t * LANES / 2, sizeof part);
                sums[t] += matrix.weights[k] * part;
            }
        }
        HTAAC_UNROLL
        for (size_t t = 0; t < PARTS; ++t) {
            double* const target = earlier + row * PROBES + t * LANES / 2;
            __builtin_memcpy(&part, target, sizeof part);
            part = sums[t] - part;
            squares += part * part;
            __builtin_memcpy(target, &part, sizeof part);
        }
    }
    double sum = 0;
    for (size_t lane = 0; lane < LANES / 2; ++lane) sum += squares[lane];
    return sum;
}
