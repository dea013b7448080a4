"""The host's work for each graph of a GPU batch, beside a stand-in device that answers at once.

It solves tori with `--backend cuda --no-polish`. It is not a GPU timing.
"""

import os
import sys
from pathlib import Path

from bench.context import CORES, Context, Rows, profile
from bench.results import rounded

TESTS = Path(__file__).parents[2] / "tests"


def run(context: Context) -> Rows:
    sys.path.insert(0, str(TESTS))
    from standins import everywhere

    variables = everywhere.prepare(context.scratch, executes=False)
    few, many = context.pick((20, 180), (1, 3))
    paths = [context.generated("torus", context.pick(20_000, 100), seed) for seed in range(many)]
    cores, alone = sorted(os.sched_getaffinity(0)), None
    for count in context.pick([1, CORES], [CORES]):
        os.sched_setaffinity(0, cores[:count])
        try:
            short, long = (
                profile(paths[:n], "--backend=cuda", "--no-polish", **variables)["seconds"]
                for n in (few, many)
            )
        finally:
            os.sched_setaffinity(0, cores)
        each = (long - short) / (many - few)  # so that start-up cancels
        alone = alone or each
        yield (
            "host",
            {
                "Cores": count,
                "Core-seconds a graph": rounded(each * count, 2),
                "Graphs a minute": round(60 / each),
                "Over one core": round(alone / each, 2),
            },
        )
