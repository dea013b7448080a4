// What the kernels share that keep a state in one block, and run many epochs in a launch.
// blockIdx.x picks the state, or a few of them, and blockIdx.y the run.
#include "run.cuh"

#define WIDE_KERNEL extern "C" __global__ void __launch_bounds__(1024, 1)

#define STATES 16
#define READING 3  // figures

extern __shared__ float dynamic_shared[];

// backends/gpu/resident.py reads the layout from here: one field of 8 bytes a line.
struct Resident {
    Index vertices;
    Index seed;
    const Index* starts;
    const int* columns;
    const float* entries;
    const int* whole_entries;
    // Or else products of any length, as in model/higher.py. `starts` is then theirs.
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
    Index tail_matchings;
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
    void* fields;
    // The long anneal, as in search/chain.py. It has `edges` and `fields` too.
    const void* rows;
    const unsigned short* draws;
    const unsigned* seeds;
    // Each state's best rounding so far, or a chain's spins.
    signed char* spins;
    double* best_energies;
    void* partial_sums;
    // The block of epochs now running.
    const float* controls;
    double* readings;
    Index first_epoch;
    Index count;
};

#define FOR_EACH_IN_BLOCK(index, first, end)                                                \
    _Pragma("unroll 1") for (int index = (first) + threadIdx.x, last = (end); index < last; \
                             index += blockDim.x)

// This block's row of an array that has one for each state.
template <class T>
INLINE T* own_row(T* rows, Index length) {
    return rows + blockIdx.x * length;
}

// Notes a reading of one state, and keeps its spins if they are its best. Each thread must call
// this.
template <class IsNegative>
INLINE void conclude(const Resident& run, int state, int reading, double energy, double objective,
                     double squeeze, IsNegative is_negative) {
    const bool is_best = energy < run.best_energies[state];
    if (is_best) {
        FOR_EACH_IN_BLOCK(row, 0, run.vertices)
        run.spins[state * run.vertices + row] = is_negative(row) ? -1 : 1;
    }
    __syncthreads();
    if (threadIdx.x) return;
    if (is_best) run.best_energies[state] = energy;
    double* figures = run.readings + (Index(reading) * STATES + state) * READING;
    figures[0] = energy;
    figures[1] = objective;
    figures[2] = squeeze;
}

// Whole numbers add up to the same in any order. Floats do not, so no atomic ever takes one.
INLINE void add_atomically(Index* total, Index term) {
    atomicAdd(reinterpret_cast<unsigned long long*>(total), term);
}
