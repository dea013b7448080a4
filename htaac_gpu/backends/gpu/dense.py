"""The dense optimiser on CUDA. The device takes the steps, and the host the readings."""

import secrets
import threading

from htaac_gpu.backends.cpu_dense import DenseRun
from htaac_gpu.backends.gpu.dense_device import (
    BYTES_A_VERTEX,
    BYTES_AN_EPOCH,
    RUN_STRUCT,
    DenseSeat,
    Request,
    matrix_bytes,
)
from htaac_gpu.backends.gpu.gather import RESERVE
from htaac_gpu.backends.site import RESIDENCE, Site
from htaac_gpu.circuits.phase.dense import DenseBallistics, whole_controls
from htaac_gpu.circuits.phase.plan import PhasePlan, PhaseRun
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.runtime.blocks import Pace
from htaac_gpu.training.backend import too_large

MOST_RUNS = 32  # side by side; each has a thread, and their readings share the host


def bytes_needed(plan: PhasePlan) -> int:
    """Returns the most that all of a solve's runs hold on the device."""
    assert plan.structure.rounded
    width = plan.structure.rounded.width
    each = BYTES_A_VERTEX * width + BYTES_AN_EPOCH * plan.interval + RUN_STRUCT.itemsize
    return matrix_bytes(width) + each * min(plan.settings.restarts or MOST_RUNS, MOST_RUNS)


class CudaDenseBackend:
    """It serves one solve."""

    name = "cuda"
    pace = Pace(0.05, 16)

    def __init__(self, site: Site) -> None:
        self._residence = site.open(RESIDENCE)
        self._device = site.open("backends.gpu.dense_device:DenseDevice")
        self.device = self._residence.device
        self._key = secrets.token_hex(16)
        self._seats = 0
        self._lock = threading.Lock()

    def concurrent_runs(self, plan: PhasePlan, threads: int) -> int:
        needed = bytes_needed(plan)
        if needed > (room := self._residence.room()):
            cure = "use the cpu back end"
            raise too_large(plan.circuit, needed + RESERVE, room + RESERVE, self.device, cure)
        return MOST_RUNS

    def start(self, plan: PhasePlan, state: Array, seed: int) -> PhaseRun:
        assert isinstance(plan.optimizer, DenseBallistics)
        return CudaDenseRun(self, plan, plan.optimizer, state, seed)

    def take_seat(self, own: DenseBallistics) -> DenseSeat:
        """Sends the matrix only if no open run has it on the device."""
        with self._lock:
            entries = None if self._seats else own.rounded.bytes.entries
            seat: DenseSeat = self._device.start(self._key, entries, own.forces)
            self._seats += 1
            return seat

    def leave_seat(self, seat: DenseSeat) -> None:
        with self._lock:
            self._seats -= 1
            seat.close()


class CudaDenseRun(DenseRun):
    def __init__(
        self,
        backend: CudaDenseBackend,
        plan: PhasePlan,
        own: DenseBallistics,
        state: Array,
        seed: int,
    ) -> None:
        super().__init__(plan, own, state, seed)
        self._backend = backend
        self._seat: DenseSeat | None = None

    def _step(self, controls: Array, threads: int) -> None:
        if self._seat is None:
            self._seat = self._backend.take_seat(self._own)
            self.profiler.saw_on_device(bytes_needed(self._plan))
        rows = whole_controls(controls, self._progress)
        self._state[:] = self._seat.run(Request(self._state, rows, self._epoch, self._seed))

    def close(self) -> None:
        if self._seat is not None:
            self._backend.leave_seat(self._seat)
        self._seat = None
