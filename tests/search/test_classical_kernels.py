"""The compiled annealer, descent and relaxation, against plain twins."""

import itertools

import numpy as np
import pytest
import twins
from helpers import assert_close, encoding_of, long_term_problems, random_matrix
from scipy import sparse
from twins import scramble

from htaac_gpu.model.encoding import symmetric
from htaac_gpu.numerics.native import kernels, simd_path
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.search.chain import Chains, Heat, layout_for, usual_heat
from htaac_gpu.search.landscape import Landscape


def csr(size, seed=0, density=0.3):
    return sparse.csr_array(random_matrix(size, seed, density).astype(float))


def twin_anneal(matrix, spins, temperatures, random):
    spins = spins.copy()
    for temperature in temperatures:
        for vertex in range(len(spins)):
            random ^= random << 13 & 0xFFFFFFFF
            random ^= random >> 17
            random ^= random << 5 & 0xFFFFFFFF
            mantissa, exponent = np.frexp((random >> 1) / 2**31)
            log_uniform = np.log(2) * (exponent + 2 * mantissa - 2)
            if 2 * spins[vertex] * (matrix[vertex] @ spins) > temperature * log_uniform:
                spins[vertex] *= -1
    return spins


def lane_annealer(simd, matrix, seed, weights=()):
    starts = np.ones((kernels.ANNEAL_REPLICAS, matrix.shape[0]), np.int8)
    return kernels.Annealer(simd, kernels.Couplings(matrix, False), starts, seed, weights, 0)


def test_annealer_matches_its_twin(simd):
    matrix, replicas = csr(23), kernels.ANNEAL_REPLICAS
    starts = np.random.default_rng(0).choice(np.int8([-1, 1]), (replicas, 23))
    temperatures = np.outer(np.linspace(6, 1, 15), np.linspace(1, 2, replicas))
    annealer = kernels.Annealer(simd, kernels.Couplings(matrix, False), starts, 5, [], 0)
    assert (
        sum(annealer.sweep(part, part[:, 0], np.inf) for part in np.split(temperatures, [7])) == 15
    )
    for replica, found in list(enumerate(annealer.spins()))[::5]:
        random = scramble((5 + scramble(replica)) % 2**32) | 1
        expected = twin_anneal(matrix.toarray(), starts[replica], temperatures[:, replica], random)
        assert found.tolist() == expected.tolist()


def test_annealer_samples_near_the_boltzmann_distribution(simd):
    matrix, temperature = csr(6, density=1), 6.0
    states = np.array(list(itertools.product((-1, 1), repeat=6)))
    halves = np.einsum("ki,ki->k", states, states @ matrix) / 2
    expected = np.average(halves, weights=np.exp(-halves / temperature))
    annealer, seen = lane_annealer(simd, matrix, 0), []
    for _ in range(1000):
        annealer.sweep(np.full((3, kernels.ANNEAL_REPLICAS), temperature), np.zeros(3), np.inf)
        seen += [spins @ matrix @ spins / 2 for spins in annealer.spins().astype(float)]
    assert np.mean(seen) == pytest.approx(expected, rel=0.06)


@pytest.mark.parametrize("seed", range(5))
def test_descent_ends_where_no_flip_helps(seed):
    matrix = csr(60, seed)
    start = np.random.default_rng(seed).choice(np.int8([-1, 1]), 60)
    before = start.copy()
    spins = kernels.descend(matrix, start)
    assert (spins * (matrix @ spins) <= 0).all()
    assert spins @ (matrix @ spins) < start @ (matrix @ start)
    assert (start == before).all()


def test_neighbours_get_different_colours():
    matrix = csr(50)
    colours, entries = kernels.colours(matrix), matrix.tocoo()
    assert (colours[entries.row] != colours[entries.col]).all()
    assert colours.max() <= np.diff(matrix.indptr).max()


@pytest.mark.parametrize("rank", [16, 48])
def test_relaxation_matches_its_twin(simd, rank):
    matrix = csr(30, density=0.08)
    expected = np.random.default_rng(0).standard_normal((30, rank))
    expected /= np.linalg.norm(expected, axis=1, keepdims=True)
    vectors = expected.astype(np.float32)
    kernels.relax(simd, matrix, vectors, 3, 1.5)
    for row in list(range(30)) * 3:
        if (field := matrix.toarray()[row] @ expected).any():
            moved = -1.5 * field / np.linalg.norm(field) - 0.5 * expected[row]
            expected[row] = moved / np.linalg.norm(moved)
    assert_close(vectors, expected)


