"""The compiled ordering and factorisation, against dense twins."""

import numpy as np
import pytest
from helpers import encoding_of, random_matrix
from scipy import sparse
from scipy.sparse.linalg import splu

from htaac_gpu import MaxCut
from htaac_gpu.formats.generate import generate
from htaac_gpu.numerics.native import kernels


def finished(job, portion=50):
    while not job.is_done():
        job.advance(portion)
    return job


def test_fill_counts_match_a_dense_factor():
    matrix = sparse.csr_array(random_matrix(40, density=0.06).astype(float))
    factor = np.linalg.cholesky(100 * np.eye(40) - abs(matrix.toarray()))
    expected = np.count_nonzero(factor, axis=0) - 1
    assert kernels.fill_counts(matrix, expected.sum()).tolist() == expected.tolist()
    assert kernels.fill_counts(matrix, expected.sum() - 1) is None


@pytest.mark.parametrize("density", [0.02, 0.1, 1])
@pytest.mark.parametrize("shift", [0.37, 9.1, 200])
def test_factorisation_matches_dense_elimination(density, shift):
    dense = random_matrix(40, density=density) + shift * np.eye(40)
    factors = finished(kernels.Factorisation(sparse.csr_array(dense)))
    assert factors.negative_pivots() == np.count_nonzero(np.linalg.eigvalsh(dense) < 0)
    sizes = np.zeros((40, 40))
    for k in range(40):
        update = np.outer(dense[k], dense[k]) / dense[k, k]
        dense, sizes = dense - update, sizes + np.abs(update)
    assert factors.largest_row_sum() == pytest.approx(sizes.sum(axis=1).max(), rel=1e-6)


@pytest.mark.parametrize("family", ["torus", "random", "skewed"])
def test_the_order_fills_no_more_than_superlu_s(family):
    matrix = encoding_of(MaxCut(generate(family, 900))).matrix
    search = finished(kernels.MinimumDegree(matrix))
    order = search.order()
    assert sorted(order) == list(range(900))
    fill = kernels.fill_counts(matrix[order][:, order], 10**9).sum()
    definite = sparse.csc_array(1e4 * sparse.eye_array(900) - abs(matrix))
    assert search.least_fill() <= fill <= 1.15 * splu(definite, "MMD_AT_PLUS_A", 0).L.nnz


def test_a_hub_costs_no_more_than_its_edges():
    matrix = encoding_of(MaxCut([(0, leaf) for leaf in range(1, 20_000)])).matrix
    search = kernels.MinimumDegree(matrix)
    search.advance(40 * matrix.nnz)
    assert search.is_done()
    assert search.order()[-1] == 0
