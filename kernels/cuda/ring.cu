// The ring on real amplitudes. A block holds a tile of the state, and on the way back of the pull
// too, in shared memory. It turns its own bits for a stretch of layers, and applies the CZ signs
// between them. A tile that is the whole state runs the whole circuit in one launch.
#include "run.cuh"

#define MOST_THREADS 512
#define WIDE_KERNEL extern "C" __global__ void __launch_bounds__(MOST_THREADS)
#define BIT_SLOTS 16

extern __shared__ float dynamic_shared[];

// The CZ gates of a layer: between bits b and b + 1 for each b in `neighbours`, and round the ring.
struct Entanglers {
    unsigned neighbours, wrap;

    INLINE float sign(Index index, int qubits) const {
        return __popcll((index & (index >> 1) & neighbours) ^ ((index & (index >> (qubits - 1)) & wrap) << 40)) & 1 ? -1 : 1;
    }
};

// Keeps the lanes of a warp in different banks, whichever bits are being turned.
INLINE int banked(int local) { return local ^ (local >> 3 & 31); }

// Turns COUNT bits from `low` on, in registers. `turns` is that of bit `low`; higher bits come earlier.
template <bool BACKWARD, int COUNT>
INLINE void turn_bits(Tile tile, int low, const float2* turns, const Entanglers* signs, int qubits, float* slopes) {
    constexpr int GROUP = 1 << COUNT;
    float *state = dynamic_shared, *pull = dynamic_shared + tile.size();
    float2 turn[COUNT];
    float sums[COUNT];
#pragma unroll
    for (int k = 0; k < COUNT; ++k) {
        turn[k] = make_float2(turns[-k].x, BACKWARD ? -turns[-k].y : turns[-k].y);
        sums[k] = 0;
    }
    for (int item = threadIdx.x; item < tile.size() / GROUP; item += blockDim.x) {
        const int first = (item >> low << (low + COUNT)) | (item & ((1 << low) - 1));
        float a[GROUP], b[GROUP], sign[GROUP];
#pragma unroll
        for (int j = 0; j < GROUP; ++j) {
            const int local = first | j << low;
            sign[j] = signs ? signs->sign(tile.origin() + tile.offset(local), qubits) : 1;
            a[j] = state[banked(local)] * (BACKWARD ? sign[j] : 1);
            if (BACKWARD) b[j] = pull[banked(local)] * sign[j];
        }
#pragma unroll
        for (int k = 0; k < COUNT; ++k)
#pragma unroll
            for (int zero = 0; zero < GROUP; ++zero) {
                const int one = zero | 1 << k;
                if (one == zero) continue;
                if (BACKWARD) {
                    sums[k] += b[one] * a[zero] - b[zero] * a[one];
                    const float kept = b[zero];
                    b[zero] = turn[k].x * kept - turn[k].y * b[one];
                    b[one] = turn[k].y * kept + turn[k].x * b[one];
                }
                const float kept = a[zero];
                a[zero] = turn[k].x * kept - turn[k].y * a[one];
                a[one] = turn[k].y * kept + turn[k].x * a[one];
            }
#pragma unroll
        for (int j = 0; j < GROUP; ++j) {
            state[banked(first | j << low)] = a[j] * (BACKWARD ? 1 : sign[j]);
            if (BACKWARD) pull[banked(first | j << low)] = b[j];
        }
    }
    if (BACKWARD) {
#pragma unroll
        for (int k = 0; k < COUNT; ++k) {
            const float sum = warp_sum(sums[k]);
            if (threadIdx.x % WARP == 0) slopes[threadIdx.x / WARP * BIT_SLOTS + k] = sum;
        }
    }
    __syncthreads();
}

// One layer on the tile's own bits. Its signs come last going forward, and first going back.
template <bool BACKWARD>
INLINE void turn_layer(const Run& run, Tile tile, int layer, Entanglers entanglers, bool has_signs, float* slopes) {
    const int qubits = qubits_of(run);
    const float2* turns = reinterpret_cast<const float2*>(run.turns) + Index(layer) * qubits + (qubits - 1 - tile.first);
    for (int bit = 0; bit < tile.bits; bit += 3) {
        const int left = tile.bits - bit;
        const Entanglers* signs = has_signs && (BACKWARD ? bit == 0 : left <= 3) ? &entanglers : nullptr;
        if (left >= 3) turn_bits<BACKWARD, 3>(tile, tile.low + bit, turns - bit, signs, qubits, slopes + bit);
        else if (left == 2) turn_bits<BACKWARD, 2>(tile, tile.low + bit, turns - bit, signs, qubits, slopes + bit);
        else turn_bits<BACKWARD, 1>(tile, tile.low + bit, turns - bit, signs, qubits, slopes + bit);
    }
}

INLINE void load_tile(float* shared, const float* global, Tile tile) {
    for (int local = threadIdx.x; local < tile.size(); local += blockDim.x)
        shared[banked(local)] = global[tile.origin() + tile.offset(local)];
}

INLINE void store_tile(float* global, const float* shared, Tile tile) {
    for (int local = threadIdx.x; local < tile.size(); local += blockDim.x)
        global[tile.origin() + tile.offset(local)] = shared[banked(local)];
}

// `wraps` has a bit for even layers and one for odd.
INLINE Entanglers entanglers_after(int layer, int even, int odd, int wraps) {
    return {unsigned(layer % 2 ? odd : even), unsigned(wraps >> layer % 2 & 1)};
}

WIDE_KERNEL ring_forward(const Run* __restrict__ runs, int step, int low, int first, int bits, int first_layer, int last_layer,
                         int even, int odd, int wraps) {
    THIS_RUN;
    const Tile tile{low, first, bits};
    if (first_layer == 0 && first == 0) {
        for (int local = threadIdx.x; local < tile.size(); local += blockDim.x) dynamic_shared[local] = blockIdx.x == 0 && local == 0;
    } else {
        load_tile(dynamic_shared, run.state, tile);
    }
    __syncthreads();
    for (int layer = first_layer; layer <= last_layer; ++layer)
        turn_layer<false>(run, tile, layer, entanglers_after(layer, even, odd, wraps), layer < last_layer, dynamic_shared);
    store_tile(run.state, dynamic_shared, tile);
}

// Undoes the same stretch, and leaves this tile's part of each slope for ring_step.
WIDE_KERNEL ring_backward(const Run* __restrict__ runs, int step, int low, int first, int bits, int first_layer, int last_layer,
                          int even, int odd, int wraps) {
    THIS_RUN;
    __shared__ float of_warp[2][MOST_THREADS / WARP * BIT_SLOTS];  // two, so that no barrier guards their reuse
    const Tile tile{low, first, bits};
    const int qubits = qubits_of(run);
    load_tile(dynamic_shared, run.state, tile);
    load_tile(dynamic_shared + tile.size(), run.pull, tile);
    __syncthreads();
    for (int layer = last_layer; layer >= first_layer; --layer) {
        float* slopes = of_warp[layer % 2];
        turn_layer<true>(run, tile, layer, entanglers_after(layer, even, odd, wraps), layer < last_layer, slopes);
        if (int(threadIdx.x) >= bits) continue;
        float sum = 0;
        for (unsigned warp = 0; warp < blockDim.x / WARP; ++warp) sum += slopes[warp * BIT_SLOTS + threadIdx.x];
        run.slopes[(Index(layer) * gridDim.x + blockIdx.x) * qubits + (qubits - 1 - first - threadIdx.x)] = sum;
    }
    store_tile(run.state, dynamic_shared, tile);
    store_tile(run.pull, dynamic_shared + tile.size(), tile);
}
