// The tree on real amplitudes, up to ten levels a launch. A block takes one subtree, whose nodes
// it numbers as in a heap. Between launches, `nodes` holds each subtree root's amplitude and pull.
#include "run.cuh"

#define MOST_LEAVES 1024

struct Subtree {
    int first_level, levels;

    INLINE int leaves() const { return 1 << levels; }
    INLINE static int depth(int local) { return 63 - __clzll(local); }

    // Its place in the whole tree's heap.
    INLINE Index node(int local) const { return ((power_of_two(first_level) + blockIdx.x - 1) << depth(local)) + local; }

    INLINE bool is_padding(const Run& run) const {
        return Index(blockIdx.x) << (qubits_of(run) - first_level) >= run.support << run.ancillas;
    }

    INLINE bool is_last(const Run& run) const { return first_level + levels == qubits_of(run); }

    INLINE void load_turns(const Run& run, float2* turns) const {
        for (int local = threadIdx.x + 1; local < leaves(); local += blockDim.x) turns[local] = half_angle(run.angles[node(local) - 1]);
    }

    // Multiplying along the path costs less than a barrier for each level would.
    INLINE float amplitude(const Run& run, const float2* turns, int local) const {
        float value = first_level ? run.nodes[2 * node(1)] : 1;
        for (int up = depth(local); up > 0; --up) value *= local >> (up - 1) & 1 ? turns[local >> up].y : turns[local >> up].x;
        return value;
    }
};

KERNEL tree_forward(const Run* __restrict__ runs, int step, int first_level, int levels) {
    THIS_RUN;
    __shared__ float2 turns[MOST_LEAVES];
    const Subtree tree{first_level, levels};
    if (tree.is_padding(run)) return;
    tree.load_turns(run, turns);
    __syncthreads();
    for (int local = tree.leaves() + threadIdx.x; local < 2 * tree.leaves(); local += blockDim.x) {
        const Index node = tree.node(local);
        (tree.is_last(run) ? run.state[node - power_of_two(qubits_of(run))] : run.nodes[2 * node]) = tree.amplitude(run, turns, local);
    }
}

// Gathers the pull from the leaves to the root, and steps every angle on the way.
KERNEL tree_backward(const Run* __restrict__ runs, int step, int first_level, int levels) {
    THIS_RUN;
    __shared__ float2 turns[MOST_LEAVES];
    __shared__ float pulls[2 * MOST_LEAVES];
    const Subtree tree{first_level, levels};
    if (tree.is_padding(run)) return;
    tree.load_turns(run, turns);
    for (int local = tree.leaves() + threadIdx.x; local < 2 * tree.leaves(); local += blockDim.x) {
        const Index node = tree.node(local);
        pulls[local] = tree.is_last(run) ? run.pull[node - power_of_two(qubits_of(run))] : run.nodes[2 * node + 1];
    }
    for (int width = tree.leaves() / 2; width; width /= 2) {
        __syncthreads();
        for (int local = width + threadIdx.x; local < 2 * width; local += blockDim.x)
            pulls[local] = turns[local].x * pulls[2 * local] + turns[local].y * pulls[2 * local + 1];
    }
    __syncthreads();
    if (threadIdx.x == 0) run.nodes[2 * tree.node(1) + 1] = pulls[1];
    for (int local = threadIdx.x + 1; local < tree.leaves(); local += blockDim.x) {
        const float amplitude = tree.amplitude(run, turns, local);
        const float across = turns[local].x * pulls[2 * local + 1] - turns[local].y * pulls[2 * local];
        const float metric = amplitude * amplitude + run.damping[first_level + tree.depth(local)];
        step_angle(run, step, tree.node(local) - 1, 0.5f * amplitude * across, metric);
    }
}
