"""Spin glasses on lattices, numbered at random, on one thread.

A proof has `--prove`, and a count `--count`, each with a limit of a minute. Their seconds are a
whole solve's. A bound has `--bound --time-limit 30`. Weights are 1 or -1, or normal.
"""

from collections.abc import Callable
from decimal import Decimal
from functools import partial
from pathlib import Path
from time import perf_counter

import networkx as nx
import numpy as np

from bench import shapes
from bench.context import Context, Rows, solve
from bench.hard import workers
from bench.results import Row, rounded
from htaac_gpu import Solver, read


def square_with_fields(side: int) -> nx.Graph:
    square = nx.grid_2d_graph(side, side)
    return nx.compose(square, nx.star_graph(["fields", *square]))


def king(side: int) -> nx.Graph:
    return nx.strong_product(nx.path_graph(side), nx.path_graph(side))


def chimera(side: int) -> nx.Graph:
    """A cell joins four upright qubits to four level ones, and each qubit joins the next cell."""
    graph = nx.Graph()
    for line, step, own, other in np.ndindex(side, side, 4, 4):
        graph.add_edge(("upright", line, step, own), ("level", step, line, other))
        if step:
            graph.add_edges_from(
                ((kind, line, step - 1, own), (kind, line, step, own))
                for kind in ("upright", "level")
            )
    return graph


FAMILIES: dict[str, Callable[[int], nx.Graph]] = {
    "square with fields": square_with_fields,
    "king's": king,
    "Chimera": chimera,
    "cube": lambda side: nx.grid_graph([side] * 3),
    "periodic cube": lambda side: nx.grid_graph([side] * 3, periodic=True),
    "3-regular": lambda size: nx.random_regular_graph(3, size, 0),
}
PROVED = (
    ("square with fields", 64, "signed"),
    ("king's", 32, "signed"),
    ("king's", 32, "normal"),
    ("Chimera", 8, "signed"),
    ("cube", 8, "signed"),
    ("periodic cube", 6, "signed"),
    ("3-regular", 250, "unit"),
)
BOUNDED = (
    ("square with fields", 141, "signed"),
    ("king's", 141, "normal"),
    ("Chimera", 50, "signed"),
)


def written(folder: Path, family: str, side: int, kind: str) -> Path:
    graph = nx.convert_node_labels_to_integers(FAMILIES[family](side))
    path = folder / f"{family}-{side}-{kind}"
    shapes.write(path, np.array(graph.edges), kind, np.random.default_rng(0))
    return path


def timed(path: Path, **settings: bool) -> tuple[Row, float | str]:
    problem = read(path, format="gset")
    solver = Solver(seed=0, threads=1, time_limit=60, progress=False, **settings)
    start = perf_counter()
    result = solver.solve(problem)
    is_done = result.optima if "count" in settings else result.optimal
    return result.to_dict(), rounded(perf_counter() - start, 2) if is_done else "failed"


def proved(folder: Path, case: tuple[str, int, str]) -> Row:
    path = written(folder, *case)
    result, proving = timed(path, prove=True)
    counted, counting = timed(path, count=True)
    optima = counted["optima"]
    return {
        "Graph": f"{case[0]}, {case[2]}",
        "Vertices": result["size"],
        "Proof, s": proving,
        "Count, s": counting,
        "Optima": f"{Decimal(optima):.2g}" if (optima or 0) > 10**9 else optima,
    }


def bounded(context: Context, case: tuple[str, int, str]) -> Row:
    seconds = context.pick(30, 0.3)
    options = "--format=gset", "--bound", f"--time-limit={seconds}", "--threads=1"
    path = written(context.scratch, *case)
    result = solve(path, *options).result
    row = {"Graph": f"{case[0]}, {case[2]}", "Vertices": result["size"]}
    row["Gap, %"] = rounded(100 * result["gap"], 2)
    if context.baseline:
        older = solve(path, *options, interpreter=str(context.baseline)).result
        row["Older: Gap, %"] = rounded(100 * older["gap"], 2)
    return row


def run(context: Context) -> Rows:
    small = [("king's", 6, "signed")]
    with workers() as pool:
        rows = pool.map(partial(proved, context.scratch), context.pick(PROVED, small))
        yield from (("glasses", row) for row in rows)
        rows = pool.map(partial(bounded, context), context.pick(BOUNDED, small))
        yield from (("regions", row) for row in rows)
