"""Every value of `ansatz`."""

from typing import NamedTuple


class CircuitKind(NamedTuple):
    planner: str  # makes its plan, from the settings and a problem's structure
    checker: str  # refuses the settings that it cannot take
    optimizers: tuple[str, ...]
    ancillas: int  # by default
    own_settings: tuple[str, ...] = ()  # that no other circuit has
    holds_constraints: bool = True
    takes_long_terms: bool = False


AMPLITUDE = "circuits.amplitude.plan:amplitude_plan", "circuits.amplitude.sampled:check_shots"
# Where several would serve, the first is taken.
CIRCUITS = {
    "phase": CircuitKind(
        "circuits.phase.plan:phase_plan",
        "circuits.phase.settings:check",
        ("sign", "ballistic", "dense"),
        ancillas=1,
        holds_constraints=False,
        takes_long_terms=True,
    ),
    "tree": CircuitKind(*AMPLITUDE, ("natural", "adam", "amsgrad"), ancillas=2),
    "ring": CircuitKind(*AMPLITUDE, ("adam", "amsgrad"), 1, ("repetitions", "entangler")),
}
FOR_RESEARCH = "tree"  # whoever tunes a circuit without naming it means this one
FOR_THE_PAPER = "ring"
PAIRS_ALONE = "serves only terms and clauses of up to two variables"
OWN = "own"  # in a result's settings, for a circuit that the user brought
