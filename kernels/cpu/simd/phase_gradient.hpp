// The phase circuit's energy for one state, and its gradient in the circuit's angles.

// The energy is the sum of W_ij cos(t_i - t_j), or without the sines that of W_ij cos t_i cos t_j.
double phase_gradient(const Sparse<float>& matrix, const double* angles, bool has_sines,
                      double scale, double* gradient) {
    using Pair = VectorOf<float, 2>::type;
    Floats storage(2 * matrix.rows + 2 * LANES);
    float* const pairs = storage;
    for (size_t first = 0; first < matrix.rows; first += LANES) {
        Vec own{};
        if (first + LANES <= matrix.rows) {
            for (size_t lane = 0; lane < LANES; ++lane) own[lane] = angles[first + lane];
        } else {
            for (size_t row = first; row < matrix.rows; ++row) own[row - first] = angles[row];
        }
        Vec cos;
        Vec sin;
        half_angle(own, cos, sin);
        store(pairs + 2 * first, shuffle<Zip<0>>(cos, sin));
        store(pairs + 2 * first + LANES, shuffle<Zip<1>>(cos, sin));
    }
    const Pair kept{1, float(has_sines)};
    double energy = 0;
    for (size_t row = 0; row < matrix.rows; ++row) {
        Pair field{};
        for (int64_t k = matrix.starts[row]; k < matrix.starts[row + 1]; ++k)
            field += matrix.weights[k] * load<Pair>(pairs + 2 * matrix.columns[k]);
        field *= kept;
        const Pair own = load<Pair>(pairs + 2 * row);
        energy += own[0] * field[0] + own[1] * field[1];
        gradient[row] = scale * (own[0] * field[1] - own[1] * field[0]);
    }
    return scale * energy;
}
