"""Dense problems, small ones and start-up, on one thread, beside the release of `--baseline`.

A solve's time includes its set-up, but not reading or building the problem. K2000 has eight seeds,
and its value is the shortfall from 33,337. The spin glass has normal weights on every pair, and the
QUBO whole ones up to 100. Each of their seeds is a new problem. With a baseline, they get a fifth
of the time of its default solve. The matrix of bytes takes 400 MB, which the memory includes.

`threads` times whole processes.
"""

import json
import lzma
import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean, median
from typing import Any

from bench import shapes
from bench.context import Context, Process, Rows, htaac, python, solve
from bench.results import Row, rounded

RECORD = 33_337
SCRIPT = Path(__file__).parents[1] / "timed.py"


def timed(interpreter: object, name: object, size: int, seeds: int, **settings: float) -> Process:
    job = json.dumps([str(name), size, seeds, settings])
    return python("-P", SCRIPT, job, interpreter=str(interpreter))


def releases(context: Context) -> dict[str, object]:
    """Returns each one's Python, by the prefix of its columns."""
    return {"": sys.executable} | ({"Older: ": context.baseline} if context.baseline else {})


def k2000_rows(context: Context) -> Iterator[Row]:
    path = context.scratch / "K2000"
    path.write_bytes(lzma.decompress(context.file("wide", "K2000.xz").read_bytes()))
    reading: Row = {"Case": "K2000, reading its text"}
    for limit in 0.1, 0.4, 3:
        row: Row = {"Case": f"K2000, {limit} s"}
        for prefix, interpreter in releases(context).items():
            found = timed(interpreter, path, 0, 8, time_limit=limit).result
            shortfall = 100 - 100 * fmean(found["values"]) / RECORD
            row[f"{prefix}Value"] = (
                f"{shortfall:.2f}% short; {found['values'].count(RECORD)} records"
            )
            row[f"{prefix}Most s"] = rounded(max(found["seconds"]))
            reading[f"{prefix}Most s"] = rounded(found["reading"][0], 2)
        yield row
    yield reading


def figures(prefix: str, found: Any) -> Row:
    return {
        f"{prefix}Value": round(fmean(found["values"])),
        f"{prefix}Most s": rounded(max(found["seconds"]), 2),
    }


def dense_rows(context: Context) -> Iterator[Row]:
    if not context.is_quick:
        yield from k2000_rows(context)
    for name, size, seeds in context.pick([("spin glass", 2000, 8), ("qubo", 5000, 3)], []):
        older = context.baseline and timed(context.baseline, name, size, seeds).result
        limit = fmean(older["seconds"]) / 5 if older else 1
        row = figures("", timed(sys.executable, name, size, seeds, time_limit=limit).result)
        yield {"Case": f"A {name} of {size:,}"} | row | (figures("Older: ", older) if older else {})
    size = context.pick(20_000, 300)
    done = timed(sys.executable, "bytes", size, 1)
    yield {"Case": f"{size:,} rows of bytes, in {done.megabytes} MB"} | figures("", done.result)


def overhead_rows(context: Context) -> Iterator[Row]:
    count = context.pick(1000, 3)
    loop: Row = {"Case": f"{count:,} QUBOs of 10 bits"}
    for prefix, interpreter in releases(context).items():
        found = timed(interpreter, "qubo", 10, count).result
        loop[f"{prefix}s"] = rounded(sum(found["seconds"]) + sum(found["reading"]), 2)
        loop[f"{prefix}Proved"] = sum(found["proved"])
    yield loop

    tiny = context.generated("torus", 9)
    times: dict[str, list[float]] = {prefix: [] for prefix in releases(context)}
    for _ in range(context.pick(15, 1)):
        for prefix, interpreter in releases(context).items():
            times[prefix].append(htaac("solve", tiny, interpreter=str(interpreter)).seconds)
    process = {f"{prefix}s": rounded(median(own), 2) for prefix, own in times.items()}
    yield {"Case": "The whole process, on 9 vertices"} | process

    for size in context.pick([50, 150, 400, 1000], []):
        for name in "random-signed", "clustered-normal", "smallworld-unit":
            path = shapes.written(context.scratch, name, 0, size)
            row: Row = {"Case": f"{name}, {size:,} vertices"}
            for prefix, interpreter in releases(context).items():
                found = timed(interpreter, path, 0, 3).result
                row[f"{prefix}s"] = rounded(median(found["seconds"]), 2)
                row[f"{prefix}Proved"] = sum(found["proved"])
                row[f"{prefix}Value"] = rounded(fmean(found["values"]), 6)
            yield row


def thread_rows(context: Context) -> Iterator[Row]:
    def row(case: str, one: float, two: float) -> Row:
        times = {"One thread, s": rounded(one, 2), "Two threads, s": rounded(two, 2)}
        return {"Case": case} | times | {"Speed-up": round(one / two, 2)}

    for name, size in context.pick([("random-unit", 20_000), ("cubic-normal", 200_000)], []):
        path = shapes.written(context.scratch, name, 0, size)
        times = (solve(path, f"--threads={threads}").seconds for threads in (1, 2))
        yield row(f"One solve of {name}, {size:,} vertices", *times)
    count, size = context.pick((8, shapes.SIZE), (2, 30))
    paths = [context.generated("random", size, seed) for seed in range(count)]
    runs = (
        htaac(
            "batch", *paths, f"--workers={k}", "--threads=1", "--output", context.scratch / f"{k}"
        )
        for k in (1, 2)
    )
    yield row(f"A batch of {count}, {size:,} vertices", *(run.seconds for run in runs))


def run(context: Context) -> Rows:
    yield from (("dense", row) for row in dense_rows(context))
    yield from (("overhead", row) for row in overhead_rows(context))
    yield from (("threads", row) for row in thread_rows(context))
