"""A device that answers at once, with what the CPU found before. The host does all its own work."""

from contextlib import contextmanager

import pytest

from htaac_gpu.backends.cpu_phase import CpuPhaseRun
from htaac_gpu.backends.gpu import driver
from htaac_gpu.backends.gpu.phase import CudaBallisticRun, CudaPhaseRun, CudaSignRun
from htaac_gpu.search.chain import Chains
from standins.fake_cupy import FakeCupy


def _after(patch, owner, name, then):
    """`then` gets the object and what the method returned, and gives what it is to return."""
    method = getattr(owner, name)
    patch.setattr(owner, name, lambda self, *given: then(self, method(self, *given)))


class Replay:
    """For solves of one restart on one thread, whose anneals come in a fixed order."""

    def __init__(self):
        self._anneals = []
        self._last = {}
        self.gpu = FakeCupy()
        self.gpu.executes = False
        self.gpu.properties["sharedMemPerBlockOptin"] = 166912  # an A100's

    @contextmanager
    def recording(self):
        with pytest.MonkeyPatch.context() as patch:
            _after(patch, CpuPhaseRun, "close", lambda run, _: self._last.update(run.snapshot()))
            _after(patch, Chains, "annealed", self._recorded)
            yield

    def _recorded(self, chains, spins):
        self._anneals.append((spins.copy(), chains.work))
        return spins

    @contextmanager
    def replaying(self):
        anneals = iter(self._anneals)

        def annealed(chains, _):
            spins, chains.work = next(anneals)
            return spins.copy()

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(driver, "driver_version", lambda: 13000)
            patch.setattr(driver, "import_cupy", lambda: self.gpu)
            _after(patch, CudaPhaseRun, "best_spins", lambda *_: self._last["best_spins"])
            for kind in CudaSignRun, CudaBallisticRun:
                _after(patch, kind, "_state", lambda *_: self._last["state"])
            _after(patch, Chains, "annealed", annealed)
            yield
