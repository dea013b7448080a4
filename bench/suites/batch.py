"""`htaac batch` on tori of 20,000 vertices: throughput, cuts, and how many are proved.

The weights are +1 and -1. A gap is between the cut and the matching's bound, among the tori that
were not proved.
"""

import json
from pathlib import Path
from statistics import fmean

from bench.context import Context, Rows, htaac, usable_backends
from bench.results import rounded
from bench.suites.fifty import matching_gap


def run(context: Context) -> Rows:
    most, few = context.pick((100, 10), (2, 2))
    paths = [context.generated("torus", context.pick(20_000, 100), seed) for seed in range(most)]
    cases = [
        ("defaults", ["--backend=cpu"], most, {}),
        ("`--no-polish`", ["--backend=cpu", "--no-polish"], 4 * few, {}),
        *(
            (b.name, [f"--backend={b.name}"], most, {})
            for b in usable_backends()
            if b.name.startswith("cu")
        ),
    ]
    if context.baseline:
        cases.append(("older release", [], few, {"interpreter": str(context.baseline)}))
    for number, (name, flags, count, how) in enumerate(cases):
        output = context.scratch / f"{number}.jsonl"
        process = htaac(
            "batch", *paths[:count], *flags, "--seed=0", "--no-progress", "--output", output, **how
        )
        results = list(map(json.loads, output.read_text().splitlines()))
        unproved = [result for result in results if not result.get("optimal")]
        yield (
            "batch",
            {
                "Case": name,
                "Graphs": len(results),
                "Graphs a minute": rounded(60 * len(results) / process.seconds),
                f"Mean cut of the first {few}": round(
                    fmean(r["value"] for r in results if Path(r["input"]) in paths[:few]), 1
                ),
                "Proved": len(results) - len(unproved),
                "Largest gap, %": None
                if number
                else rounded(
                    max((matching_gap(Path(r["input"]), r) for r in unproved), default=0), 2
                ),
                "Largest process, MB": process.megabytes,
            },
        )
