"""Hadamard tests of exp(i alpha H), built from controlled Pauli gadgets."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from htaac_gpu.circuits import Gate
from htaac_gpu.protocol.pauli import PauliSum


def hadamard_test(terms: PauliSum, alpha: float, steps: int, test: int) -> Iterator[Gate]:
    """Leaves <Z> of the qubit `test` equal to Im <exp(i alpha H)>, which is <sin(alpha H)>."""
    yield Gate("h", (test,))
    yield Gate("sdg", (test,))
    strings = terms.flips.tolist(), terms.phases.tolist(), terms.coefficients.tolist()
    for _ in range(steps):
        for flips, phases, coefficient in zip(*strings, strict=True):
            yield from _gadget(terms.qubits, flips, phases, alpha * coefficient / steps, test)
    yield Gate("h", (test,))


def _gadget(qubits: int, flips: int, phases: int, angle: float, control: int) -> Iterator[Gate]:
    """Controlled exp(i angle P): turn each Pauli into Z, gather their parity, rotate, and undo."""
    bits = {qubit: 1 << (qubits - 1 - qubit) for qubit in range(qubits)}
    active = [qubit for qubit, bit in bits.items() if (flips | phases) & bit]
    if not active:
        yield Gate("p", (control,), angle)
        return
    entering = [Gate("sdg", (qubit,)) for qubit in active if flips & phases & bits[qubit]]
    entering += [Gate("h", (qubit,)) for qubit in active if flips & bits[qubit]]
    entering += [Gate("cx", pair) for pair in pairwise(active)]
    yield from entering
    yield Gate("crz", (control, active[-1]), -2 * angle)
    for gate in reversed(entering):
        yield Gate("s", gate.qubits) if gate.name == "sdg" else gate


def trotter_error(terms: PauliSum, alpha: float, steps: int) -> float:
    """A bound on the error of the unitary, and so of the test, from the groups' commutators."""
    norms = np.array([np.abs(entries).max() for entries in terms.entries_by_flip()])
    return float(alpha**2 / steps * (norms.sum() ** 2 - (norms**2).sum()) / 2)
