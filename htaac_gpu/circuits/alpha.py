"""How large alpha may be before sin(alpha W) / alpha stops resembling W."""

import math

import numpy as np

from htaac_gpu.circuits.sine import apply_series, sine_series
from htaac_gpu.errors import InputError
from htaac_gpu.model.structure import Structure
from htaac_gpu.numerics.arrays import Array, Csr
from htaac_gpu.numerics.spectrum import extreme_eigenvalues, radius_bound

PAPER_ALPHA = 0.01
SAFE_DISTANCE = 0.05
WORST_DISTANCE = 0.1  # past this, a warning
PROBE_ENTRIES = 1 << 18
PHASE_RANGE = (1e-12, 1e6)


def checked_phase(alpha: float, structure: Structure) -> float:
    """Alpha, for the structure's scaled matrix."""
    phase = alpha * structure.scale
    if not PHASE_RANGE[0] <= phase * structure.mean_weight <= PHASE_RANGE[1]:
        raise InputError(
            f"alpha times the mean |weight| is {phase * structure.mean_weight:.3g}; "
            f"it must lie between {PHASE_RANGE[0]:g} and {PHASE_RANGE[1]:g}"
        )
    return phase


def _probes(size: int) -> Array:
    """Columns over which a matrix's mean square shows: all the axes if they are few."""
    count = max(PROBE_ENTRIES // size, 2)
    if size <= min(count, 64):
        return np.eye(size)
    return np.random.default_rng(0).choice([-1.0, 1.0], (size, min(count, 32)))


def _size(values: Array) -> float:
    return math.sqrt(np.square(values).sum())


def largest_safe_alpha(matrix: Csr) -> float:
    """The cubic term stays within SAFE_DISTANCE, and the sine still rises over the spectrum."""
    if not matrix.nnz:
        return 1.0
    once = matrix @ _probes(matrix.shape[0])
    cubic = _size(matrix @ (matrix @ once)) / (6 * _size(once))
    return min(math.sqrt(SAFE_DISTANCE / cubic), 1 / max(map(abs, extreme_eigenvalues(matrix))))


def check_alpha(matrix: Csr, alpha: float) -> dict[str, float | None]:
    """The distance is |sin(alpha W) / alpha - W| / |W| in the Frobenius norm."""
    if not matrix.nnz:
        return {"distance": 0.0, "largest_safe": None, "paper_bound": None}
    largest, size = float(np.abs(matrix.data).max()), matrix.shape[0]
    unit, phase, probes = matrix / largest, alpha * largest, _probes(size)
    radius, once = radius_bound(unit), unit @ probes
    sine = apply_series(sine_series(phase * radius), radius, probes, unit.dot)
    return {
        "distance": _size(sine / phase - once) / _size(once),
        "largest_safe": largest_safe_alpha(unit) / largest,
        "paper_bound": math.sqrt(size**4 / (matrix.nnz / 2) ** 3) / largest,  # its theorem 1
    }
