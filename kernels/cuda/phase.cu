// The phase circuit. The sign optimiser is integer arithmetic, and gives the CPU's own bits.
#include "resident.cuh"

constexpr int STATES = 16, DIAMETERS = 16, TWIST_PERIOD = 4, READING = 3;

extern __shared__ float dynamic_shared[];

// Leaves the block's totals, which every thread may read. Each thread must call this.
template <class T, int Count>
INLINE const T* block_totals(const Resident& run, const T (&own)[Count]) {
    T* sums = own_row(static_cast<T*>(run.partial_sums), Count * (blockDim.x + 1));
#pragma unroll
    for (int k = 0; k < Count; ++k) sums[(threadIdx.x + 1) * Count + k] = own[k];
    __syncthreads();
    if (threadIdx.x < Count) {
        T total = 0;
        for (unsigned thread = 1; thread <= blockDim.x; ++thread) total += sums[thread * Count + threadIdx.x];
        sums[threadIdx.x] = total;
    }
    __syncthreads();
    return sums;
}

// Notes a reading, and keeps the spins if they are this state's best.
template <class IsNegative>
INLINE void conclude(const Resident& run, int reading, double energy, double objective, double squeeze, IsNegative is_negative) {
    const bool is_best = energy < run.best_energies[blockIdx.x];
    if (is_best) FOR_EACH_IN_BLOCK(row, 0, run.vertices) own_row(run.spins, run.vertices)[row] = is_negative(row) ? -1 : 1;
    __syncthreads();
    if (threadIdx.x) return;
    if (is_best) run.best_energies[blockIdx.x] = energy;
    double* figures = run.readings + (Index(reading) * STATES + blockIdx.x) * READING;
    figures[0] = energy, figures[1] = objective, figures[2] = squeeze;
}

template <class End, class Share>
struct alignas(4 * sizeof(End)) Edge {
    End first, second;
    Share first_share, second_share;
};

INLINE int scaled(int turn, int share) { return (turn * share + (1 << 14)) >> 15; }
INLINE int signed_like(int turn, short sign) { return sign > 0 ? turn : sign < 0 ? -turn : 0; }

// As diameter_energies and cosine_sum in the CPU's kernels.
INLINE void read_signs(const Resident& run, const unsigned short* angles, int reading) {
    constexpr int SPACING = 32768 / DIAMETERS;
    Index sums[DIAMETERS + 1] = {};
    FOR_EACH_IN_BLOCK(row, 0, run.vertices) {
        const int own = angles[row];
        Index at_first = 0, change = 0, cosines = 1 << 13;
        for (Index k = run.starts[row]; k < run.starts[row + 1]; ++k) {
            const int column = run.columns[k], other = angles[column], weight = run.whole_entries[k];
            at_first += (other ^ own) & 0x8000 ? -weight : weight;
            change += short(other - own - (column < row)) < 0 ? weight : -weight;
            cosines += Index(weight) * run.cosines[((own - other) & 0xffff) >> run.cosine_shift];
        }
#pragma unroll
        for (int diameter = 0; diameter < DIAMETERS; ++diameter)
            sums[diameter] += at_first + (own / SPACING % DIAMETERS < diameter ? 4 * change : 0);
        sums[DIAMETERS] += cosines >> 14;
    }
    const Index* totals = block_totals(run, sums);
    int best = 0;
    for (int diameter = 1; diameter < DIAMETERS; ++diameter)
        if (totals[diameter] < totals[best]) best = diameter;
    conclude(run, reading, totals[best], totals[DIAMETERS], 0, [&](Index row) { return short(angles[row] - best * SPACING) < 0; });
}

// A row of controls is the step, the twist, and whether a reading follows.
template <class Edge>
INLINE void sign_epochs(const Resident& run, unsigned short* __restrict__ angles) {
    const Edge* __restrict__ edges = static_cast<const Edge*>(run.edges);
    const int speed = run.speeds[blockIdx.x];
    for (int done = 0, readings = 0; done < run.count; ++done) {
        const float* controls = run.controls + 3 * Index(done);
        const int step = scaled(speed, int(controls[0]));
        for (Index matching = 0; matching < run.groups; ++matching) {
            const Index end = run.group_starts[matching + 1];
#pragma unroll 4
            FOR_EACH_IN_BLOCK(index, run.group_starts[matching], end) {
                const Edge edge = edges[index];
                const int a = angles[edge.first], b = angles[edge.second], apart = signed_like(step, short(a - b));
                angles[edge.first] = a + scaled(apart, edge.first_share);
                angles[edge.second] = b - scaled(apart, edge.second_share);
            }
            __syncthreads();
        }
        if (run.pinned_edges) {
            const int pin = angles[run.vertices - 1];
            FOR_EACH_IN_BLOCK(row, 0, run.pinned_edges) angles[row] += scaled(signed_like(step, short(angles[row] - pin)), run.pin_shares[row]);
            __syncthreads();
        }
        const Index epoch = run.first_epoch + done;
        if (epoch % TWIST_PERIOD == TWIST_PERIOD - 1) {
            const unsigned axis = scramble(unsigned(run.seed) + scramble(unsigned(epoch * STATES + blockIdx.x)));
            const int turn = scaled(speed, int(controls[1]));
            FOR_EACH_IN_BLOCK(row, 0, run.vertices) angles[row] += (angles[row] - axis) & 0x4000 ? 0 : turn;
            __syncthreads();
        }
        if (controls[2]) read_signs(run, angles, readings++);
    }
}

