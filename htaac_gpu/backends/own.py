"""The back end of a user's own circuit or loss, which torch differentiates."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

import numpy as np

from htaac_gpu.circuits.amplitude import Circuit, Ring
from htaac_gpu.circuits.amplitude.backend import AmplitudeRun
from htaac_gpu.circuits.amplitude.loss import Loss
from htaac_gpu.circuits.own.plan import TORCH_BACKENDS, Own, OwnPlan
from htaac_gpu.circuits.own.program import CpuSimulator, Program, ring_program
from htaac_gpu.errors import InputError
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.runtime.blocks import Pace
from htaac_gpu.runtime.extras import require


@dataclass(frozen=True)
class OwnShape:
    qubits: int
    parameters: int
    spread: float = 1.0  # of the angles that a restart draws

    def initial_angles(self, rng: np.random.Generator) -> Array:
        return self.spread * rng.standard_normal(self.parameters)


class OwnBackend:
    pace = Pace(0.1)

    def __init__(self, own: Own, plan: OwnPlan) -> None:
        torch = require("torch", "torch", own.words)
        from htaac_gpu.backends.autograd import circuits

        self.name = "torch"
        self.device = "cpu (torch)"
        self.first_angles: Array | None = None  # those that a module came with
        self._custom_loss = own.loss
        self._place = torch.device("cpu")
        qubits = plan.circuit.qubits
        shape: Any = plan.circuit
        self._evolve: Callable[[Any], Any] = circuits.tree_state
        if own.is_module:
            module = circuits.ModuleCircuit(own.circuit)
            self._evolve = module.state
            self._place = module.device
            self.device = f"{module.device} (torch)"
            self.first_angles = module.angles
            shape = OwnShape(qubits, len(module.angles), float(module.angles.std()) or 1.0)
        elif program := _program_of(own, plan.circuit):
            simulator = self._simulator(program, plan.settings.backend)
            self._evolve = partial(circuits.program_state, program, simulator)
            shape = shape if own.circuit is None else OwnShape(qubits, program.parameters)
        self.plan = replace(plan, circuit=cast(Circuit, shape), loss=plan.loss_in_doubles())

    def _simulator(self, program: Program, backend: str) -> Any:
        if backend in TORCH_BACKENDS:
            return CpuSimulator(program)
        from htaac_gpu.backends.gpu.own_gates import LibrarySimulator

        simulator = LibrarySimulator(program)
        self.name = "custatevec"
        self.device = simulator.device
        return simulator

    def _state(self, angles: Any) -> Any:
        from htaac_gpu.backends.autograd.circuits import checked

        return checked(self._evolve(angles), self.plan.circuit.qubits)

    def concurrent_runs(self, circuit: Circuit, loss: Loss, threads: int) -> int:
        return 1

    def start(
        self, circuit: Circuit, loss: Loss, optimizer: str, angles: Array, seed: int
    ) -> AmplitudeRun:
        from htaac_gpu.backends.autograd.run import TorchRun

        first = np.asarray(angles, np.float64)
        return TorchRun(self._state, loss, optimizer, first, seed, self._place, self._custom_loss)


def _program_of(own: Own, circuit: Circuit) -> Program | None:
    if own.circuit is None:
        return ring_program(circuit) if isinstance(circuit, Ring) else None
    from htaac_gpu.circuits.own.from_qiskit import qiskit_program

    if own.circuit.num_qubits != circuit.qubits:
        raise InputError(
            f"circuit has {own.circuit.num_qubits} qubits, but this problem needs "
            f"{circuit.qubits}; for further qubits, give ancillas"
        )
    return qiskit_program(own.circuit)
