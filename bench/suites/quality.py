"""Default solves of every instance, and certified bounds, as whole processes on one thread.

"Circuit" and "Final" are mean shortfalls over five seeds, and are negative past our list's record.
"Reached" and "Proved" count seeds, and the seconds are the median.
"""

from statistics import fmean, median

from bench.context import SEEDS, Context, Rows, solve, usable_backends
from bench.instances import instances
from bench.results import rounded

BOUNDED = "G14", "G20", "G22", "G32", "G55", "G81", "toruspm3-8-50", "torusg3-8"


def run(context: Context) -> Rows:
    for backend in (backend.name for backend in usable_backends() if backend.name != "tlq"):
        options = f"--backend={backend}", "--threads=1"
        for instance in instances(context):
            processes = [
                solve(instance.renumbered(seed), *options, f"--seed={seed}")
                for seed in range(context.pick(SEEDS, 1))
            ]
            results = [process.result for process in processes]
            circuit, final = (
                [instance.shortfall(r[key]) for r in results] for key in ("circuit_value", "value")
            )
            yield (
                f"quality-{backend}",
                {
                    "Instance": instance.name,
                    "Best known": instance.best,
                    "Circuit": rounded(fmean(circuit), 2),
                    "Final": rounded(fmean(final), 2),
                    "Reached": sum(shortfall <= 0 for shortfall in final),
                    "Proved": sum(result["optimal"] for result in results),
                    "s": round(median(process.seconds for process in processes), 1),
                    "MB": max(process.megabytes for process in processes),
                },
            )
    for instance in instances(context, *BOUNDED):
        process = solve(instance.renumbered(0), "--bound", "--threads=1")
        result = process.result
        yield (
            "bounds",
            {
                "Instance": instance.name,
                "Bound": rounded(result["bound"], 8),
                "Certified": result["bound_certified"],
                "% above best known": rounded(-instance.shortfall(result["bound"])) + 0,
                "Plain SDP, % above": rounded(-instance.shortfall(result["sdp_bound"])),
                "s": round(process.seconds, 1),
            },
        )
