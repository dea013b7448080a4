"""How the fifty graphs keep to a time limit and answer a signal, and all fifty in one batch.

Each row is the worst of the fifty. Solves with a limit run four at a time on two cores.
"""

import json
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import repeat
from pathlib import Path

from bench import shapes
from bench.context import CORES, Context, Process, Rows, htaac, solve

LIMITS = (1, 5, 20)
AT_ONCE = 2 * CORES  # a limit must hold on a crowded machine too
MOMENTS = (1.0, 1.4, 1.9, 2.5, 3.2)  # seconds after the process starts; the graphs take turns


def answer_seconds(path: Path, number: signal.Signals, moment: float) -> float:
    """From the signal to the end of the process. It is 0 if the solve had already ended."""
    command = [sys.executable, "-P", "-m", "htaac_gpu", "solve", path, "--threads=1", "--seed=0"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        time.sleep(moment)
        sent = time.perf_counter()
        process.send_signal(number)
        process.wait()
    return time.perf_counter() - sent


def limited(limit: float, path: Path) -> Process:
    return solve(path, "--threads=1", f"--time-limit={limit}")


def past_reading(done: Process) -> float:
    return done.result["seconds"]["total"] - done.result["seconds"]["read"]


def worst(case: str, seconds: dict[str, float]) -> tuple[str, dict[str, object]]:
    name = max(seconds, key=seconds.__getitem__)
    return "stopping", {"Case": case, "Most seconds": round(seconds[name], 2), "On": name}


def run(context: Context) -> Rows:
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    names, size = context.pick((shapes.NAMES, shapes.SIZE), (["mesh-unit"], 100))
    paths = {name: shapes.written(context.scratch, name, 0, size) for name in names}
    for limit in context.pick(LIMITS, [0.1]):
        with ThreadPoolExecutor(AT_ONCE) as pool:
            solves = dict(
                zip(names, pool.map(partial(limited, limit), paths.values()), strict=True)
            )
        late = {name: past_reading(done) - limit for name, done in solves.items()}
        yield worst(f"Past a limit of {limit} s", late)
    for turn, number in enumerate(context.pick([signal.SIGINT, signal.SIGTERM], [signal.SIGINT])):
        moments = MOMENTS[2 * turn :] + MOMENTS[: 2 * turn]
        own = [moments[(k + k // 5) % len(moments)] for k in range(len(names))]
        with ThreadPoolExecutor(CORES) as pool:
            answers = pool.map(answer_seconds, paths.values(), repeat(number), own)
            seconds = dict(zip(names, answers, strict=True))
        yield worst(f"To answer {number.name}", seconds)
    output = context.scratch / "all.jsonl"
    done = htaac(
        "batch",
        *paths.values(),
        "--seed=0",
        f"--workers={CORES}",
        "--threads=1",
        "--output",
        output,
    )
    solved = sum("value" in json.loads(line) for line in output.read_text().splitlines())
    case = f"One batch, which solved {solved} of {len(paths)}"
    yield "stopping", {"Case": case, "Most seconds": round(done.seconds, 1)}
