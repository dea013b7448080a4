// Every z-string expectation from one pass over the state. They are the Walsh-Hadamard transform
// of the populations, which is taken a tile at a time in shared memory.
#include "run.cuh"

constexpr int TILE_SIZE = 1024;

// Transforms the tile along its upper bits, and stores it.
template <class Real>
INLINE void transform_into(Real* destination, Real* values, Tile tile) {
    for (int bit = tile.low; bit < tile.low + tile.bits; ++bit) {
        __syncthreads();
        for (int pair = threadIdx.x; pair < tile.size() / 2; pair += blockDim.x) {
            const int zero = (pair >> bit << (bit + 1)) | (pair & ((1 << bit) - 1)), one = zero | (1 << bit);
            const Real a = values[zero], b = values[one];
            values[zero] = a + b;
            values[one] = a - b;
        }
    }
    __syncthreads();
    for (int local = threadIdx.x; local < tile.size(); local += blockDim.x)
        destination[tile.origin() + tile.offset(local)] = values[local];
}

// The one pass: populations, signs, and the transform of (population - target) along the lowest
// bits. Where every string is constrained, Parseval's identity makes the transform needless.
KERNEL observe(const Run* __restrict__ runs, int step, int bits) {
    THIS_RUN;
    __shared__ float values[TILE_SIZE];
    const Tile tile{0, 0, bits};
    const int rank = 1 << run.ancillas;
    const float share = float(1.0 / run.support);
    signed char* spins = run.spins + (1 - run.best_slot) * run.vertices;
    for (int local = threadIdx.x; local < tile.size(); local += blockDim.x) {
        const Index row = tile.origin() + local;
        const float* amplitudes = run.state + row * rank;
        float population = 0, with_first_row = 0;
        for (int column = 0; column < rank; ++column) {
            population += amplitudes[column] * amplitudes[column];
            with_first_row += amplitudes[column] * run.state[column];
        }
        run.population[row] = population;
        values[local] = population - (row < run.support ? share : 0);
        if (row < run.vertices) spins[row] = (run.round_by_reference ? with_first_row : amplitudes[0]) < 0 ? -1 : 1;
    }
    if (run.order < run.vertex_qubits) transform_into(run.marginals, values, tile);
}

// Carries the transform on along higher bits. Entry s ends as the expectation of the z-string s,
// less its value in the target.
KERNEL spread_marginals(const Run* __restrict__ runs, int step, int low, int first, int bits) {
    THIS_RUN;
    __shared__ float values[TILE_SIZE];
    const Tile tile{low, first, bits};
    for (int local = threadIdx.x; local < tile.size(); local += blockDim.x)
        values[local] = run.marginals[tile.origin() + tile.offset(local)];
    transform_into(run.marginals, values, tile);
}

// The gradient of the sum of the kept strings' squares: the transform back of those strings alone.
KERNEL pull_marginals(const Run* __restrict__ runs, int step, int low, int first, int bits) {
    THIS_RUN;
    __shared__ float values[TILE_SIZE];
    const Tile tile{low, first, bits};
    const float scale = 1.0f / power_of_two(run.vertex_qubits);
    for (int local = threadIdx.x; local < tile.size(); local += blockDim.x) {
        const Index index = tile.origin() + tile.offset(local);
        const bool is_kept = index && __popcll(index) <= run.order;
        values[local] = first ? run.residual[index] : is_kept ? scale * run.marginals[index] : 0;
    }
    transform_into(run.residual, values, tile);
}

// The same pass for another library's states, one for each blockIdx.y. The first tile reads `source`,
// which has this many columns of amplitudes for each vertex, or with none the values themselves.
template <class Real>
INLINE void take_strings(const Real* source, Real* strings, int columns, int qubits, int first_state, Tile tile) {
    __shared__ Real values[TILE_SIZE];
    const Index start = (Index(first_state) + blockIdx.y) << qubits;
    for (int local = threadIdx.x; local < tile.size(); local += blockDim.x) {
        const Index row = start + tile.origin() + tile.offset(local);
        Real value = tile.first ? strings[row] : columns ? 0 : source[row];
        for (int column = 0; !tile.first && column < columns; ++column)
            value += source[row * columns + column] * source[row * columns + column];
        values[local] = value;
    }
    transform_into(strings + start, values, tile);
}

KERNEL strings_of_floats(const float* source, float* strings, int columns, int qubits, int first_state, int low, int first, int bits) {
    take_strings(source, strings, columns, qubits, first_state, Tile{low, first, bits});
}

KERNEL strings_of_doubles(const double* source, double* strings, int columns, int qubits, int first_state, int low, int first, int bits) {
    take_strings(source, strings, columns, qubits, first_state, Tile{low, first, bits});
}
