"""Which circuit a solve gets, and its plan."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from htaac_gpu.errors import InputError
from htaac_gpu.model.structure import Structure
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.runtime.extras import resolve_name
from htaac_gpu.settings import OPTIONS, RUN, Settings
from htaac_gpu.tables.backends import BACKENDS
from htaac_gpu.tables.circuits import CIRCUITS, FOR_RESEARCH, FOR_THE_PAPER, PAIRS_ALONE
from htaac_gpu.training.plan import Plan, checked_angles

if TYPE_CHECKING:
    from htaac_gpu.circuits.amplitude import Circuit
    from htaac_gpu.circuits.phase.shape import Phase


def make_plan(given: Settings, structure: Structure) -> Plan:
    able = (
        name for name, kind in CIRCUITS.items() if structure.signs_solve or kind.holds_constraints
    )
    ansatz = demanded_ansatz(given) or next(able)
    kind = CIRCUITS[ansatz]
    if structure.higher and not kind.takes_long_terms:
        raise InputError(
            f"the {ansatz}, which these settings or this back end choose, {PAIRS_ALONE}; "
            "longer ones need the phase circuit, on cpu or cuda"
        )
    if not (structure.signs_solve or kind.holds_constraints):
        raise InputError(
            f"the {ansatz} circuit cannot hold this problem's constraints; use the tree"
        )
    plan: Plan = resolve_name(kind.planner)(given, ansatz, structure)
    return plan


def demanded_ansatz(given: Settings) -> str | None:
    """None if the problem's structure decides. Settings that contradict each other are refused."""
    if (ansatz := given.ansatz or _implied_ansatz(given)) is None:
        return None
    kind, circuits = CIRCUITS[ansatz], BACKENDS[given.backend].circuits
    if ansatz not in circuits:
        raise InputError(
            f"the {given.backend} back end runs only the {' and the '.join(circuits)}, "
            f"but ansatz is {ansatz}"
        )
    resolve_name(kind.checker)(given)
    for name, other in CIRCUITS.items():
        if name != ansatz and given.given().keys() & other.own_settings:
            settings = " and ".join(other.own_settings)
            raise InputError(f"{settings} belong to the {name}, but ansatz is {ansatz}")
    if given.optimizer not in (None, *kind.optimizers):
        owner = _owner_of(given.optimizer)
        raise InputError(
            f"the {given.optimizer} optimizer needs the {owner} circuit, but ansatz is {ansatz}"
        )
    return ansatz


def _owner_of(optimizer: str | None) -> str | None:
    return next((name for name, kind in CIRCUITS.items() if optimizer in kind.optimizers), None)


def _implied_ansatz(given: Settings) -> str | None:
    names, circuits = given.given().keys(), BACKENDS[given.backend].circuits
    if (owner := _owner_of(given.optimizer)) not in (None, FOR_RESEARCH):
        return owner
    if own := next((name for name, kind in CIRCUITS.items() if names & kind.own_settings), None):
        return own
    if given.preset:
        return FOR_THE_PAPER
    if len(circuits) < len(CIRCUITS):
        return circuits[0]
    return FOR_RESEARCH if any(OPTIONS[name].group != RUN for name in names) else None


def circuit_of(settings: Mapping[str, Any], qubits: int) -> "Circuit | Phase":
    """Returns the circuit that a result's settings describe."""
    from htaac_gpu.circuits.amplitude import Ring, Tree
    from htaac_gpu.circuits.phase.shape import Phase

    vertex_qubits = qubits - settings["ancillas"]
    if settings["ansatz"] == "ring":
        return Ring(qubits, settings["repetitions"], settings["entangler"])
    if settings["ansatz"] == "phase":
        return Phase(vertex_qubits)
    return Tree(vertex_qubits, settings["ancillas"], 1 << vertex_qubits)


def state_of(settings: Mapping[str, Any], qubits: int, angles: Array) -> Array:
    from htaac_gpu.circuits.amplitude import Ring, Tree

    circuit = circuit_of(settings, qubits)
    angles = checked_angles(angles, circuit.parameters)
    if isinstance(circuit, Ring):
        from htaac_gpu.circuits.own.program import CpuSimulator, ring_program

        program = ring_program(circuit)
        return CpuSimulator(program).state(program.matrices(program.turns(angles)[0])).real.copy()
    return circuit.states(angles[None])[0] if isinstance(circuit, Tree) else circuit.state(angles)
