"""The kernels of branch and bound and of the randomised certificate, beside plain twins."""

import itertools

import numpy as np
import pytest
from helpers import random_matrix
from scipy import sparse

from htaac_gpu.numerics.native import kernels
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.sdp.node_certificate import NO_INEQUALITIES, NodeCertificate

ALWAYS = Budget().allows


def unit_vectors(rng, size, rank):
    vectors = rng.standard_normal((size, rank)) * 0.6 ** np.arange(rank).clip(max=6)
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def random_inequalities(rng, size, count):
    literals = np.full((count, kernels.MOST_LITERALS), -1, np.int16)
    for row in literals:
        length = rng.choice([3, 5, 7])
        row[:length] = 2 * rng.choice(size, length, replace=False) + rng.integers(2, size=length)
    return literals, rng.uniform(0, 0.3, count).astype(np.float32)


def signed_counts(literals, size):
    counts = np.zeros((len(literals), size))
    for row, place in zip(*np.nonzero(literals >= 0), strict=True):
        counts[row, literals[row, place] // 2] += 1 - 2 * (literals[row, place] % 2)
    return counts


def plain_loss(vectors, matrix, literals, multipliers, barrier):
    vectors = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    violations = 1 - np.square(signed_counts(literals, len(matrix)) @ vectors).sum(axis=1)
    stiffness = 0.6 / (literals >= 0).sum(axis=1)
    pressures = (multipliers + stiffness * violations).clip(0)
    logarithm = np.linalg.slogdet(vectors.T @ vectors + 1e-3 * np.eye(vectors.shape[1]))[1]
    penalty = ((pressures**2 - multipliers**2) / (2 * stiffness)).sum()
    return (matrix * (vectors @ vectors.T)).sum() + penalty - barrier * logarithm


@pytest.mark.parametrize(("size", "rank", "density"), [(21, 16, 1), (37, 32, 0.1), (50, 48, 0.6)])
def test_the_loss_and_its_gradient_match_the_definition(simd, size, rank, density):
    rng = np.random.default_rng(size)
    matrix = random_matrix(size, density=density) / 9
    vectors = unit_vectors(rng, size, rank)
    rest = matrix, *random_inequalities(rng, size, 90), 0.05
    relaxation = kernels.NodeRelaxation(simd, matrix, vectors, *rest[1:3])
    loss, gradient = relaxation.evaluate(0.05)
    assert loss == pytest.approx(plain_loss(vectors, *rest), abs=2e-3)
    np.testing.assert_allclose(relaxation.products(), vectors @ vectors.T, atol=1e-5)
    for nudge in 1e-6 * rng.standard_normal((4, size, rank)):
        slope = (plain_loss(vectors + nudge, *rest) - plain_loss(vectors - nudge, *rest)) / 2
        assert (gradient * nudge).sum() == pytest.approx(slope, rel=1e-2, abs=5e-8)


def test_rounds_reach_the_known_bounds_of_a_pentagon(simd):
    """The SDP gives 10 cos(144 degrees), and with its triangles it gives the optimum."""
    matrix = np.roll(np.eye(5), 1, 0) + np.roll(np.eye(5), -1, 0)
    vectors = unit_vectors(np.random.default_rng(0), 5, 16)
    relaxation = kernels.NodeRelaxation(simd, matrix, vectors, *NO_INEQUALITIES)
    assert relaxation.minimise(60, 0, ALWAYS)[0] == pytest.approx(-8.09017, abs=1e-3)
    for seed in range(40):
        relaxation.separate(True, seed)
        lagrangian = relaxation.minimise(15, 1e-4, ALWAYS)[1]
    assert lagrangian == pytest.approx(-6, abs=0.02)


def test_separation_adds_only_distinct_broken_inequalities_and_the_worst_triangle(simd):
    vectors = unit_vectors(np.random.default_rng(0), 19, 16)
    relaxation = kernels.NodeRelaxation(simd, np.zeros((19, 19)), vectors, *NO_INEQUALITIES)
    for seed in range(3):
        relaxation.separate(seed == 0, seed)
    counts = signed_counts(relaxation.inequalities(-1)[0], 19)
    lengths = np.square(counts @ vectors).sum(axis=1)
    sizes = np.abs(counts).sum(axis=1)
    assert (set(sizes), lengths.max() < 0.951) == ({3, 5, 7}, True)
    assert len({tuple(sign * row) for row in counts for sign in (1, -1)}) == 2 * len(counts)
    shortest = min(
        np.square(a + p * b + q * c).sum()
        for a, b, c in itertools.combinations(vectors, 3)
        for p, q in itertools.product((1, -1), repeat=2)
    )
    assert lengths[sizes == 3].min() == pytest.approx(shortest, abs=1e-3)


def test_merged_inequalities_are_simplified_and_their_pressures_are_exact():
    rows = [[0, 2, 4], [5, 1, 3], [0, 1, 4], [0, 6, 2, 7, 4], [0, 0, 2], [0, 0, 3, 4, 6]]
    literals = np.int16([row + [-1] * (7 - len(row)) for row in rows])
    multipliers = 2.0 ** np.arange(6)
    vectors = np.eye(4, 16)
    relaxation = kernels.NodeRelaxation(
        "portable", np.zeros((4, 4)), vectors, literals, multipliers
    )
    assert relaxation.inequalities(0)[1].tolist() == [1 + 2 + 8, 32]
    counts = signed_counts(literals[[0, 5]], 4)
    pressures, total = relaxation.pressures(0.5)
    assert (total, pressures.tolist()) == (86, (counts.T * [22, 64] @ counts).tolist())
    with pytest.raises(ValueError, match="odd number"):
        kernels.NodeRelaxation("portable", np.zeros((4, 4)), vectors, [[0, 2] + [-1] * 5], [1])


@pytest.mark.parametrize("size", [1, 7, 40])
def test_a_factor_exists_just_when_the_matrix_is_definite(simd, size):
    matrix = random_matrix(size).astype(float)
    shifts = np.full(size, -np.linalg.eigvalsh(matrix)[0])
    assert kernels.has_cholesky_factor(simd, matrix, shifts + 1e-9)
    assert not kernels.has_cholesky_factor(simd, matrix, shifts - 1e-9)
    assert not kernels.has_cholesky_factor(simd, matrix, shifts * np.nan)


@pytest.mark.parametrize("seed", range(6))
def test_a_certificate_holds_for_any_multipliers_and_but_for_what_it_leaves_out(simd, seed):
    rng = np.random.default_rng(seed)
    matrix = random_matrix(9, seed, 1) / 7
    every = np.int8(list(itertools.product((1, -1), repeat=9))[:256])
    energies = np.einsum("si,ij,sj->s", every, matrix, every)
    given = random_inequalities(rng, 9, 5 * (seed % 3))
    relaxation = kernels.NodeRelaxation(simd, matrix, unit_vectors(rng, 9, 16), *given)
    for left_out, least in zip((None, every[energies.argmin()]), np.sort(energies), strict=False):
        certificate = NodeCertificate(matrix, relaxation, left_out)
        certificate.refine(Budget())
        bounds = [certificate.bound(loss) for loss in (-9, -1, -0.1, 0.01, 0.1, 9)]
        assert (bounds[0], bounds[-1] is None) == (None, False)
        assert max(bound for bound in bounds if bound is not None) <= least


def test_chebyshev_steps_follow_the_recurrence(simd):
    doubled = sparse.csr_array(random_matrix(30) / 15)
    terms = list(np.random.default_rng(0).standard_normal((2, 30, kernels.PROBES)))
    earlier, current = terms[0].copy(), terms[1].copy()
    for _ in range(6):
        terms.append(doubled @ terms[-1] - terms[-2])
    squares = [np.square(term).sum() for term in terms[2:]]
    found = kernels.chebyshev_steps(simd, doubled, current, earlier, 3)
    assert found == pytest.approx((squares[-1], max(squares)), rel=1e-12)
    np.testing.assert_allclose([earlier, current], terms[-2:], atol=1e-10)
