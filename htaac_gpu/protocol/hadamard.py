"""Hadamard tests of exp(i alpha H), built from controlled Pauli gadgets."""

from collections.abc import Iterable, Iterator
from itertools import chain, pairwise

import numpy as np

from htaac_gpu.circuits.gates import Gate
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.protocol.pauli import PauliSum

PROBES = 4


def hadamard_test(terms: PauliSum, alpha: float, steps: int, test: int) -> Iterator[Gate]:
    """Leaves <Z> of the qubit `test` equal to Im <exp(i alpha H)>, which is <sin(alpha H)>."""
    yield Gate("h", (test,))
    yield Gate("sdg", (test,))
    strings = terms.flips.tolist(), terms.phases.tolist(), terms.coefficients.tolist()
    for _ in range(steps):
        for flips, phases, coefficient in zip(*strings, strict=True):
            yield from _gadget(terms.qubits, flips, phases, alpha * coefficient / steps, test)
    yield Gate("h", (test,))


def tested(
    prepared: Iterable[Gate], terms: PauliSum, alpha: float, steps: int, test: int
) -> Iterator[Gate]:
    return chain(prepared, hadamard_test(terms, alpha, steps, test))


def uniform_state(qubits: int) -> list[Gate]:
    return [Gate("h", (qubit,)) for qubit in range(qubits)]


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


def steps_for(terms: PauliSum, alpha: float, error: float, most: int) -> int:
    """The fewest Trotter steps whose test, on a few random real states, is this near the sine."""
    indices, flips = np.arange(1 << terms.qubits), np.unique(terms.flips).tolist()
    probes = np.random.default_rng(0).standard_normal((PROBES, len(indices))) / np.sqrt(
        len(indices)
    )

    def sine(steps: int) -> Array:
        """Only the mean of the product and its reverse shows in a test on a real state."""
        groups, total = (
            list(zip(flips, terms.entries_by_flip(), strict=True)),
            np.zeros(probes.shape),
        )
        for order in groups, groups[::-1]:
            state = probes.astype(complex)
            for flip, entries in order * steps:
                turn = alpha * entries / steps
                state = np.cos(turn) * state + 1j * np.sin(turn) * state[:, indices ^ flip]
            total += state.imag / 2
        return total

    exact = sine(8 * most)
    misses = (np.linalg.norm(sine(steps) - exact, axis=1).max() for steps in range(1, most))
    return next((steps for steps, miss in enumerate(misses, 1) if miss <= error), most)
