"""Linear programs beside HiGHS alone, which gets half our time, and programs over several seeds.

Both have one thread and one run, and neither's time includes reading the file. HiGHS has its
defaults, but for a gap of 0. A run that ends before its limit is not repeated with a longer one.
All the values are minimised. The last five files of the first table are generated.
"""

import lzma
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from time import perf_counter

import numpy as np
from scipy import sparse

from bench.context import SEEDS, Context, Rows
from bench.hard import Outcome, Recipe, mean_seconds, our_solves, solved, stem, workers
from bench.results import Row
from bench.suites.parsing import quiet_highs
from htaac_gpu import read

LIMITS = 10, 30
OVER_SEEDS = {"lseu": None, "p0282": None, "p0548": None, "gt2": 5, "QPLIB_1976": 10}


def generated(scale: int) -> Iterator[tuple[str, np.ndarray, object, object, object]]:
    """Yields each one's name, its costs, its matrix and its rows' two ends."""
    rng = np.random.default_rng(0)
    yield (
        "cover",
        rng.integers(1, 100, 50 * scale),
        rng.random((5 * scale, 50 * scale)) < 0.05,
        1,
        np.inf,
    )
    sizes = rng.integers(1, 1000, (10, 25 + 2 * scale))
    gains = np.rint(sizes.mean(axis=0) + 500 * rng.random(sizes.shape[1]))
    yield "knapsacks", -gains, sizes, -np.inf, sizes.sum(axis=1) // 4
    ends = np.array([rng.choice(10 * scale, 2, replace=False) for _ in range(60 * scale)])
    edges = sparse.coo_array((np.ones(ends.size), (np.arange(len(ends)).repeat(2), ends.ravel())))
    yield "independent set", -rng.integers(1, 20, edges.shape[1]), edges, -np.inf, 1
    loads = rng.integers(1, 100, (10, scale))
    rows = sparse.vstack(
        [sparse.hstack([sparse.eye_array(scale)] * 10), sparse.block_diag(loads[:, None])]
    )
    upper = np.append(np.ones(scale), np.maximum(loads.sum(axis=1) * 0.08, 99).round())
    costs = 111 - loads + rng.integers(-10, 10, loads.shape)
    yield "assignment", costs.ravel(), rows, np.append(np.ones(scale), np.zeros(10)), upper
    bids = rng.random((scale, 15 * scale)) < 0.05
    yield (
        "auction",
        -np.rint(bids.sum(axis=0) ** 1.2 * rng.uniform(80, 120, 15 * scale)),
        bids,
        -np.inf,
        1,
    )


def written(folder: Path, name: str, costs: np.ndarray, matrix: object, *ends: object) -> Path:
    highs, rows, size = quiet_highs(), sparse.csr_array(matrix, dtype=float), len(costs)
    highs.addVars(size, np.zeros(size), np.ones(size))
    highs.changeColsCost(size, np.arange(size), costs)
    highs.changeColsIntegrality(size, np.arange(size), np.ones(size, np.uint8))
    bounds = (np.zeros(rows.shape[0]) + end for end in ends)
    highs.addRows(rows.shape[0], *bounds, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
    highs.writeModel(str(path := folder / f"{name}.mps"))
    return path


def alone(path: Path, seconds: float) -> Outcome:
    highs = quiet_highs()
    highs.readModel(str(path))
    for name, value in {"threads": 1, "time_limit": float(seconds), "mip_rel_gap": 0.0}.items():
        highs.setOptionValue(name, value)
    start = perf_counter()
    highs.run()
    has_answer = highs.getSolution().value_valid
    return Outcome(round(highs.getObjectiveValue()) if has_answer else None, perf_counter() - start)


def compared(limits: tuple[float, ...], path: Path) -> Row:
    row: Row = {"File": path.stem}
    runs = {"Ours": lambda s: solved(Recipe(read, (path,)), s, 0), "HiGHS": partial(alone, path)}
    last: dict[str, tuple[float, Outcome]] = {}
    for limit in limits:
        for name, seconds in ("Ours", limit), ("HiGHS", limit / 2):
            if name not in last or last[name][1].seconds > 0.9 * last[name][0]:
                last[name] = seconds, runs[name](seconds)
            row[f"{name}, {seconds:g} s"] = last[name][1].value
    ended = {name: own for name, (limit, own) in last.items() if own.seconds < 0.9 * limit}
    return row | {f"{name}: ends, s": round(own.seconds, 1) for name, own in ended.items()}


def run(context: Context) -> Rows:
    records = [] if context.is_quick else context.records("programs", "best_known.csv")
    files = {context.file("programs", row["file"]): int(row["best_known"]) for row in records}
    paths = []
    for packed in [path for path in files if ".mps" in path.name]:
        paths.append(context.scratch / packed.stem)
        paths[-1].write_bytes(lzma.decompress(packed.read_bytes()))
    paths += [written(context.scratch, *own) for own in generated(context.pick(100, 2))]
    with workers() as pool:
        for row in pool.map(partial(compared, context.pick(LIMITS, (0.1,))), paths):
            yield "linear", row
        for path, best in files.items():
            if (name := stem(path)) in OVER_SEEDS:
                outcomes = our_solves(pool, Recipe(read, (path,)), OVER_SEEDS[name], SEEDS)
                values = [outcome.value for outcome in outcomes]
                row = {"File": name, "Limit, s": OVER_SEEDS[name], "Best known": best}
                row["Worst"] = None if None in values else max(values)
                yield "linear-seeds", row | {"Mean s": mean_seconds(outcomes)}
