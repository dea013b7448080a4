// The loss of circuits/amplitude/loss.py, its derivative with respect to the amplitudes, and the cut.
#include "run.cuh"

// One entry of W X.
INLINE float product(const Run& run, const float* dense, Index at) {
    const Index row = at >> run.ancillas, column = at - (row << run.ancillas), end = run.starts[row + 1];
    float sum = 0;
    for (Index k = run.starts[row]; k < end; ++k) sum += run.entries[k] * dense[(Index(run.columns[k]) << run.ancillas) + column];
    return sum;
}

// Sums the odd Chebyshev polynomials of W / radius, applied to the state. Each degree needs all of
// the one before, so only a grid of one block may take several.
KERNEL apply_series(const Run* __restrict__ runs, int step, int first_degree, int last_degree) {
    THIS_RUN;
    if (run.degree == 1) return;
    const Index size = power_of_two(qubits_of(run));
    for (int degree = first_degree; degree <= last_degree && degree <= run.degree; ++degree) {
        float* next = run.terms + degree % 2 * size;
        const float* last = degree == 1 ? run.state : run.terms + (1 - degree % 2) * size;
        const float* before_last = degree == 2 ? run.state : next;
        const float scale = (degree == 1 ? 1 : 2) / float(run.radius), coefficient = run.series[(degree - 1) / 2];
        FOR_EACH_IN_GRID(at, size) {
            const float term = scale * product(run, last, at) - (degree == 1 ? 0 : before_last[at]);
            next[at] = term;
            if (degree % 2) run.applied[at] = (degree == 1 ? 0 : run.applied[at]) + coefficient * term;
        }
        __syncthreads();
    }
}

// This row's part of s^T W s.
INLINE double row_energy(const Run& run, Index row) {
    const signed char* spins = run.spins + (1 - run.best_slot) * run.vertices;
    double field = 0;
    for (Index k = run.starts[row]; k < run.starts[row + 1]; ++k) field += run.entries[k] * spins[run.columns[k]];
    return spins[row] * field;
}

// The derivative of the further constraints with respect to one amplitude.
INLINE float constraint_pull(const Run& run, Index row, Index column) {
    float sum = run.overlap_columns ? run.overlap[row] * run.loss_slopes[column] : 0;
    if (run.constraint_count == run.overlap_columns) return sum;
    const float* loss_slopes = run.loss_slopes + run.overlap_columns;
    for (Index k = run.row_starts[row]; k < run.row_starts[row + 1]; ++k)
        sum += run.row_factors[k] * loss_slopes[run.owners[k]] * run.state[(Index(run.partners[k]) << run.ancillas) + column];
    return sum;
}

// A thread for each amplitude. Training also moves the multipliers, preconditions and adds noise.
KERNEL differentiate(const Run* __restrict__ runs, int step) {
    THIS_RUN;
    const bool training = !run.gradient;
    const Index rows = power_of_two(run.vertex_qubits), epoch = run.first_epoch + step;
    const float penalty = control(run, step, PENALTY), squeeze = control(run, step, SQUEEZE);
    const float noise = training ? control(run, step, NOISE) / 2147483648.0f : 0, share = float(1.0 / run.support);
    const unsigned key = scramble(unsigned(run.seed) + scramble(unsigned(epoch)));
    double sums[TERMS] = {};
    FOR_EACH_IN_GRID(at, rows << run.ancillas) {
        const Index row = at >> run.ancillas;
        const bool is_first_column = at == row << run.ancillas;
        const float own = run.state[at], later = is_first_column ? 0 : own;
        const float applied = run.degree > 1 ? run.applied[at] : run.series[0] / float(run.radius) * product(run, run.state, at);
        const float population = run.population[row], weight = run.weight[row], balance = run.balance[row];
        const float error = population - (row < run.support ? share : 0);
        const float residual = run.order < run.vertex_qubits ? run.residual[row] : error;
        const float multiplier = multipliers_at(run, epoch)[row];

        const float constraints = run.constraint_count ? constraint_pull(run, row, at - (row << run.ancillas)) : 0;
        const float half = applied + constraints / 2 + (balance + weight * (2 * penalty * residual + multiplier)) * own + weight * squeeze * later;
        const float gain = training && run.optimizer == NATURAL ? 2 / weight : 2;
        run.pull[at] = gain * half + (row < run.vertices ? noise * int(scramble(unsigned(at) ^ key)) : 0);

        sums[OBJECTIVE] += own * applied;
        sums[SQUEEZED] += squeeze * weight * later * later;
        if (!is_first_column) continue;
        sums[BALANCE] += balance * population;
        sums[CONSTRAINT] += weight * residual * (penalty * residual + multiplier);
        sums[VARIANCE] += error * error * share;
        if (row < run.vertices) sums[ENERGY] += row_energy(run, row);
        if (training) multipliers_at(run, epoch + 1)[row] = multiplier + control(run, step, MULTIPLIER_RATE) * residual;
    }
    FOR_EACH_IN_GRID(item, run.constraint_count) sums[CONSTRAINT] += run.constraint_losses[item];
#pragma unroll
    for (int term = 0; term < TERMS; ++term) {
        const double sum = block_sum(sums[term]);
        if (threadIdx.x == 0) run.sums[Index(term) * gridDim.x + blockIdx.x] = sum;
    }
}

// One block a run: writes the epoch's record, keeps the best spins, and stops the run if it is done.
KERNEL conclude(Run* runs, int step, int parts) {
    Run& run = runs[blockIdx.y];
    if (step >= run.count) return;
    double* record = run.records + Index(step) * TERMS;
    for (int term = 0; term < TERMS; ++term) {
        double sum = 0;
        for (int part = threadIdx.x; part < parts; part += blockDim.x) sum += run.sums[Index(term) * parts + part];
        sum = block_sum(sum);
        if (threadIdx.x == 0) record[term] = sum;
    }
    if (threadIdx.x != 0) return;
    run.last_slot = 1 - run.best_slot;
    run.last_energy = record[ENERGY];
    if (record[ENERGY] < run.best_energy) {
        run.best_energy = record[ENERGY];
        run.best_slot = run.last_slot;
    }
    const double loss = record[OBJECTIVE] + record[BALANCE] + record[CONSTRAINT] + record[SQUEEZED];
    if (!isfinite(loss) || record[ENERGY] <= run.goal) run.count = step + 1;
}
