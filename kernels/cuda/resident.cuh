// What the kernels share that give one block to each state, and run many epochs in a launch.
// blockIdx.x picks the state and blockIdx.y the run.
#include "run.cuh"

// backends/gpu/resident.py reads the layout from here: one field of 8 bytes a line.
struct Resident {
    Index vertices;
    Index seed;
    const Index* starts;
    const int* columns;
    const float* entries;
    const int* whole_entries;
    // Or else products of any length, as in problems/higher.py. `starts` is then theirs.
    const int* incidences;
    const int* literals;
    const Index* term_starts;
    const float* term_weights;
    Index terms;
    double base;
    double slope;
    // Groups whose members can move at once: matchings of edges, or colours of vertices.
    Index groups;
    const Index* group_starts;
    // The sign optimiser, as in circuits/phase/matchings.py.
    const void* edges;
    Index pinned_edges;
    const short* pin_shares;
    const short* speeds;
    const short* cosines;
    Index cosine_shift;
    unsigned short* angles;
    // The ballistic optimiser, as in circuits/phase/ballistic.py.
    Index free_rows;
    double restraint;
    const float* mobilities;
    float* motion;
    float* fields;
    // The annealer.
    const unsigned* jump;
    unsigned* random;
    // Each state's best rounding so far, or a replica's spins.
    signed char* spins;
    double* best_energies;
    void* partial_sums;
    // The block of epochs now running.
    const float* controls;
    double* readings;
    Index first_epoch;
    Index count;
};

#define FOR_EACH_IN_BLOCK(index, first, end) for (Index index = (first) + threadIdx.x; index < (end); index += blockDim.x)

// This block's row of an array that has one for each state.
template <class T>
INLINE T* own_row(T* rows, Index length) {
    return rows + blockIdx.x * length;
}

template <class Value>
INLINE float factor_of(const Resident& run, int literal, const Value* values) {
    return float(run.base) + float(literal & 1 ? -run.slope : run.slope) * values[literal >> 1];
}

// The energy's slope in one variable. Its sums are grouped as the CPU groups them.
template <class Value>
INLINE float field_at(const Resident& run, const Value* values, Index row) {
    const Index end = run.starts[row + 1];
    Index k = run.starts[row];
    float even = 0, odd = 0;
    if (run.incidences) {
        for (; k < end; ++k) {
            const int* entry = run.incidences + 4 * k;
            float product = 1;
            if (entry[1] >= 0) product = factor_of(run, entry[1], values) * factor_of(run, entry[2], values) * factor_of(run, entry[3], values);
            else
                for (int at = entry[2]; at < entry[3] && product != 0; ++at)
                    if (run.literals[at] >> 1 != row) product *= factor_of(run, run.literals[at], values);
            even += __int_as_float(entry[0]) * product;
        }
        return even;
    }
    const auto term = [&](Index at) { return run.entries[at] * values[run.columns[at]]; };
    for (; k + 4 <= end; k += 4) {
        even += term(k) + term(k + 2);
        odd += term(k + 1) + term(k + 3);
    }
    for (; k < end; ++k) even += term(k);
    return even + odd;
}
