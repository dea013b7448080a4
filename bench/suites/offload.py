"""The host's work in a default solve on cuda, beside a device that replays the CPU's answers."""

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


def run(context: Context) -> Rows:
    sys.path.insert(0, str(TESTS))
    from standins.replay import Replay

    for shape in context.pick(list(shapes.SHAPES), ["cubic"]):
        for weights in context.pick(["unit", "normal"], ["unit"]):
            name = f"{shape}-{weights}"
            path = shapes.written(context.scratch, name, 0, context.pick(shapes.SIZE, 500))
            replay = Replay()
            with replay.recording():
                expected, alone = timed(path, "cpu", is_exact=shape not in WITH_A_MATCHING)
            with replay.replaying():
                found, host = timed(path, "cuda", is_exact=shape not in WITH_A_MATCHING)
            if found.assignment != expected.assignment:
                raise AssertionError(f"the replay of {name} went another way")
            row = {
                "Graph": name,
                "CPU alone, s": round(alone, 2),
                "Host, s": round(host, 2),
                "Share": round(host / alone, 2),
                "Launches": replay.gpu.counts["launches"],
            }
            yield "offload", row
