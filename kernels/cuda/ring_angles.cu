// The ring's angles, for whichever back end moves the state. The circuit runs as a CZ ring with
// shifted angles and one closing layer.
#include "run.cuh"

KERNEL ring_turns(const Run* __restrict__ runs, int step, int layers) {
    THIS_RUN;
    const Index parameters = Index(layers) * qubits_of(run);
    FOR_EACH_IN_GRID(index, parameters + qubits_of(run))
        reinterpret_cast<float2*>(run.turns)[index] = half_angle(run.shifts[index] + (index < parameters ? run.angles[index] : 0));
}

// `slopes` is layers x parts x qubits, and holds the parts of twice the gradient over `pull_unit`.
KERNEL ring_step(const Run* __restrict__ runs, int step, int layers, int parts) {
    THIS_RUN;
    const int qubits = qubits_of(run);
    FOR_EACH_IN_GRID(index, Index(layers) * qubits) {
        const float* slopes = run.slopes + index / qubits * parts * qubits + index % qubits;
        float sum = 0;
        for (int part = 0; part < parts; ++part) sum += slopes[Index(part) * qubits];
        step_angle(run, step, index, 0.5f * float(run.pull_unit) * sum, 1);
    }
}
