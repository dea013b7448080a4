"""`htaac batch` on tori of 20,000 vertices: throughput, cuts, and how many are proved."""

import json
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

from bench.context import Context, Rows, htaac, usable_backends
from bench.results import rounded
from htaac_gpu import read
from htaac_gpu.polish.exact.prover import prover_for
from htaac_gpu.problems.scorer import Scorer
from htaac_gpu.problems.structure import Structure
from htaac_gpu.runtime.budget import Budget


def matching_gap(result: dict[str, Any]) -> float:
    """In percent: what `--bound` would report, without the time that its SDP takes."""
    problem = read(Path(result["input"]))
    structure = Structure(problem._encode(), drop_isolated=True)
    prover = prover_for(Scorer(problem, structure), np.random.default_rng(0))
    prover.analyse(Budget())
    gain = prover.most_gain(1 - 2 * np.int8(list(result["assignment"].values())))
    return float(100 * gain / (result["value"] + gain))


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
                else rounded(max(map(matching_gap, unproved), default=0), 2),
                "Largest process, MB": process.megabytes,
            },
        )
