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
    // Groups whose members can move at once: matchings of edges, or colours of vertices.
    Index groups;
    const Index* group_starts;
    // The sign optimiser, as in training/phase/matchings.py.
    const void* edges;
    Index pinned_edges;
    const short* pin_shares;
    const short* speeds;
    const short* cosines;
    Index cosine_shift;
    unsigned short* angles;
    // The ballistic optimiser, as in training/phase/ballistic.py.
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
