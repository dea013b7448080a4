"""Estimates of a sparse symmetric matrix's extreme eigenvalues."""

import numpy as np
from scipy import sparse

from htaac_gpu.arrays import Array, Csr


def inner(a: Array, b: Array) -> float:
    """Avoids BLAS, whose threads would change the last bits and compete with ours."""
    return float(np.einsum("i,i->", a, b, dtype=np.float64))


def rescaled(matrix: Csr, factors: Array) -> Csr:
    """diag(factors) @ matrix @ diag(factors)."""
    data = np.repeat(factors, np.diff(matrix.indptr)) * matrix.data * factors[matrix.indices]
    return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def row_norms(matrix: Csr) -> Array:
    return np.sqrt(np.asarray(matrix.power(2).sum(axis=1)))


def extreme_eigenvalues(matrix: Csr, steps: int = 24) -> tuple[float, float]:
    """Lanczos estimates of the least and greatest eigenvalue; both lie inside the spectrum.

    ARPACK would have to converge, which takes very long at the clustered ends of a lattice's
    spectrum. A fixed number of steps has a known cost.
    """
    vector = np.random.default_rng(0).standard_normal(matrix.shape[0])
    vector /= np.sqrt(inner(vector, vector))
    previous = np.zeros_like(vector)
    diagonal: list[float] = []
    couplings = [0.0]
    for _ in range(steps):
        product = matrix @ vector - couplings[-1] * previous
        diagonal.append(inner(product, vector))
        product -= diagonal[-1] * vector
        length = np.sqrt(inner(product, product))
        if length <= 1e-12 * (abs(diagonal[-1]) + couplings[-1]):
            break
        couplings.append(length)
        previous, vector = vector, product / length
    values = np.linalg.eigvalsh(np.diag(diagonal) + np.diag(couplings[1 : len(diagonal)], -1))
    return float(values[0]), float(values[-1])


def radius_bound(matrix: Csr) -> float:
    """No eigenvalue is larger in size: the root of the largest row sum of |W|^2."""
    magnitudes = abs(matrix)
    return float(np.sqrt((magnitudes @ magnitudes.sum(axis=1)).max()))
