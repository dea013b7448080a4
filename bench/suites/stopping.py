"""How the fifty graphs keep to a time limit and answer a signal, and all fifty in one batch."""

import json
import signal
import subprocess
import sys
import time
from pathlib import Path

from bench import shapes
from bench.context import Context, Rows, htaac, solve

LIMITS = (1, 5, 20)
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


def worst(case: str, seconds: dict[str, float]) -> tuple[str, dict[str, object]]:
    name = max(seconds, key=seconds.__getitem__)
    return "stopping", {"Case": case, "Most seconds": round(seconds[name], 2), "On": name}


def run(context: Context) -> Rows:
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    names, size = context.pick((shapes.NAMES, shapes.SIZE), (["mesh-unit"], 100))
    paths = {name: shapes.written(context.scratch, name, 0, size) for name in names}
    for limit in context.pick(LIMITS, [0.1]):
        late, whole = {}, {}
        for name, path in paths.items():
            done = solve(path, "--threads=1", f"--time-limit={limit}")
            late[name] = done.result["seconds"]["total"] - done.result["seconds"]["read"] - limit
            whole[name] = done.seconds - limit
        yield worst(f"Past a limit of {limit} s", late)
        yield worst("The same, with start-up, reading and output", whole)
    for turn, number in enumerate(context.pick([signal.SIGINT, signal.SIGTERM], [signal.SIGINT])):
        moments = MOMENTS[2 * turn :] + MOMENTS[: 2 * turn]
        seconds = {
            name: answer_seconds(path, number, moments[(k + k // 5) % len(moments)])
            for k, (name, path) in enumerate(paths.items())
        }
        yield worst(f"To answer {number.name}", seconds)
    output = context.scratch / "all.jsonl"
    done = htaac(
        "batch", *paths.values(), "--seed=0", "--workers=1", "--threads=1", "--output", output
    )
    solved = sum("value" in json.loads(line) for line in output.read_text().splitlines())
    case = f"One batch, which solved {solved} of {len(paths)}"
    yield "stopping", {"Case": case, "Most seconds": round(done.seconds, 1)}
