"""What changes when training is from shots."""

from htaac_gpu.circuits.amplitude.form import Form
from htaac_gpu.errors import InputError
from htaac_gpu.model.structure import Structure
from htaac_gpu.settings import Settings
from htaac_gpu.tables.backends import BACKENDS
from htaac_gpu.training.resolved import fill

MOST_SHIFTED_AMPLITUDES = 1 << 18
MOST_SHIFT_WORK = 1 << 28  # amplitudes updated in an epoch
MOST_READ_ROWS = 64  # each takes one more circuit an epoch
SHOT_TEMPERATURE = 0.1
SPSA_STEP = 0.1
SPSA_SLOWING = 0.1


def check_shots(given: Settings) -> None:
    if not given.shots:
        for name in "gradient", "depolarizing", "readout_error":
            if getattr(given, name) is not None:
                raise InputError(f"{name} is for training from shots; give shots too")
    elif not BACKENDS[given.backend].takes_shots:
        raise InputError(f"shots are sampled on the cpu back end, not on {given.backend}")
    elif given.objective == "first-order" or given.noise or given.hyperplanes:
        raise InputError(
            "a device measures the exact objective and gives no amplitudes, so shots cannot go "
            "with the first-order objective, noise or hyperplanes"
        )


def for_shots(given: Settings, structure: Structure) -> Settings:
    if structure.rank and structure.vertices > MOST_READ_ROWS:
        raise InputError(
            f"shots read a matrix of at most {MOST_READ_ROWS} rows, not {structure.vertices:,}"
        )
    return fill(given, objective="exact", noise=0.0, hyperplanes=0, restarts=1)


def gradient_for(form: Form, structure: Structure) -> str:
    """Parameter shift simulates two states for each angle, which only a small circuit allows."""
    qubits = structure.vertex_qubits + form.ancillas
    angles = 2 * form.repetitions * qubits if form.repetitions else 1 << qubits
    work = (angles << qubits) * (1 if form.ansatz == "tree" else angles)
    if form.gradient == "parameter-shift" and work > MOST_SHIFT_WORK:
        raise InputError(
            f"parameter shift of {angles:,} angles on {qubits} qubits is past what can be "
            "simulated in an epoch; use the spsa gradient, or a smaller circuit"
        )
    is_small = angles << qubits <= MOST_SHIFTED_AMPLITUDES and work <= MOST_SHIFT_WORK
    return form.gradient or ("parameter-shift" if is_small else "spsa")


def slowing_by_shots(
    form: Form, structure: Structure, alpha: float, rate: float, momentum: float
) -> float:
    """Noise from shots is a temperature in proportion to the step, so few need short steps."""
    if not form.shots or form.optimizer != "natural":
        return SPSA_SLOWING if form.gradient == "spsa" else 1.0
    slowing = 1.0
    signal = alpha * structure.scale * structure.field
    variance = structure.vertices / (form.shots * signal**2)
    if form.gradient == "spsa":
        amplitudes = structure.vertices << form.ancillas
        slowing, variance = SPSA_STEP / amplitudes, variance * amplitudes
    return min(slowing, SHOT_TEMPERATURE * 2 * (1 - momentum) / (variance * rate))
