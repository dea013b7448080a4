// Sparse matrix times a dense matrix of a few columns.

// Entries of one row of W X, starting at the column that `dense` points to.
template <class V>
HTAAC_INLINE V row_product(const Sparse<float>& matrix, size_t row, const float* dense, size_t rank) {
    const int32_t* columns = matrix.columns;
    const float* weights = matrix.weights;
    int64_t k = matrix.starts[row];
    const int64_t end = matrix.starts[row + 1];
    V even{}, odd{};
    for (; k + 4 <= end; k += 4) {
        even += weights[k] * load<V>(dense + columns[k] * rank) + weights[k + 2] * load<V>(dense + columns[k + 2] * rank);
        odd += weights[k + 1] * load<V>(dense + columns[k + 1] * rank) + weights[k + 3] * load<V>(dense + columns[k + 3] * rank);
    }
    for (; k < end; ++k) even += weights[k] * load<V>(dense + columns[k] * rank);
    return even + odd;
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
