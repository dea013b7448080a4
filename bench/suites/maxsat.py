"""Structured files of the MaxSAT Evaluations, beside python-sat's RC2.

The values are means over five seeds on one thread, and the defaults' time is the longer of two.
RC2 gets 5 s with each of two settings, and the quicker counts.
"""

import threading
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from time import perf_counter

from bench.context import SEEDS, Context, Rows
from bench.hard import Outcome, Recipe, hard_files, mean_of, mean_seconds, our_solves, stem, workers
from bench.results import Row
from htaac_gpu import read

FIRST_SECONDS = 1
SECONDS = 5
# As in the Evaluation of 2018, and with nothing on.
RC2_SETTINGS = ({"adapt": True, "exhaust": True, "minz": True}, {})


def rc2(path: Path, seconds: float, setting: dict[str, bool]) -> Outcome:
    """It has no answer until it has the optimum."""
    from pysat.examples.rc2 import RC2, RC2Stratified
    from pysat.formula import WCNF

    formula = WCNF(from_file=str(path))
    kind = RC2Stratified if len(set(formula.wght)) > 1 else RC2
    start = perf_counter()
    with kind(formula, **setting) as solver:
        timer = threading.Timer(seconds, solver.interrupt)
        timer.start()
        model = solver.compute(expect_interrupt=True)
        timer.cancel()
        is_proved = model is not None and not solver.interrupted
        return Outcome(solver.cost if is_proved else None, perf_counter() - start, is_proved)


def compared(pool: Executor, path: Path, seconds: float, seeds: int) -> Row:
    recipe = Recipe(read, (path,))
    first = our_solves(pool, recipe, min(FIRST_SECONDS, seconds), seeds)
    ours = our_solves(pool, recipe, seconds, seeds)
    defaults = our_solves(pool, recipe, None, min(seeds, 2))
    theirs = pool.map(partial(rc2, path, seconds), RC2_SETTINGS)
    proofs = [round(outcome.seconds, 2) for outcome in theirs if outcome.is_proved]
    return {
        "At 1 s": mean_of(outcome.value for outcome in first),
        "At 5 s": mean_of(outcome.value for outcome in ours),
        "Worst": max(outcome.value or 0 for outcome in ours),
        "Proved": sum(outcome.is_proved for outcome in ours),
        "Our s": mean_seconds(ours),
        "RC2, s": min(proofs, default="no answer"),
        "Defaults, s": round(max(outcome.seconds for outcome in defaults), 1),
    }


def run(context: Context) -> Rows:
    files = [(path, int(best)) for path, _, best in hard_files(context, "maxsat")]
    if context.is_quick:
        files = [(context.scratch / "one.wcnf", 2)]
        files[0][0].write_text("p wcnf 3 4 9\n9 1 2 3 0\n2 -1 0\n3 -2 0\n4 -3 0\n")
    with workers() as pool:
        for path, best in files:
            figures = compared(pool, path, *context.pick((SECONDS, SEEDS), (0.2, 1)))
            yield "maxsat", {"File": stem(path).partition("_")[0], "Best known": best} | figures
