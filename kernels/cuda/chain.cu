// The integer anneal of search/chain.py, with one block for each chain. It gives the CPU's own
// bits.
//
// No two vertices of a colour are joined, so all are tested at once. Those that flip add their rows
// to the fields of other colours. backends/gpu/chains.py lays the rows out.
#include "resident.cuh"

constexpr int ANNEAL_BLOCK = 64;  // these two are as in cpu/api.hpp
constexpr int ANNEAL_DRAWS = 4096;

struct alignas(16) Row {
    int first, end;  // of its entries
    int work;        // that the CPU counts for its flip
};

struct alignas(8) Entry {
    int column, weight;
};

// The last vertex is held, so its field is never read. A row of controls has each chain's
// temperature.
INLINE void chain_sweeps(const Resident& run, unsigned* fields, signed char* spins) {
    const Row* __restrict__ rows = static_cast<const Row*>(run.rows);
    const Entry* __restrict__ entries = static_cast<const Entry*>(run.edges);
    const unsigned short* __restrict__ draws = run.draws;
    const unsigned* temperatures = reinterpret_cast<const unsigned*>(run.controls) + blockIdx.x;
    __builtin_assume(__isGlobal(rows));
    __builtin_assume(__isGlobal(entries));
    __builtin_assume(__isGlobal(draws));
    FOR_EACH_IN_BLOCK(row, 0, run.vertices - 1) {
        int field = 0;
        for (int k = rows[row].first; k < rows[row].end; ++k)
            field += entries[k].weight * spins[entries[k].column];
        fields[row] = field;
    }
    __syncthreads();
    Index work = 0;
    for (Index sweep = 0; sweep < run.count; ++sweep) {
        const unsigned key = scramble(run.seeds[blockIdx.x] + scramble(run.first_epoch + sweep));
        const Index temperature = temperatures[sweep * gridDim.x];
        for (int colour = 0; colour < run.groups; ++colour) {
            const int first = run.group_starts[colour];
            const int end = run.group_starts[colour + 1];
            for (int row = first + threadIdx.x; row < end; row += blockDim.x) {
                const int place = (row - first) % ANNEAL_BLOCK;
                const int allowed =
                    draws[scramble(key + (row - place)) % ANNEAL_DRAWS + place] * temperature >> 16;
                const int flipped = -spins[row];
                if (flipped * int(fields[row]) > allowed) continue;
                spins[row] = flipped;
                const Row own = rows[row];
#pragma unroll 4
                for (int k = own.first; k < own.end; ++k) {
                    const Entry entry = entries[k];
                    atomicAdd(fields + entry.column, 2u * flipped * entry.weight);
                }
                work += own.work;
            }
            __syncthreads();
        }
    }
    add_atomically(static_cast<Index*>(run.partial_sums), work);
}

WIDE_KERNEL chain_in_shared(const Resident* __restrict__ runs) {
    const Resident& run = runs[blockIdx.y];
    unsigned* fields = reinterpret_cast<unsigned*>(dynamic_shared);
    signed char* spins = reinterpret_cast<signed char*>(fields + run.vertices);
    signed char* kept = own_row(run.spins, run.vertices);
    FOR_EACH_IN_BLOCK(row, 0, run.vertices) spins[row] = kept[row];
    __syncthreads();
    chain_sweeps(run, fields, spins);
    FOR_EACH_IN_BLOCK(row, 0, run.vertices) kept[row] = spins[row];
}

WIDE_KERNEL chain_in_global(const Resident* __restrict__ runs) {
    const Resident& run = runs[blockIdx.y];
    chain_sweeps(run, own_row(static_cast<unsigned*>(run.fields), run.vertices),
                 own_row(run.spins, run.vertices));
}
