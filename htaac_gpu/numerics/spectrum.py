"""Products, norms and extreme eigenvalues of sparse symmetric matrices."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from htaac_gpu.numerics.arrays import Array, Csr
from htaac_gpu.numerics.native import kernels
from htaac_gpu.runtime.budget import Budget

FEW_STEPS = 64  # up to this, NumPy starts no threads, and spares the import of SciPy's routine
GATHERED_AT_ONCE = 1 << 18
LANCZOS_STEPS = 16  # which put the ends of a random matrix's spectrum within 2%
LEAST_MASS = 0.3  # of the typical one
LIGHTEST = 1e-15  # beside a mean weight near 1; float32 holds no smaller share


class Product(NamedTuple):
    """A symmetric matrix that is known only by its products."""

    shape: tuple[int, ...]
    times: Callable[[Array], Array]

    def __matmul__(self, vector: Array) -> Array:
        return self.times(vector)


def inner(a: Array, b: Array) -> float:
    """Avoids BLAS, whose threads would change the last bits and compete with ours."""
    return float(np.einsum("i,i->", a, b, dtype=np.float64))


def rescaled(matrix: Csr, factors: Array) -> Csr:
    """diag(factors) @ matrix @ diag(factors)."""
    data = np.repeat(factors, np.diff(matrix.indptr)) * matrix.data * factors[matrix.indices]
    return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def row_norms(matrix: Csr) -> Array:
    return kernels.row_measures(matrix)[1]


def masses_of(norms: Array) -> Array:
    """Returns a mass for each row, with which all of them swing about equally fast."""
    least = LEAST_MASS * np.median(norms[norms > 0]) if norms.any() else 1
    return np.maximum(norms, max(least, LIGHTEST))


def pair_products(vectors: Array, rows: Array, columns: Array) -> Array:
    """vectors[rows[k]] . vectors[columns[k]] for each k, with no copy of a vector for each."""
    if 64 * len(rows) > len(vectors) ** 2:
        return np.asarray((vectors @ vectors.T)[rows, columns])
    products, batch = np.empty(len(rows)), max(GATHERED_AT_ONCE // vectors.shape[1], 1)
    for first in range(0, len(rows), batch):
        part = slice(first, first + batch)
        products[part] = np.einsum("er,er->e", vectors[rows[part]], vectors[columns[part]])
    return products


def extreme_eigenvalues(
    matrix: Csr | Product, steps: int = 24, budget: Budget | None = None
) -> tuple[float, float]:
    """Lanczos estimates of the least and greatest eigenvalue; both lie inside the spectrum.

    ARPACK would have to converge, which takes very long at the clustered ends of a lattice's
    spectrum. A fixed number of steps has a known cost, and a spent budget ends them early.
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
        if budget and not budget.allows():
            break
        couplings.append(length)
        previous, vector = vector, product / length
    off_diagonal = couplings[1 : len(diagonal)]
    if len(diagonal) > FEW_STEPS:
        from scipy.linalg import eigvalsh_tridiagonal

        values = eigvalsh_tridiagonal(diagonal, off_diagonal)
    else:
        values = np.linalg.eigvalsh(np.diag(diagonal) + np.diag(off_diagonal, -1))
    return float(values[0]), float(values[-1])


def radius_bound(matrix: Csr) -> float:
    """No eigenvalue is larger in size: the root of the largest row sum of |W|^2."""
    magnitudes = abs(matrix)
    return float(np.sqrt((magnitudes @ magnitudes.sum(axis=1)).max()))
