"""The kernels for dense problems, against plain NumPy."""

from fractions import Fraction

import numpy as np
import pytest

from htaac_gpu.circuits.phase import dense
from htaac_gpu.numerics.native import kernels
from htaac_gpu.numerics.square import Square
from htaac_gpu.runtime.seeds import scramble
from htaac_gpu.search.chain import DRAWS

on_every_path = pytest.mark.parametrize("simd", kernels.simd_paths())


def symmetric_bytes(size, rng):
    upper = np.triu(rng.integers(-128, 128, (size, size)), 1)
    return (upper + upper.T).astype(np.int8)


def padded(values, rows, kind=np.int32):
    values = np.asarray(values)
    spare = [(0, 0)] * (values.ndim - 1) + [(0, rows.width - values.shape[-1])]
    return np.pad(values, spare).astype(kind)


def key_of(seed, epoch):
    return int(scramble(np.array([seed + int(scramble(np.array([epoch]))[0])]))[0])


@on_every_path
@pytest.mark.parametrize("size", [32, 33, 95, 300])
@pytest.mark.parametrize("is_extreme", [False, True])
def test_a_product_follows_its_levels(simd, size, is_extreme):
    rng = np.random.default_rng(size)
    matrix = np.full((size, size), -128, np.int8) if is_extreme else symmetric_bytes(size, rng)
    rows = kernels.ByteRows(simd, matrix)
    fields = np.zeros(rows.width, np.int32)
    before = np.zeros(size, int)
    for sign in 1, -1, 1:
        after = np.full(size, 8 * sign) if is_extreme else rng.integers(-8, 9, size)
        rows.follow(padded(before, rows), padded(after, rows), fields)
        np.testing.assert_array_equal(fields, padded(matrix @ after, rows))
        before = after


def test_levels_that_could_overflow_are_refused():
    rows = kernels.ByteRows("portable", np.zeros((32, 32), np.int8))
    with pytest.raises(ValueError, match="too large"):
        rows.follow(np.zeros(32), np.full(32, 9), np.zeros(32, np.int32))


def plain_epochs(matrix, state, forces, controls, first_epoch, seed):
    size = len(matrix)
    x, velocity, pump, levels, _ = state[:, :size].astype(np.int64)

    def shrunk(values, shift):
        return (values + (1 << shift - 1)) >> shift

    for epoch, (step, fading, shift, noise) in enumerate(controls.tolist(), first_epoch):
        freedom = dense.ONE - (forces.restraint * (x * x >> 14) >> 14)
        pump = pump - (((pump >> 16) * freedom >> 14) * fading >> shift)
        pull = ((matrix @ levels).astype(np.float32) * forces.mobilities[:size]).astype(np.int64)
        force = (pull + forces.biases[:size] + shrunk((pump >> 16) * x, 14)).clip(-65536, 65536)
        draws = scramble(key_of(seed, epoch) + np.arange(size)).astype(np.uint32).view(np.int32)
        kick = (draws.astype(np.int64) >> 16) * noise >> 15
        velocity = (velocity - shrunk(step * force, 12) + kick).clip(-65536, 65536)
        moved = x + shrunk(step * velocity, 12)
        x = moved.clip(-dense.ONE, dense.ONE)
        velocity = velocity * (moved == x)
        levels = shrunk(x * forces.wall_level, 14)
    return np.array([x, velocity, pump, levels, matrix @ levels])


@on_every_path
@pytest.mark.parametrize(("step", "noise", "wall"), [(1.2, 0, 2), (0.3, 0.2, 8), (9, 1, 1)])
def test_epochs(simd, step, noise, wall):
    rng = np.random.default_rng(wall)
    size = 77
    matrix = symmetric_bytes(size, rng)
    rows = kernels.ByteRows(simd, matrix)
    biases = rng.choice([0, 3000, -9000, dense.MOST_BIAS, -dense.MOST_BIAS], size)
    mobilities = padded(rng.uniform(5, 20, size) / wall, rows, np.float32)
    forces = dense.Forces(mobilities, padded(biases, rows), 3441, wall)
    state = np.zeros((5, rows.width), np.int32)
    state[dense.POSITIONS, :size] = rng.integers(-dense.ONE, dense.ONE, size)
    state[dense.PUMPS, :size] = dense.WHOLE_PUMP
    progress = np.append([1e-9, 1e-4], np.linspace(0.01, 1, 30))
    schedule = np.column_stack([progress, np.full(32, step), np.full(32, noise)])
    controls = dense.whole_controls(schedule, 0)
    expected = plain_epochs(matrix, state, forces, controls, 5, 99)
    rows.run_epochs(state, forces, controls[:7], 5, 99)
    rows.run_epochs(state, forces, controls[7:], 12, 99)
    np.testing.assert_array_equal(state, padded(expected, rows))


@on_every_path
@pytest.mark.parametrize("sign", [1, -1])
def test_sweeps(simd, sign):
    rng = np.random.default_rng(0)
    size = 150
    matrix = symmetric_bytes(size, rng).astype(int)
    rows = kernels.ByteRows(simd, matrix.astype(np.int8))
    spins = rng.choice([-1, 1], size)
    biases = rng.integers(-9000, 9000, size)
    state = padded([spins, matrix @ spins], rows)
    temperatures = [90_000, 30_000, 0]
    flips = rows.sweep(state, sign, padded(biases, rows), DRAWS, temperatures, 4, 7)
    for sweep, temperature in enumerate(temperatures, 4):
        for i in range(size):
            first = scramble(np.array([key_of(7, sweep) + i - i % 64]))[0] % kernels.ANNEAL_DRAWS
            field = sign * kernels.FINE * (matrix[i] @ spins) + biases[i]
            if -spins[i] * field <= int(DRAWS[first + i % 64]) * temperature >> 16:
                spins[i] *= -1
                flips -= 1
    assert flips == 0
    np.testing.assert_array_equal(state, padded([spins, matrix @ spins], rows))


MATRICES = {
    "int8": lambda rng, shape: rng.integers(-128, 128, shape).astype(np.int8),
    "int16": lambda rng, shape: rng.integers(-(2**15), 2**15, shape).astype(np.int16),
    "float32": lambda rng, shape: rng.normal(size=shape).astype(np.float32),
    "normal": lambda rng, shape: rng.normal(size=shape) * (rng.random(shape) < 0.7),
    "vast range": lambda rng, shape: (
        rng.normal(size=shape) * 10.0 ** rng.integers(-320, 290, shape)
    ),
    "tiny": lambda rng, shape: rng.normal(size=shape) * 1e-300,
}


@pytest.mark.parametrize("kind", MATRICES)
def test_passes_over_a_square(kind):
    rng = np.random.default_rng(0)
    entries = MATRICES[kind](rng, (43, 43))
    square = Square(entries)
    wide = entries.astype(float)
    left, right = rng.integers(-1, 2, (2, 43))
    exact = np.vectorize(Fraction)(wide)
    assert square.form(left, right) == left.astype(object) @ exact @ right.astype(object)
    assert square.exact_strength() == abs(exact).sum()
    strengths = abs(wide).sum(axis=1)
    expected = (wide != 0).sum(axis=1), wide.sum(axis=1), strengths, np.hypot.reduce(wide, axis=1)
    np.testing.assert_allclose(square.survey, expected, rtol=1e-9)
    assert (abs(square.times(right) - wide @ right) <= 1e-14 * strengths).all()
    np.testing.assert_array_equal(square.plus_transpose().entries, wide + wide.T)
    assert (square.smallest, square.largest) == (abs(wide[wide != 0]).min(), abs(wide).max())
