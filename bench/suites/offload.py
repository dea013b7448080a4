"""The host's work in a default solve on cuda, beside a device that replays the CPU's answers.

It is no GPU timing. Each time is the least of three, with reading and writing. The shapes that
would get a matching run with no exact methods.
"""

import sys
import time
from pathlib import Path

from bench import shapes
from bench.context import Context, Rows
from bench.suites.host import TESTS
from htaac_gpu import Result, Solver, read

WITH_A_MATCHING = "torus", "grid", "triangular", "mesh"


def timed(path: Path, backend: str, *, is_exact: bool) -> tuple[Result, float]:
    """The core-seconds of reading the file, solving it and writing the result."""
    start = time.process_time()
    solver = Solver(backend=backend, seed=0, threads=1, restarts=1, exact=is_exact)
    result = solver.solve(read(path))
    result.to_json()
    return result, time.process_time() - start


def replayed(path: Path, *, is_exact: bool) -> tuple[float, float, int]:
    """The seconds of the CPU alone, those of the host beside the device, and the launches."""
    from standins.replay import Replay

    replay = Replay()
    with replay.recording():
        expected, alone = timed(path, "cpu", is_exact=is_exact)
    with replay.replaying():
        found, host = timed(path, "cuda", is_exact=is_exact)
    if found.assignment != expected.assignment:
        raise AssertionError(f"the replay of {path.name} went another way")
    return alone, host, replay.gpu.counts["launches"]


def run(context: Context) -> Rows:
    sys.path.insert(0, str(TESTS))
    for shape in context.pick(list(shapes.SHAPES), ["cubic"]):
        for weights in context.pick(["unit", "normal"], ["unit"]):
            name = f"{shape}-{weights}"
            path = shapes.written(context.scratch, name, 0, context.pick(shapes.SIZE, 500))
            is_exact = shape not in WITH_A_MATCHING
            tries = [replayed(path, is_exact=is_exact) for _ in range(context.pick(3, 1))]
            alone, host, launches = map(min, zip(*tries, strict=True))
            row = {
                "Graph": name,
                "CPU alone, s": round(alone, 2),
                "Host, s": round(host, 2),
                "Share": round(host / alone, 2),
                "Launches": launches,
            }
            yield "offload", row
