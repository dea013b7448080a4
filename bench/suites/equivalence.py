"""The same problem, written down in different ways. Each solve has one thread and 2 s.

The figures are over three seeds. Ten cubic terms change the problem, but only by 10 at most. The
clique has weights of 1 and -1, and its cut into two is set beside its cut into three.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from bench.context import Context, Rows
from bench.forms import BISECTIONS, CUTS, Form, Rewriter
from bench.hard import mean_of, stem, workers
from htaac_gpu import MaxCut, MaxKCut, read

SECONDS = 2
SEEDS = 3
FORMS = {"cut": CUTS | {"HUBO, ten cubic terms of 1": lambda own: own.hubo(10, 1)}}
FORMS["bisection"] = BISECTIONS


def rewritten(path: Path, kind: str, name: str) -> Form:
    return FORMS[kind][name](Rewriter(read(path, problem="maxcut")))


def clique(size: int, parts: int) -> Form:
    upper = np.triu(np.random.default_rng(0).choice(np.int8([-1, 1]), (size, size)), 1)
    return Form(MaxCut(upper + upper.T) if parts == 2 else MaxKCut(upper + upper.T, parts))


def outcome(make: Callable[[], Form], seconds: float, seed: int) -> tuple[float | None, bool]:
    return make().solved(seed=seed, time_limit=seconds)


def run(context: Context) -> Rows:
    graphs = [(context.graph("G81"), "cut")]
    if not context.is_quick:
        graphs.append((context.graph("G55"), "cut"))
        graphs.append((context.file("hard", "t60k.graph.xz"), "bisection"))
        graphs.append((context.file("bisection", "3elt.graph"), "bisection"))
    cases = [
        (stem(path), name, partial(rewritten, path, kind, name))
        for path, kind in graphs
        for name in FORMS[kind]
    ]
    size = context.pick(3000, 30)
    cases += [(f"Clique of {size:,}", f"{k} parts", partial(clique, size, k)) for k in (2, 3)]
    seconds, seeds = context.pick((SECONDS, SEEDS), (0.02, 1))
    with workers() as pool:
        for graph, name, make in cases:
            cuts, proofs = zip(
                *pool.map(partial(outcome, make, seconds), range(seeds)), strict=True
            )
            row = {"Graph": graph, "Form": name, "Mean cut": mean_of(cuts, 6)}
            spread = None if None in cuts else max(cuts) - min(cuts)
            yield "equivalence", row | {"Spread": spread, "Proved": sum(proofs)}
