// The phase circuit's dense optimiser, as in circuits/phase/dense.py. One launch is one epoch of
// every run: the matrix times all their levels, in integers, and then each vertex's step.
#include "run.cuh"

#define ONE 16384
#define MOST_FORCE (4 * ONE)
#define WARPS 4        // in a block
#define WARP_ROWS 4    // of the matrix, that a warp multiplies
#define GROUP_RUNS 8   // whose levels a warp multiplies them by
#define WORD_BYTES 16  // of one load

// backends/gpu/dense_device.py reads the layout from here: one field of 8 bytes a line.
struct DenseRun {
    int* state;
    const int* controls;
    Index count;
    Index first_epoch;
    Index seed;
};

INLINE int clamped(int value, int most) { return max(min(value, most), -most); }

// Divides by a power of two, to the nearest.
INLINE int shrunk(int value, int shift) { return (value + (1 << (shift - 1))) >> shift; }

INLINE int dot(int4 a, int4 b, int sum) {
    return __dp4a(a.x, b.x, __dp4a(a.y, b.y, __dp4a(a.z, b.z, __dp4a(a.w, b.w, sum))));
}

// Steps one vertex, and returns its new position. `own` is its place in the state's first row.
INLINE int step_vertex(int* own, int width, const int* controls, int pull, int restraint,
                       unsigned key) {
    const int step = controls[0];
    const int position = own[0];
    const int freedom = ONE - (restraint * (position * position >> 14) >> 14);
    int pump = own[2 * width];
    pump -= ((pump >> 16) * freedom >> 14) * controls[1] >> controls[2];
    const int force = clamped(pull + shrunk((pump >> 16) * position, 14), MOST_FORCE);
    const int kick = (int(scramble(key)) >> 16) * controls[3] >> 15;
    const int velocity = clamped(own[width] - shrunk(step * force, 12) + kick, MOST_FORCE);
    const int moved = position + shrunk(step * velocity, 12);
    const int stopped = clamped(moved, ONE);
    own[0] = stopped;
    own[width] = moved == stopped ? velocity : 0;
    own[2 * width] = pump;
    return stopped;
}

// The matrix and the levels are bytes, in rows of `width`, and are padded with zeros to whole
// blocks and groups. A run that has had all its epochs only has its fields brought up to date.
KERNEL dense_epoch(const DenseRun* runs, int run_count, const int4* __restrict__ matrix,
                   const float* mobilities, const int* biases, const int4* __restrict__ levels,
                   signed char* next_levels, int size, int width, int restraint, int wall_level,
                   int epoch) {
    __shared__ int shares[WARPS][WARP][WARP + 1];  // the spare column keeps the banks apart
    const int warp = threadIdx.x / WARP;
    const int lane = threadIdx.x % WARP;
    const int first_row = (blockIdx.x * WARPS + warp) * WARP_ROWS;
    const int first_run = blockIdx.y * GROUP_RUNS;
    const Index words = width / WORD_BYTES;
    int sums[GROUP_RUNS * WARP_ROWS] = {};
    for (int word = lane; word < words; word += WARP) {
        int4 weights[WARP_ROWS];
#pragma unroll
        for (int k = 0; k < WARP_ROWS; ++k) weights[k] = matrix[(first_row + k) * words + word];
#pragma unroll
        for (int member = 0; member < GROUP_RUNS; ++member) {
            const int4 own = levels[(first_run + member) * words + word];
#pragma unroll
            for (int k = 0; k < WARP_ROWS; ++k)
                sums[member * WARP_ROWS + k] = dot(weights[k], own, sums[member * WARP_ROWS + k]);
        }
    }
#pragma unroll
    for (int k = 0; k < WARP; ++k) shares[warp][k][lane] = sums[k];
    __syncthreads();

    // Each lane now takes one vertex of one run.
    const int row = first_row + lane % WARP_ROWS;
    const int number = first_run + lane / WARP_ROWS;
    if (row >= size || number >= run_count) return;
    int field = 0;
    for (int k = 0; k < WARP; ++k) field += shares[warp][lane][k];
    const DenseRun& run = runs[number];
    int* const own = run.state + row;
    own[4 * width] = field;
    if (epoch < run.count) {
        const int pull = int(float(field) * mobilities[row]) + biases[row];
        const unsigned key =
            scramble(unsigned(run.seed) + scramble(unsigned(run.first_epoch + epoch))) + row;
        const int position =
            step_vertex(own, width, run.controls + 4 * epoch, pull, restraint, key);
        own[3 * width] = shrunk(position * wall_level, 14);
    }
    next_levels[Index(number) * width + row] = own[3 * width];
}
