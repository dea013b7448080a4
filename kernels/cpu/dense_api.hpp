// What the kernels for dense problems are given. They mirror circuits/phase/dense.py.
#pragma once

#include <cstddef>
#include <cstdint>

namespace htaac {

constexpr size_t ROW_STEP = 32;    // rows are read, and fields written, this many entries at a time
constexpr int32_t ONE = 1 << 14;   // in the fixed point of positions, velocities and forces
constexpr int32_t MOST_LEVEL = 8;  // in size, of a vector that multiplies a matrix of bytes
constexpr int32_t FINE = 16;  // an anneal's biases and temperatures have this many units to a step
constexpr int32_t STEP_SHIFT = 12;
constexpr int32_t MOST_FORCE = 4 * ONE;  // and velocity; no product with a step then overflows

// A symmetric matrix of bytes. Reading may run on into the next row, so the last is a padded copy.
struct ByteMatrix {
    size_t size;
    const int8_t* entries;
    const int8_t* last_row;

    const int8_t* row(size_t index) const {
        return index + 1 < size ? entries + index * size : last_row;
    }
};

// Each has room for a whole number of ROW_STEPs. `fields` is always the matrix times `levels`.
struct DenseMotion {
    int32_t* positions;
    int32_t* velocities;
    int32_t* pumps;  // 2^30 is 1
    int32_t* levels;
    int32_t* fields;
};

// A vertex's force is its pump times its position, its mobility times its field, and its bias.
struct DenseForces {
    const float* mobilities;
    const int32_t* biases;
    int32_t restraint;
    int32_t wall_level;  // a position of 1 is rounded to this level
};

// The share of the pumps that fades is fading / 2^(16 + fading_shift).
struct DenseControls {
    int32_t step;
    int32_t fading;
    int32_t fading_shift;
    int32_t noise;
};

// One anneal. `fields` is always the matrix times `spins`.
struct DenseChain {
    int32_t* spins;
    int32_t* fields;
    int32_t field_factor;  // FINE, with the sign of the true weights beside the bytes
    const int32_t* biases;
    const uint16_t* draws;
    uint32_t seed;
};

}  // namespace htaac
