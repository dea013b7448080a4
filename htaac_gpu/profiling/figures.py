"""What a measurement says: the throughput, the time, the memory, and what limits the batch."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from statistics import fmean
from typing import Any

from htaac_gpu.batch.saved import Record
from htaac_gpu.profiling.measurement import Measurement
from htaac_gpu.runtime.machine import usable_cores
from htaac_gpu.runtime.profiler import PHASES

STAGES = "read", "set-up", "train", "polish", "bound", "write"
SOLVE_FIELDS = "value", "circuit_value", "feasible", "optimal", "gap", "backend"


def backend_figures(own: Measurement, everyone: Sequence[Measurement]) -> Record:
    """Seconds are for an average graph. `own` must have solved at least one."""
    results = list(own.results.values())
    shares = _busy_shares(own)
    return {
        "backend": own.settings.backend,
        "devices": sorted({result["device"] for result in results}),
        "workers": own.workers,
        "graphs": len(results),
        "failed": len(own.errors),
        "is_whole": own.is_whole,
        "seconds": own.seconds,
        "graphs_a_minute": 60 * len(results) / own.seconds,
        "proved": sum(bool(result["optimal"]) for result in results),
        "shortfall": fmean(_shortfall(name, own, everyone) for name in own.results),
        "stages": {name: _stage_seconds(own, name) / len(results) for name in STAGES},
        "phases": {name: fmean(result["profile"][name] for result in results) for name in PHASES},
        "searches": _search_seconds(results),
        **_memory(own),
        "busy": shares,
        "limit": max(shares, key=lambda name: shares[name]),
        "solves": [
            {"input": name, "seconds": result["seconds"]["total"]}
            | {key: result[key] for key in SOLVE_FIELDS}
            for name, result in sorted(own.results.items())
        ],
    }


def _stage_seconds(own: Measurement, name: str) -> float:
    spans = (span for trace in own.traces.values() for span in trace.spans)
    return sum(span.seconds for span in spans if (span.kind, span.name) == ("stage", name))


def _search_seconds(results: list[dict[str, Any]]) -> dict[str, float]:
    totals: dict[str, float] = defaultdict(float)
    for result in results:
        for name, search in (result["searches"] or {}).items():
            totals[name] += search["seconds"] / len(results)
    return dict(sorted(totals.items(), key=lambda item: -item[1]))


def _shortfall(name: str, own: Measurement, everyone: Sequence[Measurement]) -> float:
    """How far its value is behind the best back end's, as a share of that. It is at most 1."""
    result = own.results[name]
    rivals = (other.results.get(name) for other in everyone)
    values = [rival["value"] for rival in rivals if rival and rival["feasible"]]
    if not values:
        return 0.0
    if not result["feasible"]:
        return 1.0
    best = max(values) if result["sense"] == "max" else min(values)
    behind = abs(best - result["value"])
    return float(behind and behind / max(abs(best), behind))


def _memory(own: Measurement) -> Record:
    """The host's figure adds up the peaks of the processes, which may not have coincided."""
    peaks: Counter[int] = Counter()
    for trace in own.traces.values():
        peaks[trace.process] = max(peaks[trace.process], trace.peak_bytes)
    of_feeders = sum(activity.peak_host_bytes for activity in own.activities)
    on_devices = (activity.peak_device_bytes for activity in own.activities)
    return {
        "peak_host_bytes": peaks.total() + of_feeders,
        "peak_worker_bytes": max(peaks.values()),
        "peak_device_bytes": max(on_devices, default=0) or None,
    }


def _busy_shares(own: Measurement) -> dict[str, float]:
    """The share of the batch's time for which each resource was at work."""
    used: dict[int, float] = defaultdict(float)
    for trace in own.traces.values():
        used[trace.process] = max(used[trace.process], trace.core_seconds)
    capacity = own.seconds * usable_cores()
    of_cores = min(sum(used.values()) / capacity, 1)
    # A span also counts any wait for a core, so it may be longer than the work in it.
    of_parsing = min(_stage_seconds(own, "read") / capacity, of_cores)
    of_loading = sum(span.seconds for span in own.loads) / own.seconds
    of_devices = [activity.busy_seconds / own.seconds for activity in own.activities]
    return {
        "cores": of_cores - of_parsing,
        "reading": min(max(of_parsing, of_loading), 1),
        "device": min(max(of_devices, default=0), 1),
    }
