"""A batch of tori of 20,000 vertices, measured by `htaac profile`: pace, cuts and proofs.

The weights are +1 and -1. A gap is between the cut and the matching's bound, among the tori that
were not proved.
"""

import json
from pathlib import Path
from statistics import fmean

from bench.context import Context, Rows, htaac, profile, usable_backends
from bench.results import Row, rounded


def run(context: Context) -> Rows:
    most, few = context.pick((100, 10), (2, 2))
    paths = [context.generated("torus", context.pick(20_000, 100), seed) for seed in range(most)]
    cases = {
        "defaults": (["--backend=cpu"], most),
        "`--no-polish`": (["--backend=cpu", "--no-polish"], 4 * few),
    }
    on_devices = [own.name for own in usable_backends() if own.name.startswith("cu")]
    cases |= {name: ([f"--backend={name}"], most) for name in on_devices}
    for name, (flags, count) in cases.items():
        yield "batch", _row(name, profile(paths[:count], *flags), paths[:few])
    if context.baseline:
        yield "batch", _row("older release", _of_older_release(context, paths[:few]), paths[:few])


def _of_older_release(context: Context, paths: list[Path]) -> Row:
    """It may have no `profile`, so its batch is timed from outside."""
    output = context.scratch / "older.jsonl"
    flags = "--seed=0", "--no-progress", "--output", output
    process = htaac("batch", *paths, *flags, interpreter=str(context.baseline))
    return {
        "graphs_a_minute": 60 * len(paths) / process.seconds,
        "solves": list(map(json.loads, output.read_text().splitlines())),
        "peak_worker_bytes": 1e6 * process.megabytes,
    }


def _row(name: str, figures: Row, first: list[Path]) -> Row:
    solves = figures["solves"]
    gaps = [solve["gap"] for solve in solves if not solve.get("optimal")]
    cuts = [solve["value"] for solve in solves if Path(solve["input"]) in first]
    return {
        "Case": name,
        "Graphs": len(solves),
        "Graphs a minute": rounded(figures["graphs_a_minute"]),
        f"Mean cut of the first {len(first)}": round(fmean(cuts), 1),
        "Proved": len(solves) - len(gaps),
        "Largest gap, %": None if None in gaps else rounded(100 * max(gaps, default=0), 2),
        "Largest process, MB": round(figures["peak_worker_bytes"] / 1e6),
    }
