// The phase circuit's ballistic optimiser, as in circuits/phase/ballistic.py.
#include "resident.cuh"

template <class Value>
INLINE float factor_of(const Resident& run, int literal, const Value* values) {
    return float(run.base) + float(literal & 1 ? -run.slope : run.slope) * values[literal >> 1];
}

// The energy's slope in one variable. Its sums are grouped as the CPU groups them.
template <class Value>
INLINE float field_at(const Resident& run, const Value* values, Index row) {
    const Index end = run.starts[row + 1];
    Index k = run.starts[row];
    float even = 0, odd = 0;
    if (run.incidences) {
        for (; k < end; ++k) {
            const int* entry = run.incidences + 4 * k;
            float product = 1;
            if (entry[1] >= 0)
                product = factor_of(run, entry[1], values) * factor_of(run, entry[2], values) *
                          factor_of(run, entry[3], values);
            else
                for (int at = entry[2]; at < entry[3] && product != 0; ++at)
                    if (run.literals[at] >> 1 != row)
                        product *= factor_of(run, run.literals[at], values);
            even += __int_as_float(entry[0]) * product;
        }
        return even;
    }
    const auto term = [&](Index at) { return run.entries[at] * values[run.columns[at]]; };
    for (; k + 4 <= end; k += 4) {
        even += term(k) + term(k + 2);
        odd += term(k + 1) + term(k + 3);
    }
    for (; k < end; ++k) even += term(k);
    return even + odd;
}

// Leaves the block's totals, which every thread may read. Each thread must call this.
template <class T, int Count>
INLINE const T* block_totals(const Resident& run, const T (&own)[Count]) {
    T* sums = own_row(static_cast<T*>(run.partial_sums), Count * (blockDim.x + 1));
#pragma unroll
    for (int k = 0; k < Count; ++k) sums[(threadIdx.x + 1) * Count + k] = own[k];
    __syncthreads();
    if (threadIdx.x < Count) {
        T total = 0;
        for (unsigned thread = 1; thread <= blockDim.x; ++thread)
            total += sums[thread * Count + threadIdx.x];
        sums[threadIdx.x] = total;
    }
    __syncthreads();
    return sums;
}

INLINE void read_motion(const Resident& run, const float* positions, const float* pumps,
                        int reading) {
    double sums[READING] = {};
    signed char* signs =
        reinterpret_cast<signed char*>(own_row(static_cast<float*>(run.fields), run.vertices));
    FOR_EACH_IN_BLOCK(row, 0, run.vertices) signs[row] = copysignf(1, positions[row]);
    __syncthreads();
    FOR_EACH_IN_BLOCK(term, 0, run.terms) {
        float rounded = 2 * run.term_weights[term], product = rounded;
        for (Index at = run.term_starts[term]; at < run.term_starts[term + 1]; ++at) {
            rounded *= factor_of(run, run.literals[at], signs);
            product *= factor_of(run, run.literals[at], positions);
        }
        sums[0] += rounded;
        sums[1] += product;
    }
    FOR_EACH_IN_BLOCK(row, 0, run.vertices) {
        if (!run.incidences) {
            sums[0] += signs[row] * field_at(run, signs, row);
            sums[1] += positions[row] * field_at(run, positions, row);
        }
        if (row < run.free_rows)
            sums[2] += pumps[row] * positions[row] * positions[row] / run.mobilities[row];
    }
    const double* totals = block_totals(run, sums);
    conclude(run, blockIdx.x, reading, totals[0], totals[1], totals[2],
             [&](Index row) { return signs[row] < 0; });
}

// A row of controls is the step, the pumps' fading, the noise, and whether a reading follows.
KERNEL ballistic_epochs(const Resident* __restrict__ runs) {
    const Resident& run = runs[blockIdx.y];  // a copy would spill registers
    float *positions = own_row(run.motion, 3 * run.vertices),
          *velocities = positions + run.vertices, *pumps = velocities + run.vertices;
    float* fields = own_row(static_cast<float*>(run.fields), run.vertices);
    for (int done = 0, readings = 0; done < run.count; ++done) {
        const float* controls = run.controls + 4 * Index(done);
        const float step = controls[0], fading = controls[1], noise = controls[2] / 2147483648.0f;
        const unsigned key =
            blockIdx.x + scramble(unsigned(run.seed) + scramble(unsigned(run.first_epoch + done)));
        FOR_EACH_IN_BLOCK(row, 0, run.free_rows) fields[row] = field_at(run, positions, row);
        __syncthreads();
        FOR_EACH_IN_BLOCK(row, 0, run.free_rows) {
            const float position = positions[row];
            const float pump = pumps[row] -=
                fading * pumps[row] * (1 - float(run.restraint) * position * position);
            const float kick = noise * int(scramble(key + unsigned(row * STATES)));
            const float velocity = velocities[row] -
                                   step * (pump * position + run.mobilities[row] * fields[row]) +
                                   kick;
            const float moved = position + step * velocity;
            const bool is_at_wall = moved * moved > 1;
            positions[row] = is_at_wall ? copysignf(1, moved) : moved;
            velocities[row] = is_at_wall ? 0 : velocity;
        }
        __syncthreads();
        if (controls[3]) read_motion(run, positions, pumps, readings++);
    }
}
