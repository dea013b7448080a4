// A sparse or dense symmetric matrix times STATES columns.

constexpr size_t STATE_PARTS = STATES / LANES;
constexpr size_t TILE_ROWS = DENSE_TILE / STATE_PARTS;
constexpr size_t DENSE_BLOCK = 32;  // rows that are added in one pass over the product

// Adds the outer products of some of a dense matrix's rows with `factors`, which has STATES for each.
void add_dense_rows(const CouplingSpec& matrix, const float* const* rows, const float* factors, size_t count, float* product) {
    for (size_t first = 0; first < matrix.padded_rows; first += TILE_ROWS, product += TILE_ROWS * STATES) {
        Vec sums[DENSE_TILE];
        HTAAC_UNROLL
        for (size_t s = 0; s < DENSE_TILE; ++s) sums[s] = load(product + s * LANES);
        for (size_t k = 0; k < count; ++k) {
            const float* weights = rows[k] + first;
            HTAAC_UNROLL
            for (size_t s = 0; s < DENSE_TILE; ++s) sums[s] += weights[s / STATE_PARTS] * load(factors + k * STATES + s % STATE_PARTS * LANES);
        }
        HTAAC_UNROLL
        for (size_t s = 0; s < DENSE_TILE; ++s) store(product + s * LANES, sums[s]);
    }
}

// `product` has room for the padded rows.
void multiply(const CouplingSpec& matrix, const float* columns, float* product) {
    const size_t size = matrix.sparse.rows;
    if (matrix.higher.starts) {
        for (size_t row = 0; row < size; ++row)
            for (size_t lane = 0; lane < STATES; lane += LANES)
                store(product + row * STATES + lane, higher_field<Vec>(matrix.higher, row, size, columns + lane, STATES));
        return;
    }
    if (!matrix.dense) {
        for (size_t row = 0; row < size; ++row)
            for (size_t lane = 0; lane < STATES; lane += LANES)
                store(product + row * STATES + lane, row_product<Vec>(matrix.sparse, row, columns + lane, STATES));
        return;
    }
    // A few rows are streamed at a time, which any prefetcher can follow.
    for (size_t first = 0; first < size; first += TILE_ROWS) {
        const float* weights = matrix.dense + first * matrix.padded_rows;
        Vec sums[DENSE_TILE] = {};
        for (size_t k = 0; k < size; ++k) {
            HTAAC_UNROLL
            for (size_t s = 0; s < DENSE_TILE; ++s)
                sums[s] += weights[s / STATE_PARTS * matrix.padded_rows + k] * load(columns + k * STATES + s % STATE_PARTS * LANES);
        }
        HTAAC_UNROLL
        for (size_t s = 0; s < DENSE_TILE; ++s) store(product + first * STATES + s * LANES, sums[s]);
    }
}
