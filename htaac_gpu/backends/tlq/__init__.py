"""The ring on TensorLy-Quantum's tensor-ring cores, differentiated by torch."""

import numpy as np

from htaac_gpu.backends.gpu import driver
from htaac_gpu.circuits.amplitude import Circuit, Ring
from htaac_gpu.circuits.amplitude.backend import AmplitudeRun
from htaac_gpu.circuits.amplitude.loss import Loss
from htaac_gpu.errors import SolveError
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.runtime.blocks import Pace
from htaac_gpu.runtime.extras import first_line, require
from htaac_gpu.runtime.machine import usable_memory
from htaac_gpu.training.backend import too_large


def bytes_a_run(ring: Ring) -> int:
    """Autograd keeps every layer's two operators, and the state before and between them."""
    return int(4 * ring.layers * 40 * 4 ** ((ring.qubits + 1) // 2))


class TlqBackend:
    name = "tlq"
    pace = Pace(0.1)

    def __init__(self, needs_gpu: bool = False) -> None:
        if needs_gpu and not driver.driver_version():
            raise SolveError(driver.NO_DRIVER)
        self._torch = require("torch", "tlq", "the tlq back end")
        require("tensorly", "tlq", "the tlq back end")
        from htaac_gpu.backends.tlq.cores import library

        library()
        self._on_gpu = self._torch.cuda.is_available()
        if needs_gpu and not self._on_gpu:
            raise SolveError(
                f"torch {self._torch.__version__} sees no GPU; install a CUDA build of torch "
                "that suits the driver, or use the custatevec back end"
            )
        self.device = self._gpu_name() if self._on_gpu else "cpu (torch)"
        if self._on_gpu:
            driver.check_capability(self.device, self._torch.cuda.get_device_capability())
        self._place = f"cuda:{self._torch.cuda.current_device()}" if self._on_gpu else "cpu"

    def _gpu_name(self) -> str:
        driver.refuse_if_forked()
        try:
            return self._torch.cuda.get_device_name()
        except RuntimeError as error:
            raise SolveError(f"torch cannot open the GPU: {first_line(error)}") from None

    def concurrent_runs(self, circuit: Circuit, loss: Loss, threads: int) -> int:
        assert isinstance(circuit, Ring)
        needed = bytes_a_run(circuit)
        free = self._torch.cuda.mem_get_info()[0] if self._on_gpu else usable_memory()
        if needed > free:
            raise too_large(circuit, needed, free, self.device, "tlq is meant for small graphs")
        return 1

    def start(
        self, circuit: Circuit, loss: Loss, optimizer: str, angles: Array, seed: int
    ) -> AmplitudeRun:
        from htaac_gpu.backends.autograd.run import TorchRun
        from htaac_gpu.backends.tlq.cores import RingCircuit

        assert isinstance(circuit, Ring)
        with self._torch.inference_mode(False):
            state = RingCircuit(circuit, self._place).state
        return TorchRun(state, loss, optimizer, angles.astype(np.float32), seed, self._place)
