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

from htaac_gpu.circuits import Circuit, Gate, Phase, Ring, Tree
from htaac_gpu.errors import InputError
from htaac_gpu.numerics.arrays import Array, Csr
from htaac_gpu.problems.encoding import symmetric
from htaac_gpu.protocol import pauli
from htaac_gpu.protocol.hadamard import hadamard_test, trotter_error
from htaac_gpu.protocol.qasm import write_qasm
from htaac_gpu.result import SCHEMA, Result
from htaac_gpu.runtime.files import atomic_writer
from htaac_gpu.settings import EXPORT_OPTIONS, MOST_PAULI_TERMS
from htaac_gpu.training.alpha import check_alpha

MOST_ANGLES = 1 << 21


@dataclass(frozen=True)
class Trained:
    circuit: Circuit | Phase
    angles: Array
    matrix: Csr
    balance: Array  # the diagonal of beta P
    alpha: float
    vertex_qubits: int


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
    per_point = 1 + (not isinstance(trained.circuit, Phase)) + bool(trained.balance.any())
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
    if "angles" not in saved or "operator" not in saved:
        raise InputError("the result holds no angles; solve again with --angles")
    try:
        settings, operator, qubits = saved["settings"], saved["operator"], int(saved["qubits"])
        vertex_qubits, size = qubits - settings["ancillas"], len(operator["variables"])
        circuit: Circuit | Phase = Tree(vertex_qubits, settings["ancillas"], size)
        if settings["ansatz"] == "ring":
            circuit = Ring(qubits, settings["repetitions"], settings["entangler"])
        elif settings["ansatz"] == "phase":
            circuit = Phase(vertex_qubits)
        angles, balance = (
            np.array(values, np.float64) for values in (saved["angles"], operator["balance"])
        )
        if len(angles) != circuit.parameters or len(balance) != 1 << vertex_qubits:
            raise ValueError
        rows, columns = (np.array(operator[name], np.int64) for name in ("rows", "columns"))
        matrix = symmetric(rows, columns, np.array(operator["weights"], np.float64), size)
        trained = Trained(circuit, angles, matrix, balance, float(settings["alpha"]), vertex_qubits)
    except (KeyError, TypeError, ValueError, OverflowError):
        raise InputError(
            "the result is damaged: its angles, operator and settings do not fit"
        ) from None
    if len(angles) > MOST_ANGLES:
        raise InputError(f"{len(angles):,} angles is past the limit of {MOST_ANGLES:,} for export")
    return trained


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

    def tested(prepared: Iterable[Gate], terms: pauli.PauliSum, repeats: int) -> Iterable[Gate]:
        return chain(prepared, hadamard_test(terms, trained.alpha, repeats, test))

    yield Program("state", "Prepares the trained state.", state(), None, {})
    yield Program("z_basis", "Populations, and so every z-string.", state(), "q", {})
    for qubit in vertex_qubits:
        bit, gates = test - 1 - qubit, chain(state(), [Gate("h", (qubit,))])
        yield Program(f"x_basis_{bit}", f"Relative signs across q[{bit}].", gates, "q", {})
    terms, notes = terms_of(trained.matrix, steps)
    yield Program(
        "objective", "<Z> of test is <sin(alpha W)>.", tested(state(), terms, steps), "test", notes
    )
    uniform = [Gate("h", (qubit,)) for qubit in vertex_qubits]
    title = "The same test on the uniform state gives the sum of W."
    yield Program("weight_sum", title, tested(uniform, terms, steps), "test", notes)
    if trained.balance.any():
        terms, notes = terms_of(sparse.diags_array(trained.balance), 1)
        yield Program(
            "balance",
            "<Z> of test is <sin(alpha beta P)>.",
            tested(state(), terms, 1),
            "test",
            notes,
        )
