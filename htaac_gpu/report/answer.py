"""The part of a solve's page that shows the answer itself."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from matplotlib.colors import CenteredNorm

from htaac_gpu.numerics.arrays import Array
from htaac_gpu.report.drawing import partition
from htaac_gpu.report.figures import embedded, new_axes
from htaac_gpu.report.page import Markup, escaped, table, tag
from htaac_gpu.tables.problems import PROBLEMS

MOST_LABELS = 200  # in one cell
MOST_SOLUTIONS = 50
MOST_CHANGES = 20  # for each of them
MOST_ROWS = 100  # of a matrix, in its table
MOST_PICTURED = 300
ROWS_AT_A_GLANCE = 15  # a wider table scrolls, so a picture goes with it


def answer(result: dict[str, Any]) -> Iterator[Markup]:
    yield tag("h2", "The answer")
    if result["factor"] is not None:
        yield from _matrix(result)
        return
    assignment = result["assignment"]
    is_graph = PROBLEMS.get(result["problem"], PROBLEMS["qubo"]).nouns[0] == "vertices"
    word = "Part" if result["problem"] == "max-k-cut" else "Side" if is_graph else "Value"
    groups: dict[int, list[str]] = {}
    for label, value in assignment.items():
        groups.setdefault(value, []).append(label)
    rows = ((value, len(groups[value]), _labels(groups[value])) for value in sorted(groups))
    yield table(rows, (word, "Count", "Labels"))
    if result["edges"]:
        yield tag("div", partition(assignment, result["edges"]), kind="drawing")
    if len(listed := result.get("solutions") or []) > 1:
        yield from _solutions(assignment, listed)


def _labels(labels: list[str], most: int = MOST_LABELS) -> Markup:
    """Each has a box of its own, since a label may hold a comma."""
    boxes = [tag("li", label) for label in labels[:most]]
    rest = [f"and {len(labels) - most:,} more"] if len(labels) > most else []
    return tag("div", tag("ul", *boxes, kind="labels"), *rest)


def _solutions(best: dict[str, int], listed: list[dict[str, Any]]) -> Iterator[Markup]:
    rows = []
    for place, solution in enumerate(listed[:MOST_SOLUTIONS], 1):
        changes = [f"{k} \u2192 {v}" for k, v in solution["assignment"].items() if v != best[k]]
        rows.append((place, solution["value"], _labels(changes, MOST_CHANGES)))
    yield tag("h2", "Solutions")
    yield table(rows, ("Place", "Value", "Changes from the answer above"))
    if len(listed) > MOST_SOLUTIONS:
        yield tag("p", f"The saved result holds all {len(listed):,}.")


def _matrix(result: dict[str, Any]) -> Iterator[Markup]:
    factor = np.array(result["factor"], float)
    names = (result.get("labels") or list(map(str, range(len(factor)))))[:MOST_ROWS]
    matrix = factor[:MOST_ROWS] @ factor[:MOST_ROWS].T
    largest = np.abs(matrix).max() or 1
    form = "z.3f" if result["problem"] == "correlation" else "z.4g"

    def cells(row: Iterable[float]) -> Iterator[Markup]:
        for value in row:
            colour = "31,99,181" if value > 0 else "200,50,40"
            shade = f"background:rgba({colour},{abs(value) / largest / 2:.2f})"
            yield Markup(f'<div class="entry" style="{shade}">{escaped(format(value, form))}</div>')

    if len(factor) > ROWS_AT_A_GLANCE:
        yield tag("div", _picture(factor[:MOST_PICTURED]), kind="drawing")
    rows = ([tag("b", name), *cells(row)] for name, row in zip(names, matrix, strict=True))
    yield tag("div", table(rows, ["", *names]), kind="matrix")
    if len(factor) > MOST_ROWS:
        yield tag("p", f"These are the first {MOST_ROWS} of {len(factor):,} rows and columns.")


def _picture(factor: Array) -> Markup:
    axes = new_axes("column", "row")
    axes.figure.colorbar(axes.imshow(factor @ factor.T, cmap="RdBu", norm=CenteredNorm()))
    return embedded(axes, f"The first {len(factor)} rows and columns, counted from 0.")