def test_annealer_under_a_fixed_sum_is_the_plain_one_on_the_dense_matrix(simd):
    matrix, spins, weights = csr(23), np.ones(24, np.int8), np.arange(23) % 4 - 1.0
    temperatures = np.outer(np.linspace(6, 1, 15), np.linspace(1, 2, kernels.ANNEAL_REPLICAS))
    annealer = lane_annealer(simd, matrix, 5, weights)
    annealer.sweep(temperatures, np.full(15, 0.5), np.inf)
    dense = matrix.toarray() + 0.5 * (np.outer(weights, weights) - np.diag(weights**2))
    for replica, found in enumerate(annealer.spins()):
        random = scramble((5 + scramble(replica)) % 2**32) | 1
        assert (
            found.tolist()
            == twin_anneal(dense, spins[:23], temperatures[:, replica], random).tolist()
        )


@pytest.mark.parametrize("total", [-12, -4, 0, 10])
def test_a_fixed_sum_pass_reaches_the_sum_and_never_climbs(total):
    matrix = csr(12)
    on_sum = kernels.fixed_sum_pass(matrix, np.ones(12, np.int8), total, False)
    start = np.random.default_rng(0).permutation(on_sum)
    found = kernels.fixed_sum_pass(matrix, start, total, False)
    assert on_sum.sum() == found.sum() == total
    assert found @ (matrix @ found) <= start @ (matrix @ start) - (total > -12)


@pytest.mark.parametrize("seed", range(5))
def test_absorbing_takes_each_region_that_another_solution_does_better(seed):
    half, rng = csr(30, seed), np.random.default_rng(seed)
    matrix = sparse.block_diag([half, half], "csr")
    poor = rng.choice(np.int8([-1, 1]), 30)
    good = kernels.descend(half, poor)
    found = kernels.absorb(matrix, np.append(good, poor), np.append(poor, good)[None])
    assert found @ (matrix @ found) <= 2 * good @ (half @ good) < 2 * poor @ (half @ poor)


@pytest.mark.parametrize(
    ("size", "density", "is_wide"),
    [(300, 0.01, False), (300, 0.01, True), (70, 1, False), (2, 1, True)],
)
def test_the_chain_gives_its_twin_s_bits(simd, size, density, is_wide):
    rng, matrix = np.random.default_rng(0), csr(size, 1, density)
    matrix = matrix.multiply(np.outer(*[rng.uniform(0.5, 1, size)] * 2)).tocsr()
    landscape = Landscape(matrix)
    heat = usual_heat(landscape)
    layout = layout_for(landscape, heat)
    assert layout.is_narrow
    layout = layout._replace(is_narrow=not is_wide)
    temperatures = np.rint(8 * layout.scale * heat.at(np.arange(1, 21) / 20)).astype(np.uint32)
    start, chain = rng.choice(np.int8([-1, 1]), size), kernels.Chain(simd, layout)
    for seed in 3, 2**32 - 1:
        chain.start(start, seed)
        for part in np.split(temperatures, [7]):
            chain.sweep(part)
        assert chain.spins().tolist() == twins.chain(layout, start, temperatures, seed).tolist()


@pytest.mark.parametrize("is_wide", [False, True])
@pytest.mark.parametrize("count", [1, 5, 16])
def test_a_group_gives_each_lone_chain_s_bits_and_work(simd, count, is_wide):
    rng = np.random.default_rng(count)
    matrix = csr(300, 1, 0.02).multiply(np.outer(*[rng.lognormal(0, 0.5, 300)] * 2)).tocsr()
    landscape = Landscape(matrix)
    heat = usual_heat(landscape)
    layout = layout_for(landscape, heat)
    assert layout.is_narrow
    layout = layout._replace(is_narrow=not is_wide, scale=layout.scale * (1000 if is_wide else 1))
    schedule = 8 * layout.scale * heat.at(np.arange(1, 13) / 12)
    temperatures = np.outer(schedule, np.linspace(1, 0.5, count)).astype(np.uint32)
    starts = rng.choice(np.int8([-1, 1]), (count, 300))
    seeds = rng.integers(2**32, size=count)
    group = kernels.ChainGroup(simd, layout)
    group.start(starts, seeds)
    for part in np.split(temperatures, [5]):
        group.sweep(part)
    chain = kernels.Chain(simd, layout)
    work = 0
    for start, seed, own, found in zip(starts, seeds, temperatures.T, group.spins(), strict=True):
        chain.start(start, seed)
        chain.sweep(own)
        work += chain.work()
        assert found.tolist() == chain.spins().tolist()
    assert group.work() == work


