// A sparse or dense symmetric matrix times STATES columns.

constexpr size_t STATE_PARTS = STATES / LANES;
constexpr size_t DENSE_BLOCK = 32;  // rows that are added in one pass over the product

// Adds the outer products of some of a dense matrix's rows with `factors`, which has STATES for each.
void add_dense_rows(const CouplingSpec& matrix, const float* const* rows, const float* factors, size_t count, float* product) {
    constexpr size_t TILE = DENSE_TILE / STATE_PARTS, SUMS = TILE * STATE_PARTS;
    for (size_t first = 0; first < matrix.padded_rows; first += TILE, product += TILE * STATES) {
        Vec sums[SUMS];
        HTAAC_UNROLL
        for (size_t s = 0; s < SUMS; ++s) sums[s] = load(product + s * LANES);
        for (size_t k = 0; k < count; ++k) {
            const float* weights = rows[k] + first;
            HTAAC_UNROLL
            for (size_t s = 0; s < SUMS; ++s) sums[s] += weights[s / STATE_PARTS] * load(factors + k * STATES + s % STATE_PARTS * LANES);
        }
        HTAAC_UNROLL
        for (size_t s = 0; s < SUMS; ++s) store(product + s * LANES, sums[s]);
    }
}

// `product` has room for the padded rows.
void multiply(const CouplingSpec& matrix, const float* columns, float* product) {
    const size_t size = matrix.sparse.rows;
    if (!matrix.dense) {
        for (size_t row = 0; row < size; ++row)
            for (size_t lane = 0; lane < STATES; lane += LANES)
                store(product + row * STATES + lane, row_product<Vec>(matrix.sparse, row, columns + lane, STATES));
        return;
    }
    std::fill_n(product, matrix.padded_rows * STATES, 0.0f);
    for (size_t first = 0; first < size; first += DENSE_BLOCK) {
        const size_t count = std::min(DENSE_BLOCK, size - first);
        const float* rows[DENSE_BLOCK];
        for (size_t k = 0; k < count; ++k) rows[k] = matrix.dense + (first + k) * matrix.padded_rows;
        add_dense_rows(matrix, rows, columns + first * STATES, count, product);
    }
}
