// The phase circuit's sign optimiser. It is integer arithmetic, and gives the CPU's own bits.
//
// A block holds Lanes states side by side, so that they share each edge's load and its addresses.
// backends/gpu/signs.py lays the edges out.
#include "resident.cuh"

constexpr int DIAMETERS = 16;
constexpr int TWIST_PERIOD = 4;
constexpr int TAIL_AHEAD = 4;  // matchings that the tail loads before it stores any

// `shares` holds the first end's share, and above it the second end's, negated.
struct alignas(8) ShortEdge {
    unsigned ends;
    int shares;

    // The offsets of the ends' angles, in bytes. Each takes one instruction.
    INLINE unsigned first(unsigned size) const { return __dp2a_lo(ends, size, 0u); }
    INLINE unsigned second(unsigned size) const { return __dp2a_lo(ends, size << 8, 0u); }
};

struct alignas(16) LongEdge {
    unsigned ends[2];
    int shares;

    INLINE Index first(Index size) const { return ends[0] * size; }
    INLINE Index second(Index size) const { return ends[1] * size; }
};

// Of one vertex, two to a word.
template <int Lanes>
struct alignas(2 * Lanes) Angles {
    unsigned words[Lanes / 2];
};

template <>
struct Angles<1> {
    unsigned short words[1];
};

INLINE int scaled(int turn, int share) { return (turn * share + (1 << 14)) >> 15; }

INLINE unsigned on_top(unsigned word, int half, unsigned below) {
    return half ? __byte_perm(word, below, 0x3254) : word * 0x10000 + below;
}

// Each angle goes to the top half of a word, above the constant that rounds its move. Two angles
// that differ then differ by more than any step, so a clamp gives the step with the difference's
// sign. Equal angles leave a turn of 1, which the rounding takes away.
template <int Lanes, class Edge>
INLINE void step_edge(const Edge edge, unsigned short* angles, const int (&double_steps)[Lanes]) {
    char* bytes = reinterpret_cast<char*>(angles);
    Angles<Lanes>& first = *reinterpret_cast<Angles<Lanes>*>(bytes + edge.first(2 * Lanes));
    Angles<Lanes>& second = *reinterpret_cast<Angles<Lanes>*>(bytes + edge.second(2 * Lanes));
    const unsigned first_share = short(edge.shares);
    const unsigned second_share = edge.shares >> 16;
    Angles<Lanes> a = first;
    Angles<Lanes> b = second;
    unsigned moved_a[Lanes];
    unsigned moved_b[Lanes];
#pragma unroll
    for (int lane = 0; lane < Lanes; ++lane) {
        const unsigned top_a = on_top(a.words[lane / 2], lane % 2, 0x8000);
        const unsigned top_b = on_top(b.words[lane / 2], lane % 2, 0x7fff);
        const int turn = min(max(int(top_a - top_b), -double_steps[lane]), double_steps[lane]);
        moved_a[lane] = top_a + turn * first_share;
        moved_b[lane] = top_b + turn * second_share;
    }
#pragma unroll
    for (int lane = 0; lane < Lanes; lane += 2) {
        a.words[lane / 2] = __byte_perm(moved_a[lane], moved_a[(lane + 1) % Lanes], 0x7632);
        b.words[lane / 2] = __byte_perm(moved_b[lane], moved_b[(lane + 1) % Lanes], 0x7632);
    }
    first = a;
    second = b;
}

// A thread's share of one matching. Matchings long enough for the first loop have a full block.
template <int Lanes, class Edge>
INLINE void step_matching(const Edge* edges, int count, unsigned short* angles,
                          const int (&double_steps)[Lanes]) {
    constexpr int FULL_BLOCK = 1024;
    constexpr int AHEAD = Lanes == 1 ? 8 : 4;  // edges loaded before any store; more would spill
    const Edge* edge = edges + threadIdx.x;
    int left = count - int(threadIdx.x);
#pragma unroll 1
    for (; left > (AHEAD - 1) * FULL_BLOCK;
         left -= AHEAD * FULL_BLOCK, edge += AHEAD * FULL_BLOCK) {
        Edge loaded[AHEAD];
#pragma unroll
        for (int k = 0; k < AHEAD; ++k) loaded[k] = edge[k * FULL_BLOCK];
#pragma unroll
        for (int k = 0; k < AHEAD; ++k) step_edge(loaded[k], angles, double_steps);
    }
#pragma unroll 1
    for (; left > 0; left -= int(blockDim.x), edge += blockDim.x)
        step_edge(*edge, angles, double_steps);
}

// Hubs leave hundreds of tiny matchings. One warp takes them in order, with no barrier for the
// block. Each is padded to a warp's width, and their number to a multiple of TAIL_AHEAD, with edges
// of no share.
template <int Lanes, class Edge>
INLINE void step_tail(const Edge* edges, int matchings, unsigned short* angles,
                      const int (&double_steps)[Lanes]) {
#pragma unroll 1
    for (int done = 0; done < matchings; done += TAIL_AHEAD) {
        Edge loaded[TAIL_AHEAD];
#pragma unroll
        for (int k = 0; k < TAIL_AHEAD; ++k) loaded[k] = edges[(done + k) * WARP + threadIdx.x];
#pragma unroll
        for (int k = 0; k < TAIL_AHEAD; ++k) {
            if (loaded[k].shares) step_edge(loaded[k], angles, double_steps);
            __syncwarp();
        }
    }
}

