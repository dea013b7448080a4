"""Which back end, and how many workers, the figures speak for."""

import math

from htaac_gpu.batch.saved import Record

TOLERATED_SHORTFALL = 5e-4  # about the spread between seeds; speed does not excuse a worse answer
TIED_SPEED = 0.9  # of the fastest; timings differ by this much from run to run
MEMORY_SHARE = 0.8  # that the workers may fill
SPARE_CORES = 1.5  # times those that a device kept busy


def recommendation(backends: list[Record], machine: Record) -> Record:
    chosen = _best_backend(backends)
    name = chosen["backend"]
    if len(backends) > 1:
        reasons = [f"{name} was fastest, or nearly so, among those with the best answers"]
    else:
        reasons = [f"{name} is the only one that has figures here"]
    workers, why = _workers(chosen, machine)
    flags = f"--backend {name}"
    # By default there is a worker for each core, and `auto` adds spare ones beside a GPU.
    flags += f" --workers {workers}" * (workers < machine["cores"])
    return {"backend": name, "workers": workers, "flags": flags, "reasons": [*reasons, why]}


def _best_backend(backends: list[Record]) -> Record:
    """Of those that are tied, `auto` suits most other graphs, and otherwise the first is best."""
    most = max(own["graphs"] for own in backends)
    able = [own for own in backends if own["graphs"] == most]
    least = min(own["shortfall"] for own in able)
    good = [own for own in able if own["shortfall"] <= least + TOLERATED_SHORTFALL]
    fastest = max(own["graphs_a_minute"] for own in good)
    tied = [own for own in good if own["graphs_a_minute"] >= TIED_SPEED * fastest]
    return next((own for own in tied if own["backend"] == "auto"), tied[0])


def _workers(chosen: Record, machine: Record) -> tuple[int, str]:
    each = machine["threads"]
    cores = max(machine["cores"] // each, 1)
    fitting = max(int(MEMORY_SHARE * machine["memory_bytes"] // chosen["peak_worker_bytes"]), 1)
    busy = chosen["busy"]
    needed = max(math.ceil(SPARE_CORES * cores * (busy["cores"] + busy["reading"])), 1)
    if fitting < cores:
        return fitting, "more workers would not fit in memory"
    if chosen["limit"] == "device" and needed < cores and chosen["backend"] != "auto":
        return needed, "the device sets the pace, and more workers would only wait for it"
    return cores, "this many workers fill the cores, and they fit in memory"
