"""Whole processes with a time limit or with no polish, and an older release beside them.

There are five seeds and two threads. A run with a limit stops once it has the best known value.
"""

from statistics import median

from bench.context import SEEDS, Context, Rows, solve
from bench.instances import Instance, instances
from bench.results import Row, rounded, rounded_mean

OLDER = "older release"
CASES = {
    "G81": [OLDER, "--no-polish", "--no-polish --time-limit=10"],
    "K2000": [OLDER, "", "--time-limit=17"],  # which leaves time to start and to read within 20 s
    "3d": ["--time-limit=10"],
    "chimera": ["--time-limit=10"],
    "qplib": ["--time-limit=10"],
}


def measured(context: Context, instance: Instance, case: str) -> Row:
    flags, how = (
        ([], {"interpreter": str(context.baseline)}) if case == OLDER else (case.split(), {})
    )
    flags += [f"--target={instance.target}"] * ("time-limit" in case)
    processes = [
        solve(instance.renumbered(seed), f"--seed={seed}", *flags, **how)
        for seed in range(context.pick(SEEDS, 1))
    ]
    circuit, final = ([p.result[key] for p in processes] for key in ("circuit_value", "value"))
    return {
        "Case": f"{instance.name}, {f'`{case}`' if '--' in case else case or 'defaults'}",
        "Mean circuit value": rounded_mean(circuit, 15),
        "Mean value": rounded_mean(final, 15),
        "Worst value": max(final, key=instance.shortfall),
        "Its shortfall": rounded(max(map(instance.shortfall, final)), 2),
        "Reached": sum(instance.shortfall(value) <= 0 for value in final),
        "s": round(median(process.seconds for process in processes), 1),
    }


def run(context: Context) -> Rows:
    for wanted, cases in context.pick(CASES, {"torus": [OLDER, "--time-limit=0.1"]}).items():
        for instance in instances(context, wanted):
            for case in cases:
                if case != OLDER or context.baseline:
                    yield "longer", measured(context, instance, case)
