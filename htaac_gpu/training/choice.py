"""Which circuit a solve gets, and its plan."""

from htaac_gpu.backends.table import BACKENDS
from htaac_gpu.errors import InputError
from htaac_gpu.problems.structure import Structure
from htaac_gpu.settings import OPTIONS, RUN, Settings
from htaac_gpu.training import presets
from htaac_gpu.training.amplitudes import amplitude_plan
from htaac_gpu.training.phase.plan import PhasePlan
from htaac_gpu.training.plan import Plan
from htaac_gpu.training.presets import phase
from htaac_gpu.training.presets.sampled import check_shots


def make_plan(given: Settings, structure: Structure) -> Plan:
    ansatz = demanded_ansatz(given) or ("phase" if structure.signs_solve else "tree")
    if structure.higher and ansatz != "phase":
        raise InputError(
            f"the {ansatz}, which these settings or this back end choose, {phase.PAIRS_ALONE}; "
            "longer ones need the phase circuit, on cpu or cuda"
        )
    if ansatz == "phase":
        return PhasePlan(phase.resolve(given, structure), structure)
    return amplitude_plan(presets.resolve(given, ansatz, structure), structure)


def demanded_ansatz(given: Settings) -> str | None:
    """None if the problem's structure decides. Settings that contradict each other are refused."""
    circuits = BACKENDS[given.backend].circuits
    ansatz = given.ansatz or ("phase" if given.optimizer in phase.OPTIMIZERS else None)
    asks_for_ring = given.repetitions or given.entangler
    if ansatz and ansatz not in circuits:
        raise InputError(
            f"the {given.backend} back end runs only the {' and the '.join(circuits)}, "
            f"but ansatz is {ansatz}"
        )
    if ansatz == "phase":
        phase.check(given)
        return ansatz
    if ansatz == "tree" and asks_for_ring:
        raise InputError("repetitions and entangler belong to the ring, but ansatz is tree")
    if given.optimizer in phase.OPTIMIZERS:
        raise InputError(
            f"the {given.optimizer} optimizer needs the phase circuit, but ansatz is {ansatz}"
        )
    check_shots(given)
    if not ansatz and (asks_for_ring or given.preset or "tree" not in circuits):
        ansatz = "ring"
    if ansatz == "ring" and given.optimizer == "natural":
        raise InputError("the natural optimizer needs the tree, but the circuit is the ring")
    # Whoever tunes a circuit without naming it means the tree.
    is_tuned = any(OPTIONS[name].group != RUN for name in given.given())
    return ansatz or ("tree" if is_tuned or "phase" not in circuits else None)
