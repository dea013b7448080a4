"""Every option of a solve, once: `Solver` keywords and command-line flags both come from here."""

import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from itertools import product
from typing import Any, Concatenate, ParamSpec

from htaac_gpu.errors import InputError
from htaac_gpu.tables.backends import BACKENDS
from htaac_gpu.tables.circuits import CIRCUITS


@dataclass(frozen=True)
class Option:
    """The values that a setting accepts."""

    kind: type
    group: str
    help: str
    otherwise: str = ""  # what holds when it is not given
    choices: tuple[str, ...] = ()
    least: float = -math.inf
    above: float = -math.inf
    most: float = math.inf

    def accept(self, name: str, value: Any) -> Any:
        """The value as a plain Python one, or an error that says what is wanted."""
        if self.kind is str and isinstance(value, str) and value in self.choices:
            return value
        if self.kind is bool and isinstance(value, bool):
            return value
        abstract = {int: numbers.Integral, float: numbers.Real}.get(self.kind)
        if abstract and isinstance(value, abstract) and not isinstance(value, bool):
            number: Any = value
            if self.least <= number <= self.most and self.above < number < 1e300:
                return self.kind(number)
        raise InputError(f"{name} must be {self.wanted()}, not {value!r}")

    def wanted(self) -> str:
        if self.choices:
            return "one of " + ", ".join(self.choices)
        noun = {bool: "True or False", int: "a whole number", float: "a finite number"}[self.kind]
        bounds = {"at least": self.least, "above": self.above, "at most": self.most}
        limits = [f"{words} {bound:,}" for words, bound in bounds.items() if math.isfinite(bound)]
        return ", ".join([noun, *limits])


def _option(*description: Any, default: Any = None, **accepts: Any) -> Any:
    return field(default=default, metadata={"option": Option(*description, **accepts)})


