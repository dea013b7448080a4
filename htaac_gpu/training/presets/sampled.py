"""What changes when training is from shots."""

from typing import Any

from htaac_gpu.errors import InputError
from htaac_gpu.settings import Settings
from htaac_gpu.training.presets.common import fill
from htaac_gpu.training.structure import Structure

MOST_SHIFTED_AMPLITUDES = 1 << 18
MOST_SHIFT_WORK = 1 << 28  # amplitudes updated; an epoch cannot be interrupted
SHOT_TEMPERATURE = 0.1
SPSA_STEP = 0.1
SPSA_SLOWING = 0.1


def check_shots(settings: Settings) -> None:
    if not settings.shots:
        if settings.gradient:
            raise InputError("gradient is for training from shots; give shots too")
    elif settings.backend not in ("auto", "cpu"):
        raise InputError(f"shots are sampled on the cpu back end, not on {settings.backend}")
    elif settings.objective == "first-order" or settings.noise or settings.hyperplanes:
        raise InputError(
            "a device measures the exact objective and gives no amplitudes, so shots cannot go "
            "with the first-order objective, noise or hyperplanes"
        )


def for_shots(settings: Settings, structure: Structure) -> Settings:
    if structure.balance or structure.linear or structure.rank:
        raise InputError("shots serve problems with no constraints but the amplitudes' own")
    return fill(settings, objective="exact", noise=0.0, hyperplanes=0, restarts=1)


def with_gradient(settings: Any, structure: Structure) -> Any:
    """Parameter shift simulates two states for each angle, which only a small circuit allows."""
    qubits = structure.vertex_qubits + settings.ancillas
    angles = 1 << qubits if settings.ansatz == "tree" else 2 * settings.repetitions * qubits
    work = (angles << qubits) * (1 if settings.ansatz == "tree" else angles)
    if settings.gradient == "parameter-shift" and work > MOST_SHIFT_WORK:
        raise InputError(
            f"parameter shift of {angles:,} angles on {qubits} qubits is past what can be "
            "simulated in an epoch; use the spsa gradient, or a smaller circuit"
        )
    is_small = angles << qubits <= MOST_SHIFTED_AMPLITUDES and work <= MOST_SHIFT_WORK
    return fill(settings, gradient="parameter-shift" if is_small else "spsa")


def slowing_by_shots(settings: Any, structure: Structure, rate: float) -> float:
    """Noise from shots is a temperature in proportion to the step, so few need short steps."""
    if not settings.shots or settings.optimizer != "natural":
        return SPSA_SLOWING if settings.gradient == "spsa" else 1.0
    slowing = 1.0
    force = settings.alpha * structure.scale * structure.field
    variance = structure.vertices / (settings.shots * force**2)
    if settings.gradient == "spsa":
        amplitudes = structure.vertices << settings.ancillas
        slowing, variance = SPSA_STEP / amplitudes, variance * amplitudes
    return min(slowing, SHOT_TEMPERATURE * 2 * (1 - settings.momentum) / (variance * rate))
