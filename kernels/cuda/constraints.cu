// A problem's further constraints, as circuits/amplitude/constraints.py defines them.
#include "run.cuh"

// A block for each multiplier: first the overlap's columns, then the linear constraints.
KERNEL measure_constraints(const Run* __restrict__ runs, int step) {
    THIS_RUN;
    const Index rank = power_of_two(run.ancillas), epoch = run.first_epoch + step;
    const double penalty = run.controls[Index(step) * CONTROLS + PENALTY];
    for (Index item = blockIdx.x; item < run.constraint_count; item += gridDim.x) {
        const Index k = item - run.overlap_columns;
        double sum = 0;
        if (k < 0) {
            for (Index row = threadIdx.x; row < run.vertices; row += blockDim.x) sum += run.overlap[row] * run.state[row * rank + item];
        } else {
            for (Index at = run.owner_starts[k] * rank + threadIdx.x; at < run.owner_starts[k + 1] * rank; at += blockDim.x) {
                const Index entry = at >> run.ancillas, column = at & (rank - 1);
                sum += run.factors[entry] * run.state[run.firsts[entry] * rank + column] * run.state[run.seconds[entry] * rank + column];
            }
        }
        sum = block_sum(sum);
        if (threadIdx.x != 0) continue;
        const Index place = power_of_two(run.vertex_qubits) + item;
        const double multiplier = multipliers_at(run, epoch)[place];
        double term = 0, loss_slope = 0, drift = 0;
        if (k < 0) {
            drift = sum - (item == 0 ? run.overlap_target : 0);
            term = drift * (penalty * drift + multiplier);
            loss_slope = 2 * penalty * drift + multiplier;
        } else if (penalty > 0) {
            const double shift = multiplier / (2 * penalty);
            const double outside = sum + shift - fmin(fmax(sum + shift, double(run.lower[k])), double(run.upper[k]));
            term = penalty * (outside * outside - shift * shift);
            loss_slope = 2 * penalty * outside;
            drift = run.is_hard[k] * (outside - shift);
        }
        run.constraint_losses[item] = term;
        run.loss_slopes[item] = loss_slope;
        if (!run.gradient) multipliers_at(run, epoch + 1)[place] = multiplier + control(run, step, MULTIPLIER_RATE) * drift;
    }
}