Keywords = ParamSpec("Keywords")
CHECKPOINT_SECONDS = 30.0
CLASSICAL_SETTINGS = "preset", "seed", "threads", "time_limit", "hyperplanes", "bound"
CLASSICAL_VALUES = ("backend", "cpu"), ("polish", False), ("exact", False)
RUN, DEVICE = "solving", "research: training as on a quantum device"
CIRCUIT, LOSS, STEP = "research: the circuit", "research: the loss", "research: the optimiser"
CHOSEN = "chosen from the problem"
RATIO = Option(float, "", "for bisection: the share on side 1", "0.5", above=0, most=1)
PARTS = Option(int, "", "for max-k-cut: the number of parts", least=2, most=10_000)
LEAST_EIGENVALUE = Option(
    float, "", "for correlation: a floor on the eigenvalues", "0", least=0, most=0.999
)
MOST_PAULI_TERMS = 100_000
EXPORT_OPTIONS = {
    "error": Option(
        float, "", "drop the smallest Pauli terms, up to this share", "0", least=0, most=1
    ),
    "trotter_steps": Option(int, "", "slices of each Hadamard test", "1", least=1, most=10_000),
    "max_terms": Option(int, "", "refuse more Pauli terms", str(MOST_PAULI_TERMS), least=1),
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """As the user gave them. None means: choose from the preset and the problem's structure."""

    preset: str | None = _option(
        str,
        RUN,
        "paper: the paper's settings, with no polish; gw: the classical SDP and hyperplanes",
        "our own settings",
        choices=("paper", "gw"),
    )
    backend: str = _option(
        str,
        RUN,
        "where the circuit runs, of which auto is the fastest",
        "auto",
        default="auto",
        choices=tuple(BACKENDS),
    )
    seed: int | None = _option(
        int,
        RUN,
        "makes a solve repeatable",
        "drawn at random, and reported",
        least=0,
        most=2**64 - 1,
    )
    restarts: int | None = _option(
        int, RUN, "independent runs of the circuit", CHOSEN, least=1, most=1_000_000
    )
    epochs: int | None = _option(
        int, RUN, "training steps in each run", CHOSEN, least=1, most=100_000_000
    )
    time_limit: float | None = _option(
        float,
        RUN,
        "seconds to search for; a proof ends it sooner",
        "a fixed amount of work",
        above=0,
    )
    target: float | None = _option(float, RUN, "stop at a value this good", "none")
    threads: int | None = _option(int, RUN, "CPU threads", "all usable cores", least=1, most=4096)
    polish: bool | None = _option(bool, RUN, "improve the circuit's solutions classically", "on")
    exact: bool | None = _option(bool, RUN, "try the methods that can prove an optimum", "on")
    bound: bool = _option(
        bool, RUN, "also bound how far off the optimum can be", "off", default=False
    )
    prove: bool = _option(
        bool,
        RUN,
        "go on until the answer is proved optimal; it implies bound",
        "off",
        default=False,
    )
    count: bool = _option(
        bool,
        RUN,
        "count the optimal answers, from which solutions are then drawn uniformly",
        "off",
        default=False,
    )
    solutions: int | None = _option(
        int, RUN, "also list up to this many distinct answers", "no list", least=1, most=10_000
    )

    shots: int | None = _option(
        int,
        DEVICE,
        "train from this many samples of each circuit",
        "exact values",
        least=2,
        most=10**15,
    )
    gradient: str | None = _option(
        str,
        DEVICE,
        "how shots give the gradient",
        "parameter-shift for a small circuit",
        choices=("parameter-shift", "spsa"),
    )
    depolarizing: float | None = _option(
        float,
        DEVICE,
        "error rate of a gate on two qubits, on Qiskit Aer",
        "no errors",
        least=0,
        most=1,
    )
    readout_error: float | None = _option(
        float, DEVICE, "chance that a bit is misread, on Qiskit Aer", "no errors", least=0, most=0.5
    )

    ansatz: str | None = _option(
        str,
        CIRCUIT,
        "the circuit",
        "phase, or tree for constraints or research settings",
        choices=tuple(CIRCUITS),
    )
    ancillas: int | None = _option(
        int,
        CIRCUIT,
        "unmeasured qubits, which make the state mixed",
        "2 for the tree, else 1",
        least=0,
        most=8,
    )
    repetitions: int | None = _option(
        int,
        CIRCUIT,
        "depth of the ring, in pairs of RY layers",
        "120 at 10 qubits, 900 at 15",
        least=1,
    )
    entangler: str | None = _option(
        str, CIRCUIT, "gate of the ring", "cnot", choices=("cnot", "cz")
    )
    hyperplanes: int | None = _option(
        int,
        CIRCUIT,
        "random hyperplanes that round a run's last state",
        "32 if it is mixed, or 100 for gw",
        least=0,
        most=1_000_000,
    )

    objective: str | None = _option(
        str,
        LOSS,
        "<sin(alpha W)>, or alpha <W>",
        "first-order; exact with shots",
        choices=("exact", "first-order"),
    )
    alpha: float | None = _option(
        float, LOSS, "phase of the Hadamard test", "0.01 over the mean weight", above=0
    )
    beta: float | None = _option(float, LOSS, "strength of population balancing", CHOSEN, least=0)
    order: int | None = _option(
        int, LOSS, "constrain z-strings of up to this many qubits", "all of them", least=1
    )
    penalty: float | None = _option(
        float, LOSS, "lambda = penalty * alpha * mean weight / number of z-strings", CHOSEN, least=0
    )
    multiplier_rate: float | None = _option(
        float, LOSS, "speed of the constraints' multipliers; 0 for none", CHOSEN, least=0
    )
    squeeze: float | None = _option(
        float, LOSS, "final strength of the pull towards a pure state", CHOSEN, least=0
    )

    optimizer: str | None = _option(
        str,
        STEP,
        "natural needs the tree; sign, ballistic and dense, the phase circuit",
        CHOSEN,
        choices=("adam", "amsgrad", "natural", "sign", "ballistic", "dense"),
    )
    learning_rate: float | None = _option(float, STEP, "size of a step", CHOSEN, above=0)
    momentum: float | None = _option(
        float,
        STEP,
        "share of a step that the next one keeps",
        "0.95, or 0.87 for the tree under constraints on bits",
        least=0,
        most=0.9999,
    )
    noise: float | None = _option(
        float, STEP, "first temperature of the fading noise in the gradient", CHOSEN, least=0
    )

    @property
    def time_to_fill(self) -> float | None:
        """For a proof, a limit only cuts the work short, since the provers need the time."""
        return None if self.needs_proof else self.time_limit

    @property
    def needs_proof(self) -> bool:
        return self.prove or self.count

    def given(self) -> dict[str, Any]:
        """Those that differ from their defaults."""
        return {name: value for name, value in vars(self).items() if value != DEFAULTS[name]}


DEFAULTS = {item.name: item.default for item in fields(Settings)}
OPTIONS: dict[str, Option] = {item.name: item.metadata["option"] for item in fields(Settings)}


def parse_settings(keywords: Mapping[str, Any]) -> Settings:
    for name in keywords:
        if name not in OPTIONS:
            import difflib

            close = difflib.get_close_matches(name, OPTIONS, n=1)
            hint = f"did you mean {close[0]}?" if close else "known: " + ", ".join(OPTIONS)
            raise InputError(f"unknown setting {name}; {hint}")
    given = {name: value for name, value in keywords.items() if value is not None}
    settings = Settings(**{name: OPTIONS[name].accept(name, own) for name, own in given.items()})
    for wanted, needed in product(("prove", "count"), ("polish", "exact")):
        if getattr(settings, wanted) and getattr(settings, needed) is False:
            raise InputError(f"{wanted} needs {needed}, which is turned off")
    if settings.preset == "gw":
        for name, value in settings.given().items():
            if name not in CLASSICAL_SETTINGS and (name, value) not in CLASSICAL_VALUES:
                raise InputError(f"preset gw runs no circuit and no polish, so it takes no {name}")
    return settings


def takes_keywords_of(
    template: Callable[Keywords, object],
) -> Callable[[Callable[..., None]], Callable[Concatenate[Any, Keywords], None]]:
    """Shows type checkers a dataclass's fields as the keywords of a constructor."""
    return lambda constructor: constructor


def takes_a_problem_and_settings(
    template: Callable[Keywords, object],
) -> Callable[[Callable[..., None]], Callable[Concatenate[Any, Any, Keywords], None]]:
    """Does the same for a constructor whose first argument is a problem."""
    return lambda constructor: constructor
