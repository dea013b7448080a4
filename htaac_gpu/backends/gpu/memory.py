"""What one run keeps on the device, and the `Run` struct that tells the kernels where."""

from typing import Any

import numpy as np

from htaac_gpu.backends.gpu.device import (
    Device,
    DeviceArray,
    address,
    blocks_for,
    struct_type,
)
from htaac_gpu.circuits.amplitude import Circuit, Ring
from htaac_gpu.circuits.amplitude.loss import Loss
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.training.backend import RECORD

OPTIMIZERS = ("adam", "amsgrad", "natural")
Sizes = dict[str, tuple[int, Any]]  # of zeroed arrays: the count, and the type


RUN_STRUCT = struct_type("run.cuh", "Run")


def _constants(circuit: Circuit, loss: Loss) -> dict[str, tuple[Any, Any]]:
    tables: dict[str, tuple[Any, Any]] = {
        "starts": (loss.matrix.indptr, np.int64),
        "columns": (loss.matrix.indices, np.int32),
        "entries": (loss.matrix.data, np.float32),
        "weight": (loss.weight, np.float32),
        "balance": (loss.balance, np.float32),
        "series": (loss.series, np.float32),
    }
    if loss.constraint_count:
        arrays = ((k, v) for k, v in vars(loss.constraints).items() if isinstance(v, np.ndarray))
        tables |= {name: (array, array.dtype) for name, array in arrays}
    if isinstance(circuit, Ring):
        return tables | {"shifts": (circuit.cz_shifts(), np.float32)}
    return tables | {"damping": (circuit.damping, np.float32)}


def _working_sizes(circuit: Circuit, loss: Loss, optimizer: str) -> Sizes:
    size, rows = 1 << circuit.qubits, 1 << loss.vertex_qubits
    strings = rows if loss.limits_order else 0
    series = size if loss.degree > 1 else 0
    floats = {
        "state": size,
        "pull": size,
        "population": rows,
        "marginals": strings,
        "residual": strings,
        "applied": series,
        "terms": 2 * series,
        "angles": circuit.parameters,
        "velocity": circuit.parameters,
        "second": circuit.parameters if optimizer != "natural" else 0,
        "largest": circuit.parameters if optimizer == "amsgrad" else 0,
        "multipliers": 2 * (rows + loss.constraint_count),
        "loss_slopes": loss.constraint_count,
        "constraint_losses": loss.constraint_count,
        "turns": 2 * (circuit.parameters + circuit.qubits) if isinstance(circuit, Ring) else 0,
    }
    sizes: Sizes = {name: (count, np.float32) for name, count in floats.items()}
    sizes["sums"] = len(RECORD) * blocks_for(size), np.float64
    sizes["spins"] = 2 * loss.vertices, np.int8
    return sizes


def bytes_needed(circuit: Circuit, loss: Loss, optimizer: str, own: Sizes) -> int:
    """`own` is what the back end adds."""
    sizes = _working_sizes(circuit, loss, optimizer) | own
    sizes |= {name: (np.size(v), kind) for name, (v, kind) in _constants(circuit, loss).items()}
    return sum(count * np.dtype(kind).itemsize + 512 for count, kind in sizes.values())


class RunMemory:
    def __init__(
        self,
        device: Device,
        circuit: Circuit,
        loss: Loss,
        optimizer: str,
        own: Sizes,
        seed: int,
    ) -> None:
        self.circuit, self.loss, self.optimizer = circuit, loss, optimizer
        constants, sizes = _constants(circuit, loss), _working_sizes(circuit, loss, optimizer) | own
        self.arrays: dict[str, DeviceArray] = {
            **{name: device.upload(*table) for name, table in constants.items()},
            **{name: device.zeros(*size) for name, size in sizes.items()},
        }
        self.struct: Array = np.zeros((), RUN_STRUCT)
        for name in self.arrays.keys() & set(RUN_STRUCT.names or ()):
            self.struct[name] = address(self.arrays[name])
        shape = "degree radius vertices support vertex_qubits ancillas order round_by_reference"
        for name in *shape.split(), "constraint_count", "overlap_columns":
            self.struct[name] = getattr(loss, name)
        self.struct["optimizer"] = OPTIMIZERS.index(optimizer)
        self.struct["overlap_target"] = loss.constraints.overlap_target
        self.struct["seed"] = seed
        self.struct["pull_unit"] = 1
        self.struct["best_energy"] = np.inf
