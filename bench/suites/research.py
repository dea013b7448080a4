"""What researchers call, on G81 and one thread, as the least of several timings.

An epoch is one of the same circuit's own training. The torch loss has the paper's settings, and a
real state in single precision. The Qiskit circuit is the paper's ring on G14.
"""

from functools import partial

import numpy as np

from bench.context import Context, Rows, least_seconds
from bench.results import Row, rounded
from htaac_gpu import Solver, read
from htaac_gpu.backends.routing import choose_backend
from htaac_gpu.backends.samples import seconds_an_epoch
from htaac_gpu.backends.site import CPU_UNLESS_NAMED
from htaac_gpu.circuits.amplitude import Ring
from htaac_gpu.problems.base import Problem


def gradient_row(case: str, problem: Problem, repeats: int, **settings: object) -> Row:
    objective = Solver(seed=0, **settings).objective(problem)
    seconds = least_seconds(
        partial(objective.loss_and_gradient, objective.initial_angles()), repeats
    )
    row = {"Call": case, "ms": rounded(1000 * seconds)}
    if "circuit" in settings:
        return row
    plan = objective._plan
    backend = choose_backend(plan, 1, CPU_UNLESS_NAMED)
    epoch = min(seconds_an_epoch(backend, plan, 1, seconds * repeats) for _ in range(3))
    return row | {"Epochs": rounded(seconds / epoch, 2)}


def loss_row(problem: Problem, repeats: int) -> Row:
    import torch

    from htaac_gpu.nn import Loss

    torch.set_num_threads(1)
    loss = Loss(problem)
    state = torch.nn.functional.normalize(torch.randn(1 << loss.qubits), dim=0).requires_grad_()
    seconds = least_seconds(lambda: loss(state).backward(), repeats)
    return {"Call": "nn.Loss, forward and backward", "ms": rounded(1000 * seconds)}


def in_qiskit(ring: Ring) -> object:
    from qiskit.circuit import ParameterVector, QuantumCircuit

    circuit = QuantumCircuit(ring.qubits)
    angles = ParameterVector("angle", ring.parameters)
    for gate in ring.gates(np.arange(ring.parameters)):
        given = [angles[int(gate.angle)]] if gate.name == "ry" else []
        getattr(circuit, gate.name)(*given, *(ring.qubits - 1 - own for own in gate.qubits))
    return circuit


def run(context: Context) -> Rows:
    problem = read(context.graph("G81"))
    repeats = context.pick(200, 1)
    yield "research", gradient_row("loss_and_gradient, phase", problem, repeats)
    yield "research", gradient_row("loss_and_gradient, tree", problem, repeats, ansatz="tree")
    yield (
        "research",
        gradient_row("loss_and_gradient, ring", problem, context.pick(3, 1), preset="paper"),
    )
    yield "research", loss_row(problem, repeats)
    circuit = in_qiskit(context.pick(Ring(10, 120), Ring(7, 1)))
    small = read(context.graph("G14"))
    yield (
        "research",
        gradient_row("loss_and_gradient, Qiskit", small, context.pick(5, 1), circuit=circuit),
    )