KERNEL sign_epochs_in_shared(const Resident* __restrict__ runs) {
    const Resident run = runs[blockIdx.y];
    unsigned short *kept = own_row(run.angles, run.vertices), *angles = reinterpret_cast<unsigned short*>(dynamic_shared);
    FOR_EACH_IN_BLOCK(row, 0, run.vertices) angles[row] = kept[row];
    __syncthreads();
    sign_epochs<Edge<unsigned short, short>>(run, angles);
    FOR_EACH_IN_BLOCK(row, 0, run.vertices) kept[row] = angles[row];
}

KERNEL sign_epochs_in_global(const Resident* __restrict__ runs) {
    const Resident run = runs[blockIdx.y];
    sign_epochs<Edge<int, int>>(run, own_row(run.angles, run.vertices));
}

INLINE void read_motion(const Resident& run, const float* positions, const float* pumps, int reading) {
    double sums[READING] = {};
    signed char* signs = reinterpret_cast<signed char*>(own_row(run.fields, run.vertices));
    FOR_EACH_IN_BLOCK(row, 0, run.vertices) signs[row] = copysignf(1, positions[row]);
    __syncthreads();
    FOR_EACH_IN_BLOCK(term, 0, run.terms) {
        float rounded = 2 * run.term_weights[term], product = rounded;
        for (Index at = run.term_starts[term]; at < run.term_starts[term + 1]; ++at)
            rounded *= factor_of(run, run.literals[at], signs), product *= factor_of(run, run.literals[at], positions);
        sums[0] += rounded, sums[1] += product;
    }
    FOR_EACH_IN_BLOCK(row, 0, run.vertices) {
        if (!run.incidences) sums[0] += signs[row] * field_at(run, signs, row), sums[1] += positions[row] * field_at(run, positions, row);
        if (row < run.free_rows) sums[2] += pumps[row] * positions[row] * positions[row] / run.mobilities[row];
    }
    const double* totals = block_totals(run, sums);
    conclude(run, reading, totals[0], totals[1], totals[2], [&](Index row) { return signs[row] < 0; });
}

// A row of controls is the step, the pumps' fading, the noise, and whether a reading follows.
KERNEL ballistic_epochs(const Resident* __restrict__ runs) {
    const Resident& run = runs[blockIdx.y];  // a copy would spill registers
    float *positions = own_row(run.motion, 3 * run.vertices), *velocities = positions + run.vertices, *pumps = velocities + run.vertices;
    float* fields = own_row(run.fields, run.vertices);
    for (int done = 0, readings = 0; done < run.count; ++done) {
        const float* controls = run.controls + 4 * Index(done);
        const float step = controls[0], fading = controls[1], noise = controls[2] / 2147483648.0f;
        const unsigned key = blockIdx.x + scramble(unsigned(run.seed) + scramble(unsigned(run.first_epoch + done)));
        FOR_EACH_IN_BLOCK(row, 0, run.free_rows) fields[row] = field_at(run, positions, row);
        __syncthreads();
        FOR_EACH_IN_BLOCK(row, 0, run.free_rows) {
            const float position = positions[row];
            const float pump = pumps[row] -= fading * pumps[row] * (1 - float(run.restraint) * position * position);
            const float kick = noise * int(scramble(key + unsigned(row * STATES)));
            const float velocity = velocities[row] - step * (pump * position + run.mobilities[row] * fields[row]) + kick;
            const float moved = position + step * velocity;
            const bool is_at_wall = moved * moved > 1;
            positions[row] = is_at_wall ? copysignf(1, moved) : moved;
            velocities[row] = is_at_wall ? 0 : velocity;
        }
        __syncthreads();
        if (controls[3]) read_motion(run, positions, pumps, readings++);
    }
}
