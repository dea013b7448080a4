"""The regions of a bound, contracted on CUDA. They only steer the shares, so floats may differ."""

from contextlib import ExitStack

import numpy as np

from htaac_gpu.backends.gpu.activity import LAUNCH_LOG
from htaac_gpu.backends.gpu.device import Device
from htaac_gpu.backends.gpu.gather import gatherer_of
from htaac_gpu.numerics.arrays import Array

KERNEL = "regions.contract_regions"
TABLES = "regions", "buckets", "terms", "links"  # in the order of the kernel's arguments
BLOCK_THREADS = 128  # most tables have at most 256 entries, and each ends in a barrier
FLOAT_BYTES = 4


def _sizes(tables: dict[str, Array]) -> Array:
    """Counts each region's floats, which are its entries and its slots."""
    return np.asarray(tables["regions"][:-1, 1:].sum(axis=1, dtype=np.int64))


def bytes_needed(tables: dict[str, Array]) -> int:
    """Allows for every region to miss shared memory."""
    floats = int(_sizes(tables).sum()) + 2 * len(tables["terms"]) + 4 * len(tables["regions"])
    return FLOAT_BYTES * floats + sum(tables[name].nbytes for name in TABLES)


class CudaContractor:
    def __init__(self, device: Device, tables: dict[str, Array]) -> None:
        self._device = device
        sizes = _sizes(tables)
        fits = FLOAT_BYTES * sizes <= device.shared_memory
        spilled = np.where(fits, 0, sizes)
        self._count = len(sizes)
        self._shared = FLOAT_BYTES * int(sizes[fits].max(initial=0))
        with ExitStack() as resources:
            room = gatherer_of(device.number).membership(device, KERNEL, bytes_needed(tables))
            resources.enter_context(room)
            with device.working():
                self._inputs = [device.upload(tables[name], np.int32) for name in TABLES]
                self._inputs += [
                    device.upload(np.where(fits, -1, spilled.cumsum() - spilled), np.int64),
                    device.zeros(int(spilled.sum()), np.float32),
                    device.zeros(len(tables["terms"]), np.float32),
                ]
                self._outputs = [
                    device.zeros(len(tables["terms"]), np.float32),
                    device.zeros(self._count, np.float64),
                ]
            self._resources = resources.pop_all()

    def free_energy(self, shares: Array, coldness: float) -> tuple[float, Array]:
        device = self._device
        with LAUNCH_LOG.timing(KERNEL), device.working(KERNEL):
            self._inputs[-1].set(np.ascontiguousarray(shares, np.float32))
            arguments = *self._inputs, float(coldness), *self._outputs
            grid = self._count, 1
            device.launch(KERNEL, grid, *arguments, threads=BLOCK_THREADS, shared=self._shared)
            correlations, energies = map(device.download, self._outputs)
        return float(energies.sum()), correlations

    def close(self) -> None:
        self._inputs = []
        self._outputs = []
        self._resources.close()


class RegionSite:
    def __init__(self) -> None:
        self._gpu = Device()

    def start(self, tables: dict[str, Array]) -> CudaContractor:
        return CudaContractor(self._gpu, tables)
