// Builds the gates that cuStateVec applies, and reads gradients from its vector. On the way back
// that vector is state + i pull / pull_unit, so one call undoes a real gate on both.
#include "run.cuh"

INLINE Index reversed(Index index, int bits) {
    return bits ? Index(__brevll(index) >> (64 - bits)) : 0;
}

// One run's part of an array that serves the whole batch.
template <class T>
struct Strided {
    T* first;
    Index stride;

    INLINE T& operator[](Index index) const { return first[index * stride]; }
};

// Trees are interleaved, so that the run's number is the lowest qubits of one vector.
template <class T>
INLINE Strided<T> own_tree(T* values) {
    return {values + blockIdx.y, power_of_two(64 - __clzll(gridDim.y - 1))};
}

// Rings lie end to end, each on a boundary of 128 bytes.
template <class T>
INLINE Strided<T> own_ring(const Run& run, T* vectors) {
    return {vectors + (Index(blockIdx.y) << max(qubits_of(run), 4)), 1};
}

INLINE void reset(const Run& run, Strided<float2> vector) {
    FOR_EACH_IN_GRID(at, power_of_two(qubits_of(run))) vector[at] = make_float2(at == 0, 0);
}

// The tree keeps qubit k in bit k, so that level k touches only the first 2^(k + 1) amplitudes.
KERNEL unpack(const Run* __restrict__ runs, int step, const float2* vectors, int is_tree) {
    THIS_RUN;
    const int qubits = qubits_of(run);
    const auto vector = is_tree ? own_tree(vectors) : own_ring(run, vectors);
    FOR_EACH_IN_GRID(at, power_of_two(qubits)) {
        const bool is_empty = is_tree && at >> run.ancillas >= run.support;
        run.state[at] = is_empty ? 0 : vector[is_tree ? reversed(at, qubits) : at].x;
    }
}

KERNEL pack(const Run* __restrict__ runs, int step, float2* vectors, int is_tree) {
    THIS_RUN;
    const int qubits = qubits_of(run);
    const auto vector = is_tree ? own_tree(vectors) : own_ring(run, vectors);
    FOR_EACH_IN_GRID(at, power_of_two(qubits)) {
        vector[is_tree ? reversed(at, qubits) : at] =
            make_float2(run.state[at], run.pull[at] / float(run.pull_unit));
    }
}

constexpr int FUSED_QUBITS = 5;
constexpr int MATRIX_SLOTS = 1 << 2 * FUSED_QUBITS;

// Qubits whose RY and CZ gates become one matrix. Bit r of `signs` is set where CZ negates row r.
struct Group {
    unsigned size, signs, qubits[FUSED_QUBITS];
};

// `groups` is 2 parities x `width`. `matrices` has (layers + 1) x `width` gates, each with
// MATRIX_SLOTS for every run. A gate's matrices lie end to end, by rows.
KERNEL prepare_ring(const Run* __restrict__ runs, int step, float2* vectors, const Group* groups,
                    int width, int layers, float2* matrices) {
    THIS_RUN;
    reset(run, own_ring(run, vectors));
    FOR_EACH_IN_GRID(slot, Index(layers + 1) * width * MATRIX_SLOTS) {
        const Index layer = slot / MATRIX_SLOTS / width;
        const Group& group = groups[layer % 2 * width + slot / MATRIX_SLOTS % width];
        const int entry = slot % MATRIX_SLOTS, row = entry >> group.size,
                  column = entry & ((1 << group.size) - 1);
        if (row >> group.size) continue;
        const float2* turns = reinterpret_cast<const float2*>(run.turns) + layer * qubits_of(run);
        float value = layer < layers && (group.signs >> row & 1) ? -1 : 1;
        for (unsigned bit = 0; bit < group.size; ++bit) {
            const float2 turn = turns[group.qubits[bit]];
            const int to = row >> bit & 1, from = column >> bit & 1;
            value *= to == from ? turn.x : to ? turn.y : -turn.y;
        }
        matrices[(slot - entry) * gridDim.y + (Index(blockIdx.y) << 2 * group.size) + entry] =
            make_float2(value, 0);
    }
}

// <z|Y|z> / 2 for every qubit, once a layer is undone. The library's own expectations come back
// on the host, which would cost a wait for each layer.
KERNEL ring_slopes(const Run* __restrict__ runs, int step, const float2* vectors, int layer) {
    THIS_RUN;
    const auto vector = own_ring(run, vectors);
    const int qubits = qubits_of(run);
    for (int qubit = 0; qubit < qubits; ++qubit) {
        const Index bit = power_of_two(qubits - 1 - qubit);
        float sum = 0;
        FOR_EACH_IN_GRID(at, power_of_two(qubits))
        sum += (at & bit ? 1 : -1) * vector[at].y * vector[at ^ bit].x;
        sum = block_sum(sum);
        if (threadIdx.x == 0)
            run.slopes[(Index(layer) * gridDim.x + blockIdx.x) * qubits + qubit] = sum;
    }
}

// The node that level k's multiplexed RY uses when the lower bits read `controls`.
struct Node {
    int level;
    Index width, controls, place;

    INLINE explicit Node(Index position)
        : level(63 - __clzll(position)),
          width(power_of_two(level)),
          controls(position - width),
          place(reversed(controls, level)) {}

    INLINE Index angle() const { return width - 1 + place; }
};

// In the eigenbasis of Y, a multiplexed RY is diagonal. Level k's diagonal starts at 2^(k + 1).
KERNEL prepare_tree(const Run* __restrict__ runs, int step, float2* vectors,
                    float2* all_diagonals) {
    THIS_RUN;
    reset(run, own_tree(vectors));
    const auto diagonals = own_tree(all_diagonals);
    FOR_EACH_IN_GRID(index, power_of_two(qubits_of(run)) - 1) {
        const Node node(index + 1);
        const float2 turn = half_angle(run.angles[node.angle()]);
        diagonals[2 * node.width + node.controls] = make_float2(turn.x, -turn.y);
        diagonals[3 * node.width + node.controls] = turn;
    }
}

// Undoing a level leaves, where its qubit is 1, the pull across each of its nodes.
KERNEL tree_step(const Run* __restrict__ runs, int step, const float2* vectors,
                 const float2* all_diagonals) {
    THIS_RUN;
    const auto vector = own_tree(vectors);
    const auto diagonals = own_tree(all_diagonals);
    const int qubits = qubits_of(run);
    FOR_EACH_IN_GRID(index, power_of_two(qubits) - 1) {
        const Node node(index + 1);
        float amplitude = 1;
        for (int level = 0; level < node.level; ++level) {
            const float2 turn =
                diagonals[3 * power_of_two(level) + (node.controls & (power_of_two(level) - 1))];
            amplitude *= node.controls >> level & 1 ? turn.y : turn.x;
        }
        // Rounding in the complex gates must not leak into the padding.
        const bool feeds_padding =
            (2 * node.place + 1) << (qubits - 1 - node.level) >= run.support << run.ancillas;
        const float slope =
            feeds_padding ? 0 : 0.5f * float(run.pull_unit) * amplitude * vector[index + 1].y;
        step_angle(run, step, node.angle(), slope, amplitude * amplitude + run.damping[node.level]);
    }
}
