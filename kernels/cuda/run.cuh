// What every kernel shares. NVRTC has no standard headers, so these sources include nothing else.
//
// blockIdx.y picks a run, so one launch serves a whole batch. Floats are summed in a fixed order,
// so that a result repeats and does not depend on the batch.

typedef long long Index;

// One restart. backends/gpu/memory.py reads the layout from here: one field of 8 bytes a line.
struct Run {
    // The loss, as in circuits/amplitude/loss.py.
    const Index* starts;
    const int* columns;
    const float* entries;
    const float* weight;
    const float* balance;
    const float* series;
    Index degree;
    double radius;
    Index vertices;
    Index support;
    Index vertex_qubits;
    Index ancillas;
    Index order;
    Index round_by_reference;
    // Further constraints, as in circuits/amplitude/constraints.py.
    Index constraint_count;
    Index overlap_columns;
    const float* overlap;
    double overlap_target;
    const float* lower;
    const float* upper;
    const float* is_hard;
    const Index* owner_starts;
    const int* firsts;
    const int* seconds;
    const float* factors;
    const Index* row_starts;
    const int* partners;
    const int* owners;
    const float* row_factors;
    float* loss_slopes;
    float* constraint_losses;
    // What an epoch computes. `pull` is dLoss/dstate.
    float* state;
    float* pull;
    float* population;
    float* marginals;
    float* residual;
    float* applied;
    float* terms;
    double* sums;
    // What lasts. Multipliers have a half for each parity of the epoch, and spins have two slots.
    float* angles;
    float* velocity;
    float* second;
    float* largest;
    float* multipliers;
    signed char* spins;
    Index best_slot;
    Index last_slot;
    double best_energy;
    double last_energy;
    Index optimizer;
    Index seed;
    // The circuit's own tables.
    const float* damping;
    float* nodes;
    const float* shifts;
    float* turns;
    float* slopes;
    double pull_unit;
    // The block of epochs now running. With `gradient` set, it takes no step.
    const double* controls;
    double* records;
    float* gradient;
    Index first_epoch;
    Index count;
    double goal;
};

enum Control { RATE, MOMENTUM, PENALTY, MULTIPLIER_RATE, SQUEEZE, NOISE, SECOND_CORRECTION, CONTROLS };
enum Term { OBJECTIVE, BALANCE, CONSTRAINT, SQUEEZED, ENERGY, VARIANCE, TERMS };
enum Optimizer { ADAM, AMSGRAD, NATURAL };

#define THREADS 256
#define WARP 32
#define WHOLE_WARP 0xffffffffu

#define KERNEL extern "C" __global__ void __launch_bounds__(THREADS)
#define INLINE __device__ __forceinline__

// A run that has stopped sits out the rest of its block of epochs.
#define THIS_RUN                        \
    const Run& run = runs[blockIdx.y]; \
    if (step >= run.count) return

#define FOR_EACH_IN_GRID(index, count) \
    for (Index index = Index(blockIdx.x) * blockDim.x + threadIdx.x; index < (count); index += Index(gridDim.x) * blockDim.x)

INLINE Index power_of_two(Index bits) { return Index(1) << bits; }
INLINE int qubits_of(const Run& run) { return int(run.vertex_qubits + run.ancillas); }
INLINE float control(const Run& run, int step, Control which) { return float(run.controls[Index(step) * CONTROLS + which]); }

INLINE float* multipliers_at(const Run& run, Index epoch) {
    return run.multipliers + epoch % 2 * (power_of_two(run.vertex_qubits) + run.constraint_count);
}

// The cosine and sine of half an angle. sincospif needs no local memory, unlike sincosf.
INLINE float2 half_angle(float angle) {
    float2 turn;
    sincospif(angle * 0.15915494309189535f, &turn.y, &turn.x);
    return turn;
}

INLINE unsigned scramble(unsigned word) {
    word = (word ^ (word >> 16)) * 0x7feb352du;
    word = (word ^ (word >> 15)) * 0x846ca68bu;
    return word ^ (word >> 16);
}

template <class T>
INLINE T warp_sum(T value) {
    for (int distance = WARP / 2; distance; distance /= 2) value += __shfl_xor_sync(WHOLE_WARP, value, distance);
    return value;
}

// Every thread of the block must call this, and each gets the sum.
template <class T>
INLINE T block_sum(T value) {
    __shared__ T of_warp[THREADS / WARP];
    value = warp_sum(value);
    __syncthreads();
    if (threadIdx.x % WARP == 0) of_warp[threadIdx.x / WARP] = value;
    __syncthreads();
    T total = 0;
    for (unsigned warp = 0; warp < blockDim.x / WARP; ++warp) total += of_warp[warp];
    return total;
}

// A tile spans the index bits [0, low), which keep loads coalesced, and [first, first + bits).
struct Tile {
    int low, first, bits;

    INLINE int size() const { return 1 << (low + bits); }

    INLINE Index origin() const {
        const Index tile = blockIdx.x, between = tile & (power_of_two(first - low) - 1);
        return (between << low) | (tile >> (first - low) << (first + bits));
    }

    INLINE Index offset(int local) const { return (local & ((1 << low) - 1)) | (Index(local >> low) << first); }
};

// One step of the optimiser. Only the natural gradient reads `metric`.
INLINE void step_angle(const Run& run, int step, Index index, float slope, float metric) {
    if (run.gradient) {
        run.gradient[index] = slope;
        return;
    }
    const float rate = control(run, step, RATE), momentum = control(run, step, MOMENTUM);
    if (run.optimizer == NATURAL) {
        const float fastest = 0.5f / rate, wanted = momentum * run.velocity[index] + slope / metric;
        const float velocity = wanted > fastest ? fastest : wanted < -fastest ? -fastest : wanted;
        run.velocity[index] = velocity;
        run.angles[index] -= rate * velocity;
        return;
    }
    const float mean = momentum * run.velocity[index] + (1 - momentum) * slope;
    float second = 0.999f * run.second[index] + 0.001f * slope * slope;
    run.velocity[index] = mean;
    run.second[index] = second;
    if (run.optimizer == AMSGRAD) run.largest[index] = second = fmaxf(second, run.largest[index]);
    run.angles[index] -= rate * mean / (sqrtf(second) * control(run, step, SECOND_CORRECTION) + 1e-8f);
}
