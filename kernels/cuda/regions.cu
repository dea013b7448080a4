// Contracts each region of a bound over (sum, product), forward and then backward, in a block of
// its own. cpu/networks/api.hpp explains the tables, and cpu/simd/sum_product.hpp is the twin.
#include "run.cuh"

#define FIELD (-1)

extern __shared__ float dynamic_shared[];

struct Region {
    int first_bucket;
    int entries;
    int slot_entries;
};

struct Bucket {
    int vertex;
    int width;
    int slot;
    int first_term;
    int first_link;
    int first_member;
};

struct RegionTerm {
    int edge;
    int bit;
};

struct ChildLink {
    int slot;
    int mask;
    int half;
};

// Packs the bits of `index` that the mask picks.
INLINE int extracted(int index, int mask) {
    int packed = 0;
    for (int bit = 1; mask; mask &= mask - 1, bit *= 2) packed |= index & mask & -mask ? bit : 0;
    return packed;
}

// Spreads the low bits of `packed` over those of the mask.
INLINE int deposited(int packed, int mask) {
    int index = 0;
    for (; mask; mask &= mask - 1, packed /= 2) index |= packed & 1 ? mask & -mask : 0;
    return index;
}

INLINE float spin_at(int index, int bit) { return bit != FIELD && index >> bit & 1 ? -1.0f : 1.0f; }

// A region's tables are in shared memory, unless it has a place in `spill`.
KERNEL contract_regions(const Region* __restrict__ regions, const Bucket* __restrict__ buckets,
                        const RegionTerm* __restrict__ terms, const ChildLink* __restrict__ links,
                        const Index* __restrict__ spill_places, float* spill,
                        const float* __restrict__ shares, float coldness, float* correlations,
                        double* energies) {
    const Region region = regions[blockIdx.x];
    const int last = regions[blockIdx.x + 1].first_bucket;
    const Index place = spill_places[blockIdx.x];
    float* const slots = place < 0 ? dynamic_shared : spill + place;
    float* biases = slots + region.slot_entries;

    double energy = 0;
    for (int k = region.first_bucket; k < last; ++k) {
        const Bucket own = buckets[k];
        const Bucket next = buckets[k + 1];
        for (int x = threadIdx.x; x < 1 << own.width; x += blockDim.x) {
            float up = 0;
            for (int term = own.first_term; term < next.first_term; ++term)
                up += coldness * shares[term] * spin_at(x, terms[term].bit);
            float down = -up;
            for (int link = own.first_link; link < next.first_link; ++link) {
                const int index = links[link].slot + extracted(x, links[link].mask);
                up += slots[index];
                down += slots[index + links[link].half];
            }
            const float odds = exp2f(-fabsf(down - up));
            const float message = fminf(up, down) - log2f(1 + odds);
            slots[own.slot + x] = own.width ? message : 1;  // a root's marginal is known at once
            biases[x] = copysignf((1 - odds) / (1 + odds), down - up);
            if (!own.width) energy += message;
        }
        biases += 1 << own.width;
        __syncthreads();
    }
    if (threadIdx.x == 0) energies[blockIdx.x] = energy / coldness;

    for (int k = last - 1; k >= region.first_bucket; --k) {
        const Bucket own = buckets[k];
        const Bucket next = buckets[k + 1];
        const int size = 1 << own.width;
        const float* const marginal = slots + own.slot;
        biases -= size;
        const int warps = blockDim.x / WARP;
        for (int term = own.first_term + threadIdx.x / WARP; term < next.first_term;
             term += warps) {
            float sum = 0;
            for (int x = threadIdx.x % WARP; x < size; x += WARP)
                sum += marginal[x] * biases[x] * spin_at(x, terms[term].bit);
            sum = warp_sum(sum);
            if (threadIdx.x % WARP == 0) correlations[term] = sum;
        }
        for (int link = own.first_link; link < next.first_link; ++link) {
            const ChildLink child = links[link];
            const int rest = (size - 1) & ~child.mask;
            for (int index = threadIdx.x; index < child.half; index += blockDim.x) {
                const int kept = deposited(index, child.mask);
                float chance = 0;
                float moment = 0;
                int other = 0;
                do {
                    chance += marginal[kept | other];
                    moment += marginal[kept | other] * biases[kept | other];
                } while ((other = (other - rest) & rest));
                slots[child.slot + index] = 0.5f * (chance + moment);
                slots[child.slot + child.half + index] = 0.5f * (chance - moment);
            }
        }
        __syncthreads();
    }
}
