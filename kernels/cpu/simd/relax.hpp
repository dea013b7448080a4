// Over-relaxed coordinate descent on <W, X X^T> over unit rows: the low-rank SDP behind the bound.

inline void relax(const Sparse<float>& shared_matrix, float* vectors, size_t rank, int sweeps, float overshoot) {
    [[maybe_unused]] FlushSubnormals flush;
    const Sparse<float> matrix = shared_matrix;
    const Floats buffer(rank);
    float* moved = buffer;
    for (int sweep = 0; sweep < sweeps; ++sweep)
        for (size_t row = 0; row < matrix.rows; ++row) {
            float* own = vectors + row * rank;
            Vec squares{};
            for (size_t i = 0; i < rank; i += LANES) {
                const Vec field = row_product<Vec>(matrix, row, vectors + i, rank);
                store(moved + i, field);
                squares += field * field;
            }
            if (total(squares) == 0) continue;
            // The best row is -field / |field|; step past it. The result is never shorter than 1.
            const float towards = -overshoot / __builtin_sqrtf(total(squares));
            squares = Vec{};
            for (size_t i = 0; i < rank; i += LANES) {
                const Vec next = towards * load(moved + i) + (1 - overshoot) * load(own + i);
                store(moved + i, next);
                squares += next * next;
            }
            const float unit = 1 / __builtin_sqrtf(total(squares));
            for (size_t i = 0; i < rank; i += LANES) store(own + i, unit * load(moved + i));
        }
}
