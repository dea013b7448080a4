// The phase circuit's energy for one state, and its gradient in the circuit's angles.

// The energy is the sum of W_ij cos(t_i - t_j), or without the sines that of W_ij cos t_i cos t_j.
double phase_gradient(const Sparse<float>& matrix, const double* angles, bool has_sines,
                      double scale, double* gradient) {
    using Pair = VectorOf<float, 2>::type;
    using Wide = VectorOf<double, LANES>::type;
    const std::unique_ptr<float[]> storage(new float[2 * matrix.rows + 2 * LANES]);
    float* const pairs = storage.get();
    for (size_t first = 0; first < matrix.rows; first += LANES) {
        Vec own{};
        if (first + LANES <= matrix.rows) {
            Wide wide;
            std::memcpy(&wide, angles + first, sizeof wide);
            own = __builtin_convertvector(wide, Vec);
        } else {
            for (size_t row = first; row < matrix.rows; ++row) own[row - first] = angles[row];
        }
        Vec cos;
        Vec sin;
        half_angle(own, cos, sin);
        store(pairs + 2 * first, shuffle<Zip<0>>(cos, sin));
        store(pairs + 2 * first + LANES, shuffle<Zip<1>>(cos, sin));
    }
    const int64_t* const starts = matrix.starts;
    const int32_t* const columns = matrix.columns;
    const float* const weights = matrix.weights;
    // The fields are stored first, since reading them straight back as vectors would stall.
    constexpr size_t BLOCK = 256;
    float fields[2 * BLOCK] = {};
    const auto part = [](const float* both, auto parity) {
        return shuffle<decltype(parity)>(load(both), load(both + LANES));
    };
    double energy = 0;
    for (size_t first = 0; first < matrix.rows; first += BLOCK) {
        const size_t count = std::min(BLOCK, matrix.rows - first);
        for (size_t row = 0; row < count; ++row) {
            Pair field{};
            int64_t k = starts[first + row];
            const int64_t end = starts[first + row + 1];
            for (; k + 1 < end; k += 2)
                field += weights[k] * load<Pair>(pairs + 2 * size_t(columns[k])) +
                         weights[k + 1] * load<Pair>(pairs + 2 * size_t(columns[k + 1]));
            if (k < end) field += weights[k] * load<Pair>(pairs + 2 * size_t(columns[k]));
            store(fields + 2 * row, field);
        }
        std::fill(fields + 2 * count, fields + 2 * BLOCK, 0.0f);
        Vec energies{};
        for (size_t row = 0; row < count; row += LANES) {
            const Vec cos = part(pairs + 2 * (first + row), Unzip<0>());
            const Vec sin = part(pairs + 2 * (first + row), Unzip<1>());
            const Vec of_cos = part(fields + 2 * row, Unzip<0>());
            const Vec of_sin = part(fields + 2 * row, Unzip<1>()) * float(has_sines);
            energies += cos * of_cos + sin * of_sin;
            const Wide slopes = scale * __builtin_convertvector(cos * of_sin - sin * of_cos, Wide);
            if (row + LANES <= count) {
                std::memcpy(gradient + first + row, &slopes, sizeof slopes);
            } else {
                std::memcpy(gradient + first + row, &slopes, (count - row) * sizeof(double));
            }
        }
        energy += total(energies);
    }
    return scale * energy;
}
