// A sparse or dense symmetric matrix times STATES columns.

constexpr size_t STATE_PARTS = STATES / LANES;
constexpr size_t TILE_ROWS = DENSE_TILE / STATE_PARTS;

// The method of four Russians: tabulate every sum that a span of a row can ask for, then look up.
void multiply_by_levels(const CouplingSpec& matrix, const float* columns, float* product) {
    const LevelSpec& few = matrix.few;
    const size_t size = matrix.sparse.rows;
    for (size_t i = 0; i < size * STATES; i += LANES)  // the diagonal was coded as the first level
        store(product + i, (matrix.dense[i / STATES * (matrix.padded_rows + 1)] - few.values[0]) * load(columns + i));
    alignas(64) Vec tables[LEVEL_TABLES][MOST_CODES * STATE_PARTS];
    const uint8_t* codes = few.codes;
    for (size_t column = 0; column < size;) {
        for (Vec* table : tables) {
            for (size_t part = 0; part < STATE_PARTS; ++part) table[part] = Vec{};
            for (size_t digit = 0, filled = STATE_PARTS; digit < few.span && column < size; ++digit, ++column, filled *= few.levels)
                for (size_t level = few.levels; level--;) {
                    Vec terms[STATE_PARTS];
                    for (size_t part = 0; part < STATE_PARTS; ++part) terms[part] = few.values[level] * load(columns + column * STATES + part * LANES);
                    for (size_t k = 0; k < filled; k += STATE_PARTS) {
                        HTAAC_UNROLL
                        for (size_t part = 0; part < STATE_PARTS; ++part) table[level * filled + k + part] = table[k + part] + terms[part];
                    }
                }
        }
        for (size_t row = 0; row < size; ++row, codes += LEVEL_TABLES) {
            Vec sums[STATE_PARTS];
            HTAAC_UNROLL
            for (size_t part = 0; part < STATE_PARTS; ++part) sums[part] = load(product + row * STATES + part * LANES);
            HTAAC_UNROLL
            for (size_t k = 0; k < LEVEL_TABLES * STATE_PARTS; ++k)
                sums[k % STATE_PARTS] += tables[k / STATE_PARTS][codes[k / STATE_PARTS] * STATE_PARTS + k % STATE_PARTS];
            HTAAC_UNROLL
            for (size_t part = 0; part < STATE_PARTS; ++part) store(product + row * STATES + part * LANES, sums[part]);
        }
    }
}

// `product` has room for the padded rows.
void multiply(const CouplingSpec& matrix, const float* columns, float* product) {
    const size_t size = matrix.sparse.rows;
    if (matrix.higher.starts) {
        std::vector<LongProducts<Vec>> long_products;
        for (size_t lane = 0; lane < STATES; lane += LANES) long_products.emplace_back(matrix.higher).measure(columns + lane, STATES);
        for (size_t row = 0; row < size; ++row)
            for (size_t lane = 0; lane < STATES; lane += LANES)
                store(product + row * STATES + lane, higher_field(matrix.higher, long_products[lane / LANES], row, size, columns + lane, STATES));
        return;
    }
    if (!matrix.dense) {
        for (size_t row = 0; row < size; ++row)
            for (size_t lane = 0; lane < STATES; lane += LANES)
                store(product + row * STATES + lane, row_product<Vec>(matrix.sparse, row, columns + lane, STATES));
        return;
    }
    if (matrix.few.codes) return multiply_by_levels(matrix, columns, product);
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
