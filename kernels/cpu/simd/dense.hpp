// Small dense matrices. Their widths are multiples of TILE_WIDTH, and their heights of
// MOST_TILE_ROWS.

constexpr size_t TILE_WIDTH = 16;
constexpr size_t MOST_TILE_ROWS = 8;

inline size_t rounded_up(size_t count, size_t step) { return (count + step - 1) / step * step; }

// A matrix with any strides, so that it may be a transpose.
struct Strided {
    const float* data;
    size_t row_step;
    size_t column_step;
};

// product = kept * product + factor * left * right. Eight sums at once hide an addition's latency.
inline void multiply_dense(Strided left, const float* right, size_t height, size_t inner,
                           size_t width, float factor, float kept, float* product) {
    constexpr size_t PARTS = TILE_WIDTH / LANES;
    constexpr size_t ROWS = MOST_TILE_ROWS / PARTS;
    for (size_t column = 0; column < width; column += TILE_WIDTH)
        for (size_t row = 0; row < height; row += ROWS) {
            Vec sums[ROWS * PARTS] = {};
            const float* entry = left.data + row * left.row_step;
            for (size_t k = 0; k < inner; ++k, entry += left.column_step) {
                const float* source = right + k * width + column;
                HTAAC_UNROLL
                for (size_t t = 0; t < ROWS * PARTS; ++t)
                    sums[t] += entry[t / PARTS * left.row_step] * load(source + t % PARTS * LANES);
            }
            HTAAC_UNROLL
            for (size_t t = 0; t < ROWS * PARTS; ++t) {
                float* target = product + (row + t / PARTS) * width + column + t % PARTS * LANES;
                store(target, kept * load(target) + factor * sums[t]);
            }
        }
}

HTAAC_INLINE float dot(const float* a, const float* b, size_t count) {
    Vec sums[TILE_WIDTH / LANES] = {};
    for (size_t k = 0; k < count; k += TILE_WIDTH) {
        HTAAC_UNROLL
        for (size_t t = 0; t < TILE_WIDTH / LANES; ++t)
            sums[t] += load(a + k + t * LANES) * load(b + k + t * LANES);
    }
    for (size_t t = 1; t < TILE_WIDTH / LANES; ++t) sums[0] += sums[t];
    return total(sums[0]);
}

// target = p a + q b
HTAAC_INLINE void combine(float p, const float* a, float q, const float* b, size_t count,
                          float* target) {
    for (size_t k = 0; k < count; k += LANES) store(target + k, p * load(a + k) + q * load(b + k));
}

// Inverts a positive definite matrix in place, and returns the logarithm of its determinant.
inline double invert(float* matrix, size_t size, float least_pivot) {
    double logarithm = 0;
    for (size_t step = 0; step < size; ++step) {
        float* const own = matrix + step * size;
        const float pivot = std::max(own[step], least_pivot);
        logarithm += __builtin_logf(pivot);
        own[step] =
            1 + pivot;  // so that each other row's entry ends as minus itself over the pivot
        combine(1 / pivot, own, 0, own, size, own);
        for (float* row = matrix; row < matrix + size * size; row += size)
            if (row != own) combine(1, row, -row[step], own, size, row);
        own[step] = 1 / pivot;
    }
    return logarithm;
}

// Runs Cholesky's method on the lower triangle in place, and says whether every pivot was positive.
inline bool factorise(double* matrix, size_t size) {
    using Doubles = VectorOf<double, LANES / 2>::type;
    for (size_t row = 0; row < size; ++row) {
        double* const own = matrix + row * size;
        for (size_t column = 0; column <= row; ++column) {
            const double* const other = matrix + column * size;
            Doubles sums[2] = {};
            size_t k = 0;
            for (; k + LANES <= column; k += LANES)
                for (size_t half = 0; half < 2; ++half) {
                    Doubles a, b;
                    __builtin_memcpy(&a, own + k + half * LANES / 2, sizeof a);
                    __builtin_memcpy(&b, other + k + half * LANES / 2, sizeof b);
                    sums[half] += a * b;
                }
            sums[0] += sums[1];
            double sum = 0;
            for (size_t lane = 0; lane < LANES / 2; ++lane) sum += sums[0][lane];
            for (; k < column; ++k) sum += own[k] * other[k];
            const double rest = own[column] - sum;
            if (column == row && !(rest > 0)) return false;
            own[column] = column == row ? __builtin_sqrt(rest) : rest / other[column];
        }
    }
    return true;
}
