// The polish's annealer: one block a replica, and all the vertices of a colour at once.
//
// The CPU takes the vertices in the same order, and draws one random word for each. Here each
// vertex keeps its word, and jumps a whole sweep ahead. So the two give the same spins.
#include "resident.cuh"

// A row of controls has each replica's temperature.
KERNEL anneal_sweeps(const Resident* __restrict__ runs) {
    constexpr int BITS_OF_2_TO_31 = (127 + 31) << 23;
    const Resident run = runs[blockIdx.y];
    signed char* spins = own_row(run.spins, run.vertices);
    unsigned* random = own_row(run.random, run.vertices);
    for (Index sweep = 0; sweep < run.count; ++sweep) {
        const float scale = run.controls[sweep * gridDim.x + blockIdx.x] * (0.693147181f / 2 / 8388608.0f);
        for (Index colour = 0; colour < run.groups; ++colour) {
            FOR_EACH_IN_BLOCK(row, run.group_starts[colour], run.group_starts[colour + 1]) {
                const unsigned word = random[row];
                const float least_gain = scale * float(__float_as_int(float(int(word >> 1))) - BITS_OF_2_TO_31);
                if (spins[row] * field_at(run, spins, row) > least_gain) spins[row] = -spins[row];
                random[row] = run.jump[word & 255] ^ run.jump[256 + (word >> 8 & 255)] ^ run.jump[512 + (word >> 16 & 255)] ^
                              run.jump[768 + (word >> 24)];
            }
            __syncthreads();
        }
    }
}
