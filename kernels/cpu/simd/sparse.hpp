// Sparse matrix times a dense matrix of a few columns.

template <class V>
HTAAC_INLINE V entry_products(const Sparse<float>& matrix, int64_t k, int64_t end, const float* dense, size_t rank) {
    const int32_t* columns = matrix.columns;
    const float* weights = matrix.weights;
    V even{}, odd{};
    for (; k + 4 <= end; k += 4) {
        even += weights[k] * load<V>(dense + columns[k] * rank) + weights[k + 2] * load<V>(dense + columns[k + 2] * rank);
        odd += weights[k + 1] * load<V>(dense + columns[k + 1] * rank) + weights[k + 3] * load<V>(dense + columns[k + 3] * rank);
    }
    for (; k < end; ++k) even += weights[k] * load<V>(dense + columns[k] * rank);
    return even + odd;
}

// Entries of one row of W X, starting at the column that `dense` points to.
template <class V>
HTAAC_INLINE V row_product(const Sparse<float>& matrix, size_t row, const float* dense, size_t rank) {
    return entry_products<V>(matrix, matrix.starts[row], matrix.starts[row + 1], dense, rank);
}

// Several rows at once, as far as the shortest goes; `rows` are sorted by rising length. Their sums
// do not wait for each other, and there is one hard branch for them all.
constexpr size_t ROW_GROUP = 4;

template <class V>
HTAAC_INLINE void group_products(const Sparse<float>& matrix, const uint32_t* rows, const float* dense, size_t rank, V* sums) {
    const int32_t* columns = matrix.columns;
    const float* weights = matrix.weights;
    int64_t starts[ROW_GROUP];
    HTAAC_UNROLL
    for (size_t g = 0; g < ROW_GROUP; ++g) {
        starts[g] = matrix.starts[rows[g]];
        sums[g] = V{};
    }
    const int64_t shared = matrix.starts[rows[0] + 1] - starts[0];
    for (int64_t k = 0; k < shared; ++k) {
        HTAAC_UNROLL
        for (size_t g = 0; g < ROW_GROUP; ++g) sums[g] += weights[starts[g] + k] * load<V>(dense + columns[starts[g] + k] * rank);
    }
    if (matrix.starts[rows[ROW_GROUP - 1] + 1] - starts[ROW_GROUP - 1] == shared) return;
    HTAAC_UNROLL
    for (size_t g = 1; g < ROW_GROUP; ++g)
        sums[g] += entry_products<V>(matrix, starts[g] + shared, matrix.starts[rows[g] + 1], dense, rank);
}

// A row of `rank` floats as whole vectors. Rank is 0 where it is known only at run time.
template <size_t Rank>
struct RowShape {
    static constexpr size_t width = Rank && Rank < LANES ? Rank : LANES;
    using V = typename VectorOf<float, width>::type;
    static size_t rank(size_t actual) { return Rank ? Rank : actual; }
};

#define HTAAC_WITH_ROW_SHAPE(rank, function, ...)             \
    switch (rank) {                                           \
        case 1: function<RowShape<1>>(__VA_ARGS__); break;    \
        case 2: function<RowShape<2>>(__VA_ARGS__); break;    \
        case 4: function<RowShape<4>>(__VA_ARGS__); break;    \
        case 8: function<RowShape<8>>(__VA_ARGS__); break;    \
        default: function<RowShape<0>>(__VA_ARGS__); break;   \
    }