@pytest.mark.parametrize("threads", [1, 3])
def test_lanes_change_neither_the_spins_nor_the_charge(monkeypatch, threads):
    landscape = Landscape(csr(200, 1, 0.03))
    heats = [Heat(first * landscape.field, 0.1) for first in np.linspace(0.3, 0.6, 37)]
    found = []
    for in_lanes in False, True:
        monkeypatch.setattr(Chains, "_are_lanes_quicker", lambda *_, answer=in_lanes: answer)
        chains = Chains(landscape, heats[-1], threads)
        spins = chains.annealed(np.ones(200, np.int8), heats, 9, np.random.default_rng(0), Budget())
        found.append((spins.tolist(), chains.work))
    assert found[0] == found[1]


def test_the_chain_samples_the_boltzmann_distribution():
    matrix, temperature = csr(6, density=1), 6.0
    states = np.array(list(itertools.product((-1, 1), repeat=6)))
    halves = np.einsum("ki,ki->k", states, states @ matrix) / 2
    layout = layout_for(Landscape(matrix), Heat(temperature, temperature))
    chain, seen = kernels.Chain(simd_path(), layout), []
    chain.start(np.ones(6, np.int8), 0)
    for _ in range(8000):
        chain.sweep(np.full(3, 8 * layout.scale * temperature))
        seen.append(chain.spins())
    found = np.einsum("ki,ki->k", seen, np.array(seen, float) @ matrix).mean() / 2
    assert found == pytest.approx(
        np.average(halves, weights=np.exp(-halves / temperature)), rel=0.04
    )


@pytest.mark.parametrize("spread", [1, 1e3, 1e30])
def test_no_field_overflows_the_chain(spread):
    matrix = csr(200, density=0.1)
    matrix = matrix.multiply(np.outer(*[spread ** np.linspace(0, 0.5, 200)] * 2)).tocsr()
    layout = layout_for(landscape := Landscape(matrix), usual_heat(landscape))
    largest = np.rint(abs(matrix)[layout.order].toarray() * layout.scale).sum(axis=1).max()
    assert largest < 2 ** (15 if layout.is_narrow else 31)
    assert 8 * layout.scale * usual_heat(landscape).first < 2 ** (16 if layout.is_narrow else 32)


@pytest.mark.parametrize("is_ordered", [True, False])
def test_a_symmetric_matrix_and_its_measures(is_ordered):
    dense = random_matrix(30).astype(float)
    rows, columns = np.nonzero(np.triu(dense))
    rows, columns = (rows, columns) if is_ordered else (columns, rows)
    assert (kernels.symmetric(rows, columns, dense[rows, columns], 30) is not None) == is_ordered
    matrix = symmetric(rows, columns, dense[rows, columns], 30)
    assert matrix.has_canonical_format and (matrix.toarray() == dense).all()
    assert_close(kernels.row_measures(matrix), [abs(dense).sum(1), np.linalg.norm(dense, axis=1)])


@pytest.mark.parametrize("problem", long_term_problems())
def test_long_terms_anneal_as_the_plain_sweep_does(simd, problem):
    terms = encoding_of(problem).higher
    starts = np.ones((kernels.ANNEAL_REPLICAS, terms.rows), np.int8)
    couplings = kernels.Couplings(sparse.csr_array((terms.rows,) * 2), terms.incidences())
    annealer = kernels.Annealer(simd, couplings, starts, 0, [], 0)
    annealer.sweep(np.zeros((2, kernels.ANNEAL_REPLICAS)), np.zeros(2), np.inf)
    spins = starts[0].copy()
    for row in [*range(terms.rows - 1)] * 2:
        before = terms.energy(spins)
        spins[row] *= -1
        spins[row] *= 1 if terms.energy(spins) < before else -1
    assert (annealer.spins() == spins).all()
