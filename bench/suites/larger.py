"""Each shape at ten times the size, and the longest that a solve then goes without a check.

The pause is the longest time for which the larger solve did not look at its limit or at Ctrl-C.
"""

import json

from bench import shapes
from bench.context import Context, Process, Rows, python

# The command line, with a note of the longest time between two looks at the budget.
WATCHED = """
import sys, time
from htaac_gpu.cli import main
from htaac_gpu.runtime.budget import Budget

looks, allows, start = [], Budget.allows, Budget.__init__
Budget.allows = lambda *given: looks.append(time.perf_counter()) or allows(*given)
Budget.__init__ = lambda *a, **k: looks.append(time.perf_counter()) or start(*a, **k)
main(["solve", sys.argv[1], "--json", "--seed=0", "--threads=1", "--backend=cpu"])
print(max(later - earlier for earlier, later in zip(looks, looks[1:])))
"""
NAMES = ["torus-narrow", "grid-normal", "triangular-unit", "mesh-unit", "mesh-signed"]
NAMES += [f"{shape}-signed" for shape in list(shapes.SHAPES)[3:] if shape != "mesh"]


def watched(context: Context, name: str, size: int) -> Process:
    return python("-c", WATCHED, shapes.written(context.scratch, name, 0, size))


def run(context: Context) -> Rows:
    size = context.pick(shapes.SIZE, 50)
    for name in context.pick(NAMES, NAMES[:1]):
        small, large = watched(context, name, size), watched(context, name, 10 * size)
        result, pause = large.output.splitlines()
        row = {
            "Graph": name,
            "s at 20,000": round(small.seconds, 1),
            "s at 200,000": round(large.seconds, 1),
            "Ratio": round(large.seconds / small.seconds, 1),
            "MB": large.megabytes,
            "Proved": json.loads(result)["optimal"],
            "Longest pause, s": round(float(pause), 2),
        }
        yield "larger", row
