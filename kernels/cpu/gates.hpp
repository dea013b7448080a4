// Applies a user's gates to a complex state, and differentiates them by one sweep back.
#pragma once

#include <cstddef>
#include <cstdint>

namespace htaac {

// std::complex would test every product for NaN.
struct Amplitude {
    double real;
    double imag;

    Amplitude conjugate() const { return {real, -imag}; }
    Amplitude operator+(Amplitude other) const { return {real + other.real, imag + other.imag}; }
    Amplitude operator*(Amplitude other) const {
        return {real * other.real - imag * other.imag, real * other.imag + imag * other.real};
    }
};

struct Turn {
    Amplitude entries[2][2];

    Turn adjoint() const {
        return {{{entries[0][0].conjugate(), entries[1][0].conjugate()},
                 {entries[0][1].conjugate(), entries[1][1].conjugate()}}};
    }
};

// As in circuits/own/program.py. Qubit k is bit k of an index.
struct GateSpec {
    int32_t target;
    int32_t control;  // or -1
    int32_t axis;     // of a rotation: 0 to 2 for X to Z; or -1
};

// Calls `visit` with the index of each pair that the gate mixes, and the distance to its second.
template <class Visit>
void for_each_pair(size_t size, GateSpec gate, Visit visit) {
    const size_t step = size_t{1} << gate.target;
    const size_t needed = gate.control < 0 ? 0 : size_t{1} << gate.control;
    for (size_t index = needed; index < size; index = (((index | step) + 1) & ~step) | needed)
        visit(index, step);
}

inline void apply_gate(Amplitude* state, size_t size, GateSpec gate, const Turn turn) {
    for_each_pair(size, gate, [&](size_t index, size_t step) {
        const Amplitude zero = state[index];
        const Amplitude one = state[index + step];
        state[index] = turn.entries[0][0] * zero + turn.entries[0][1] * one;
        state[index + step] = turn.entries[1][0] * zero + turn.entries[1][1] * one;
    });
}

// Returns the loss's derivative in a rotation's angle, which is Im <pull| P |state> / 2.
inline double rotation_slope(const Amplitude* state, const Amplitude* pull, size_t size,
                             GateSpec gate) {
    double sum = 0;
    for_each_pair(size, gate, [&](size_t index, size_t step) {
        const size_t other = gate.axis == 2 ? 0 : step;
        const Amplitude upper = pull[index].conjugate() * state[index + other];
        const Amplitude lower = pull[index + step].conjugate() * state[index + step - other];
        if (gate.axis == 1) {
            sum += lower.real - upper.real;
        } else {
            sum += upper.imag + (gate.axis == 0 ? lower.imag : -lower.imag);
        }
    });
    return sum / 2;
}

}  // namespace htaac
