"""Measurements as a Chrome trace, which Perfetto opens."""

from collections.abc import Iterable, Iterator, Sequence

from htaac_gpu.batch.saved import Record
from htaac_gpu.profiling.measurement import Measurement
from htaac_gpu.runtime.profiler import Span

Stack = list[Span]  # spans that nest, the outermost first


def chrome_trace(measurements: Sequence[Measurement]) -> Record:
    """Each back end is drawn as a process, and all of them begin at time 0."""
    events: list[Record] = []
    track = len(measurements)
    for number, own in enumerate(measurements, start=1):
        events.append(_naming("process_name", own.settings.backend, number, number))
        for title, stacks in _actors(own):
            for lane in _lanes(stacks):
                track += 1
                events.append(_naming("thread_name", title, number, track))
                events += (_event(span, own.start) | {"pid": number, "tid": track} for span in lane)
    return {"traceEvents": events, "displayTimeUnit": "ms"}


def _naming(kind: str, name: str, process: int, track: int) -> Record:
    return {"ph": "M", "name": kind, "pid": process, "tid": track, "args": {"name": name}}


def _event(span: Span, origin: float) -> Record:
    start, end = (round(1e6 * (time - origin)) for time in (span.start, span.end))
    name = span.name.encode(errors="backslashreplace").decode()
    return {"ph": "X", "name": name, "cat": span.kind, "ts": start, "dur": end - start}


def _actors(own: Measurement) -> Iterator[tuple[str, list[Stack]]]:
    yield "files", [[span] for span in own.loads]
    processes = sorted({trace.process for trace in own.traces.values()})
    for number, process in enumerate(processes, start=1):
        jobs = [_job(name, t.spans) for name, t in own.traces.items() if t.process == process]
        yield f"worker {number}", jobs
    for number, activity in enumerate(own.activities, start=1):
        yield f"GPU {number}", [[launch] for launch in activity.launches]


def _job(name: str, spans: list[Span]) -> Stack:
    whole = Span(name, min(s.start for s in spans), max(s.end for s in spans), "input")
    return [whole, *sorted(spans, key=lambda span: (span.start, -span.end))]


def _lanes(stacks: Iterable[Stack]) -> list[list[Span]]:
    """Spans on one track must nest, so work that overlaps goes on further tracks."""
    lanes: list[list[Span]] = []
    ends: list[float] = []
    for stack in sorted(stacks, key=lambda stack: stack[0].start):
        free = next((k for k, end in enumerate(ends) if end <= stack[0].start), len(ends))
        if free == len(lanes):
            lanes.append([])
            ends.append(0)
        lanes[free] += stack
        ends[free] = stack[0].end
    return lanes
