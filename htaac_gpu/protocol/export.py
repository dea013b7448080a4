"""A trained result as the circuits that a device would run."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from htaac_gpu.circuits.alpha import check_alpha
from htaac_gpu.circuits.amplitude import Circuit
from htaac_gpu.circuits.choice import circuit_of
from htaac_gpu.circuits.gates import Gate
from htaac_gpu.circuits.phase.matchings import Matchings
from htaac_gpu.circuits.phase.shape import Phase
from htaac_gpu.errors import InputError, InputWarning, warn
from htaac_gpu.model.encoding import Encoding, symmetric
from htaac_gpu.model.structure import Structure
from htaac_gpu.numerics.arrays import Array, Csr
from htaac_gpu.protocol import pauli
from htaac_gpu.protocol.hadamard import tested, trotter_error, uniform_state
from htaac_gpu.protocol.measure import Experiment, basis_gates
from htaac_gpu.protocol.qasm import write_qasm
from htaac_gpu.result import SCHEMA, Result
from htaac_gpu.runtime.files import atomic_writer
from htaac_gpu.settings import EXPORT_OPTIONS, MOST_PAULI_TERMS
from htaac_gpu.tables.circuits import OWN, PAIRS_ALONE

MOST_ANGLES = 1 << 21


@dataclass(frozen=True)
class Trained:
    circuit: Circuit | Phase
    angles: Array
    matrix: Csr
    balance: Array  # the diagonal of beta P
    alpha: float
    vertex_qubits: int
    matchings: list[Csr]  # that the sign optimiser tests, one at a time


class Program(NamedTuple):
    name: str
    title: str
    gates: Iterable[Gate]
    measured: str | None
    notes: dict[str, Any]


def export(
    result: Result | dict[str, Any],
    folder: str | PathLike[str],
    *,
    error: float = 0.0,
    trotter_steps: int = 1,
    max_terms: int = MOST_PAULI_TERMS,
) -> dict[str, Any]:
    """Writes OpenQASM 3 files and resources.json, and returns the latter's content.

    `result` may also be a saved result that holds its angles. docs/protocol.md has the details.
    """
    given = {"error": error, "trotter_steps": trotter_steps, "max_terms": max_terms}
    for name, value in given.items():
        EXPORT_OPTIONS[name].accept(name, value)
    trained = _trained(result.to_dict(angles=True) if isinstance(result, Result) else result)
    programs = list(_programs(trained, error, trotter_steps, max_terms))
    try:
        (folder := Path(folder)).mkdir(parents=True, exist_ok=True)
    except OSError as fault:
        raise InputError(f"cannot write {folder}: {fault.strerror}") from None
    files = {}
    for name, title, gates, measured, notes in programs:
        with atomic_writer(folder / f"{name}.qasm") as stream:
            files[f"{name}.qasm"] = (
                write_qasm(stream, title, gates, trained.circuit.qubits, measured) | notes
            )
    # The phase circuit's populations are known, so it needs no samples of them.
    per_point = 2 + bool(trained.balance.any())
    if isinstance(trained.circuit, Phase):
        per_point = max(len(trained.matchings), 1)
    readout = trained.vertex_qubits + 1
    resources = {
        "schema": SCHEMA,
        "files": files,
        "alpha": trained.alpha,
        "alpha_check": check_alpha(trained.matrix, trained.alpha),
        "circuits_per_epoch": {
            "parameter-shift": per_point * (2 * trained.circuit.parameters + 1) + readout,
            "spsa": per_point * 3 + readout,
        },
    }
    with atomic_writer(folder / "resources.json") as stream:
        json.dump(resources, stream, indent=1)
    return resources


def _trained(saved: dict[str, Any]) -> Trained:
    if isinstance(settings := saved.get("settings"), dict) and settings.get("ansatz", "") in (
        OWN,
        None,
    ):
        raise InputError("export needs one of our circuits, and not your own circuit or preset gw")
    if "angles" not in saved or "operator" not in saved:
        raise InputError("the result holds no angles; solve again with --angles")
    if isinstance(saved["operator"], dict) and "degree" in saved["operator"]:
        raise InputError(f"export {PAIRS_ALONE}")
    try:
        settings, operator, qubits = saved["settings"], saved["operator"], int(saved["qubits"])
        vertex_qubits, size = qubits - settings["ancillas"], len(operator["variables"])
        circuit = circuit_of(settings, qubits)
        angles, balance = (
            np.array(values, np.float64) for values in (saved["angles"], operator["balance"])
        )
        if len(angles) != circuit.parameters or len(balance) != 1 << vertex_qubits:
            raise ValueError
        rows, columns = (np.array(operator[name], np.int64) for name in ("rows", "columns"))
        matrix = symmetric(rows, columns, np.array(operator["weights"], np.float64), size)
        has_reference = operator["variables"][-1] >= saved["size"]
        matchings = _matchings(matrix, has_reference) if settings["optimizer"] == "sign" else []
        trained = Trained(
            circuit, angles, matrix, balance, float(settings["alpha"]), vertex_qubits, matchings
        )
    except (LookupError, TypeError, ValueError, OverflowError):
        raise InputError(
            "the result is damaged: its angles, operator and settings do not fit"
        ) from None
    if len(angles) > MOST_ANGLES:
        raise InputError(f"{len(angles):,} angles is past the limit of {MOST_ANGLES:,} for export")
    return trained


def _matchings(matrix: Csr, has_reference: bool) -> list[Csr]:
    """As training coloured them. Each edge to a pinned vertex is one by itself."""
    structure = Structure(
        Encoding(matrix, 0, 1, 0, has_reference=has_reference), drop_isolated=False
    )
    own = Matchings(structure)
    pinned = np.flatnonzero(own.pin_shares)
    firsts = own.order[np.append(own.edges.firsts, pinned)]
    seconds = own.order[np.append(own.edges.seconds, np.full(len(pinned), structure.vertices - 1))]
    starts = np.flatnonzero(np.diff(np.append(own.edges.matchings, -1 - pinned))) + 1
    pairs = zip(np.split(firsts, starts), np.split(seconds, starts), strict=True)
    return [symmetric(a, b, matrix[a, b], structure.vertices) for a, b in pairs if len(a)]


def _programs(trained: Trained, error: float, steps: int, max_terms: int) -> Iterator[Program]:
    test, vertex_qubits = trained.circuit.qubits, range(trained.vertex_qubits)

    def state() -> Iterator[Gate]:
        return trained.circuit.gates(trained.angles)

    def terms_of(matrix: Csr, repeats: int) -> tuple[pauli.PauliSum, dict[str, Any]]:
        terms, reached = pauli.truncated(pauli.decompose(matrix, len(vertex_qubits)), error)
        if len(terms) > max_terms:
            raise InputError(
                f"{pauli.too_many(f'{len(terms):,}', max_terms)}; raise --max-terms or --error"
            )
        bound = trotter_error(terms, trained.alpha, repeats)
        return terms, {
            "pauli_terms": len(terms),
            "truncation_error": reached,
            "trotter_error": bound,
        }

    def test_of(prepared: Iterable[Gate], terms: pauli.PauliSum, repeats: int) -> Iterable[Gate]:
        return tested(prepared, terms, trained.alpha, repeats, test)

    yield Program("state", "Prepares the trained state.", state(), None, {})
    yield Program("z_basis", "Populations, and so every z-string.", state(), "q", {})
    for qubit in vertex_qubits:
        basis = basis_gates(
            Experiment("flip", 1 << vertex_qubits[-1] - qubit), len(vertex_qubits), 0
        )
        bit, gates = test - 1 - qubit, chain(state(), basis)
        yield Program(f"x_basis_{bit}", f"Relative signs across q[{bit}].", gates, "q", {})
    terms, notes = terms_of(trained.matrix, steps)
    yield Program(
        "objective", "<Z> of test is <sin(alpha W)>.", test_of(state(), terms, steps), "test", notes
    )
    title = "The same test on the uniform state gives the sum of W."
    yield Program(
        "weight_sum", title, test_of(uniform_state(len(vertex_qubits)), terms, steps), "test", notes
    )
    if trained.balance.any():
        terms, notes = terms_of(sparse.diags_array(trained.balance), 1)
        yield Program(
            "balance",
            "<Z> of test is <sin(alpha beta P)>.",
            test_of(state(), terms, 1),
            "test",
            notes,
        )
    parts = []
    for matching in trained.matchings:
        parts.append(pauli.decompose(matching, len(vertex_qubits)))
        if sum(map(len, parts)) > max_terms:
            warn(
                InputWarning(
                    f"the matchings' tests are left out, since they have over {max_terms:,} Pauli "
                    "terms; raise --max-terms"
                )
            )
            return
    for number, terms in enumerate(parts):
        # Terms that flip the same bits commute, and a matching's other terms touch other vertices.
        notes = {"pauli_terms": len(terms), "truncation_error": 0.0, "trotter_error": 0.0}
        title = "<Z> of test is <sin(alpha W_c)>, for one matching."
        yield Program(f"matching_{number}", title, test_of(state(), terms, 1), "test", notes)
