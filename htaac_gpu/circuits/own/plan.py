"""The plan for a user's own circuit or loss. It has the paper's settings, but keeps the polish."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

from htaac_gpu.circuits.amplitude.plan import AmplitudePlan, amplitude_plan
from htaac_gpu.errors import InputError
from htaac_gpu.model.structure import Structure
from htaac_gpu.settings import DEVICE, OPTIONS, Settings
from htaac_gpu.tables.circuits import OWN, PAIRS_ALONE
from htaac_gpu.training.backend import RECORD
from htaac_gpu.training.resolved import fill

# Where the loss's gradient may come from, for each kind of circuit.
TORCH_BACKENDS = "auto", "cpu"
GATE_BACKENDS = *TORCH_BACKENDS, "custatevec", "gpu"


class Own(NamedTuple):
    circuit: Any = None
    loss: Callable[..., Any] | None = None

    @property
    def is_module(self) -> bool:
        return _is_a(self.circuit, "Module")

    def check(self, given: Settings) -> None:
        """Refuses by name what cannot work with it."""
        if not (self.circuit is None or self.is_module or _is_a(self.circuit, "QuantumCircuit")):
            raise InputError(
                "circuit must be a torch module that returns a state, or a Qiskit circuit with "
                f"parameters, not {type(self.circuit).__name__}"
            )
        if not (self.loss is None or callable(self.loss)):
            raise InputError(
                f"loss must be a function of the state and the terms, not {self.loss!r}"
            )
        refused = {name: () for name, option in OPTIONS.items() if option.group == DEVICE}
        refused |= dict.fromkeys(
            ("repetitions", "entangler") if self.circuit is not None else (), ()
        )
        allowed: dict[str, tuple[str, ...]] = {
            **refused,
            "ansatz": ("ring", "tree") if self.circuit is None else (),
            "backend": TORCH_BACKENDS
            if self.is_module or given.ansatz == "tree"
            else GATE_BACKENDS,
            "optimizer": ("adam", "amsgrad"),
            "preset": ("paper",),
        }
        for name, value in given.given().items():
            if value not in allowed.get(name, (value,)):
                instead = f"; use {' or '.join(allowed[name])}" if allowed[name] else ""
                raise InputError(f"{name}={value!r} does not work with {self.words}{instead}")

    @property
    def words(self) -> str:
        return f"your own {'loss' if self.circuit is None else 'circuit'}"


def _is_a(thing: object, name: str) -> bool:
    """Goes by name, so that asking imports neither torch nor Qiskit."""
    return any(base.__name__ == name for base in type(thing).__mro__)


def with_paper_loss(given: Settings) -> Settings:
    return fill(given, preset="paper", polish=given.preset is None or given.needs_proof)


@dataclass(frozen=True)
class OwnPlan(AmplitudePlan):
    """For a user's circuit, `circuit` is at first only a ring on as many qubits."""

    record_names: ClassVar[tuple[str, ...]] = *RECORD, "loss"


def own_plan(given: Settings, structure: Structure, *, has_circuit: bool) -> OwnPlan:
    if structure.higher:
        raise InputError(f"the paper's loss {PAIRS_ALONE}")
    given = replace(given, repetitions=1) if has_circuit else given
    plan = OwnPlan(**vars(amplitude_plan(given, given.ansatz or "ring", structure)))
    if not has_circuit:
        return plan
    return replace(
        plan, settings=replace(plan.settings, ansatz=OWN, repetitions=None, entangler=None)
    )