// As diameter_energies and cosine_sum in the CPU's kernels.
template <int Lanes>
INLINE void read_signs(const Resident& run, const unsigned short* angles, int state, int reading) {
    constexpr int SPACING = 32768 / DIAMETERS;
    enum { AT_FIRST = DIAMETERS, COSINES, SUMS };  // after the change at each diameter
    Index* sums = static_cast<Index*>(run.partial_sums) + state * SUMS;
    if (threadIdx.x < SUMS) sums[threadIdx.x] = 0;
    __syncthreads();
    Index at_first = 0;
    Index all_cosines = 0;
    FOR_EACH_IN_BLOCK(row, 0, run.vertices) {
        const int own = angles[row * Lanes];
        Index change = 0;
        Index cosines = 1 << 13;
#pragma unroll 1
        for (Index k = run.starts[row]; k < run.starts[row + 1]; ++k) {
            const Index column = run.columns[k];
            const int other = angles[column * Lanes];
            const int weight = run.whole_entries[k];
            at_first += (other ^ own) & 0x8000 ? -weight : weight;
            change += short(other - own - (column < row)) < 0 ? weight : -weight;
            cosines += Index(weight) * run.cosines[((own - other) & 0xffff) >> run.cosine_shift];
        }
        add_atomically(sums + own / SPACING % DIAMETERS, 4 * change);
        all_cosines += cosines >> 14;
    }
    add_atomically(sums + AT_FIRST, at_first);
    add_atomically(sums + COSINES, all_cosines);
    __syncthreads();
    Index energy = sums[AT_FIRST];
    Index least = energy;
    int best = 0;
#pragma unroll 1
    for (int diameter = 1; diameter < DIAMETERS; ++diameter) {
        energy += sums[diameter - 1];
        if (energy < least) best = diameter;
        least = min(least, energy);
    }
    const auto is_negative = [&](Index row) {
        return short(angles[row * Lanes] - best * SPACING) < 0;
    };
    conclude(run, state, reading, least, sums[COSINES], 0, is_negative);
}

// A row of controls is the step, the twist, and whether a reading follows.
template <int Lanes, class Edge>
INLINE void sign_epochs(const Resident& run, unsigned short* angles) {
    const Edge* edges = static_cast<const Edge*>(run.edges);
    __builtin_assume(__isGlobal(edges));
    const int first_state = blockIdx.x * Lanes;
    const int own_lane = threadIdx.x % Lanes;  // where a thread takes single angles
    const int own_speed = run.speeds[first_state + own_lane];
    for (int done = 0, readings = 0; done < run.count; ++done) {
        const float* controls = run.controls + 3 * Index(done);
        int double_steps[Lanes];
#pragma unroll
        for (int lane = 0; lane < Lanes; ++lane)
            double_steps[lane] = 2 * scaled(run.speeds[first_state + lane], int(controls[0]));
        for (int matching = 0; matching < run.groups; ++matching) {
            const Index first = run.group_starts[matching];
            step_matching(edges + first, int(run.group_starts[matching + 1] - first), angles,
                          double_steps);
            __syncthreads();
        }
        if (run.tail_matchings) {
            if (threadIdx.x < WARP)
                step_tail(edges + run.group_starts[run.groups], int(run.tail_matchings), angles,
                          double_steps);
            __syncthreads();
        }
        if (run.pinned_edges) {
            const int pin = angles[run.pinned_edges * Lanes + own_lane];
            const int step = scaled(own_speed, int(controls[0]));
            FOR_EACH_IN_BLOCK(at, 0, run.pinned_edges * Lanes) {
                const short ahead = angles[at] - pin;
                angles[at] += scaled(ahead > 0   ? step
                                     : ahead < 0 ? -step
                                                 : 0,
                                     run.pin_shares[at / Lanes]);
            }
            __syncthreads();
        }
        const Index epoch = run.first_epoch + done;
        if (epoch % TWIST_PERIOD == TWIST_PERIOD - 1) {
            const unsigned axis =
                scramble(unsigned(run.seed) + scramble(epoch * STATES + first_state + own_lane));
            const int turn = scaled(own_speed, int(controls[1]));
            FOR_EACH_IN_BLOCK(at, 0, run.vertices * Lanes)
            angles[at] += (angles[at] - axis) & 0x4000 ? 0 : turn;
            __syncthreads();
        }
        if (!controls[2]) continue;
#pragma unroll 1
        for (int lane = 0; lane < Lanes; ++lane)
            read_signs<Lanes>(run, angles + lane, first_state + lane, readings);
        ++readings;
    }
}

template <int Lanes>
INLINE void sign_epochs_in_shared(const Resident& run) {
    unsigned short* kept = own_row(run.angles, run.vertices * Lanes);
    unsigned short* angles = reinterpret_cast<unsigned short*>(dynamic_shared);
    FOR_EACH_IN_BLOCK(at, 0, run.vertices * Lanes) angles[at] = kept[at];
    __syncthreads();
    sign_epochs<Lanes, ShortEdge>(run, angles);
    FOR_EACH_IN_BLOCK(at, 0, run.vertices * Lanes) kept[at] = angles[at];
}

WIDE_KERNEL four_states(const Resident* __restrict__ runs) {
    sign_epochs_in_shared<4>(runs[blockIdx.y]);
}

WIDE_KERNEL two_states(const Resident* __restrict__ runs) {
    sign_epochs_in_shared<2>(runs[blockIdx.y]);
}

WIDE_KERNEL one_state(const Resident* __restrict__ runs) {
    sign_epochs_in_shared<1>(runs[blockIdx.y]);
}

WIDE_KERNEL four_states_in_global(const Resident* __restrict__ runs) {
    const Resident& run = runs[blockIdx.y];
    unsigned short* angles = own_row(run.angles, run.vertices * 4);
    __builtin_assume(__isGlobal(angles));
    sign_epochs<4, LongEdge>(run, angles);
}
