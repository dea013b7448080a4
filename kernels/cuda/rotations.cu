// The slope of one rotation of a user's circuit, between two of cuStateVec's gates on the way back.
#include "run.cuh"

// The vector holds the state and then the loss's pull on it, each of 2^bits amplitudes. Each block
// leaves its part of Im <pull| P |state> / 2, where P is X, Y or Z on the target.
KERNEL rotation_slope(const float2* __restrict__ vector, int bits, int target, int axis,
                      double* slopes, int gate) {
    const Index size = power_of_two(bits);
    double sum = 0;
    FOR_EACH_IN_GRID(index, size) {
        const float2 pull = vector[size + index];
        const float2 state = vector[axis == 2 ? index : index ^ power_of_two(target)];
        const float sign = index >> target & 1 ? -1 : 1;
        if (axis == 1) {
            sum -= sign * (pull.x * state.x + pull.y * state.y);
        } else {
            sum += (axis ? sign : 1) * (pull.x * state.y - pull.y * state.x);
        }
    }
    sum = block_sum(sum);
    if (threadIdx.x == 0) slopes[Index(gate) * gridDim.x + blockIdx.x] = sum / 2;
}
