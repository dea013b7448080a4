"""The page for one solve."""

from collections.abc import Iterator
from typing import Any

import networkx
import numpy as np
from matplotlib.colors import CenteredNorm

from htaac_gpu.report.figures import BLUE, GREEN, GREY, ORANGE, embedded, new_axes
from htaac_gpu.report.page import Markup, page, table, tag
from htaac_gpu.result import summary_rows
from htaac_gpu.training.backend import LOSS_TERMS

MOST_LABELS_DRAWN = 40
MOST_LABELS_LISTED = 200


def solve_page(name: str, result: dict[str, Any]) -> str:
    parts = [tag("p", f"Not met: {text}", kind="fault") for text in result["unmet"][:10]]
    parts += [table(summary_rows(result).items()), tag("div", *_figures(result), kind="figures")]
    if 0 < len(assignment := result["assignment"]) <= MOST_LABELS_LISTED:
        sides = sorted(set(assignment.values()))
        rows = ((f"side {s}", ", ".join(k for k, v in assignment.items() if v == s)) for s in sides)
        parts += [
            tag("h2", "Assignment"),
            table((tag("nobr", side), names) for side, names in rows),
        ]
    settings = ((key, str(value)) for key, value in result["settings"].items() if value is not None)
    return page(
        name, *parts, tag("h2", "Settings"), table([*settings, ("version", result["version"])])
    )


def _figures(result: dict[str, Any]) -> Iterator[Markup]:
    trace = {k: np.array(v, float) for k, v in (result.get("history") or result["trace"]).items()}
    epochs = trace.get("epoch", np.arange(len(trace["loss"])))
    if result["factor"] is None:
        yield from _value_figures(result, trace, epochs)
    else:
        axes, factor = new_axes(), np.array(result["factor"], float)[:300]
        axes.figure.colorbar(axes.imshow(factor @ factor.T, cmap="RdBu", norm=CenteredNorm()))
        yield embedded(axes, "The matrix found, up to its first 300 rows. Zero is white.")

    axes = new_axes("epoch", "loss")
    for term in LOSS_TERMS:
        if trace[term].any():
            axes.plot(epochs, trace[term], label=term)
    yield embedded(axes, "The terms of the loss.")

    if result["settings"]["ansatz"] != "phase":  # whose populations are always equal
        axes = new_axes("epoch", "standard deviation")
        axes.plot(epochs, np.sqrt(np.maximum(trace["population_variance"], 0)))
        yield embedded(axes, "The spread of the populations about their equal share.")
    if result["edges"]:
        yield _partition(result["assignment"], result["edges"])


def _value_figures(result: dict[str, Any], trace: dict[str, Any], epochs: Any) -> Iterator[Markup]:
    axes = new_axes("epoch", "value")
    axes.plot(epochs, trace["value"], label="circuit")
    axes.axhline(float(result["value"]), color=GREEN, linestyle=":", label="final value")
    if result["bound"] is not None:
        label = "bound" if result["bound_certified"] else "bound (estimate)"
        axes.axhline(result["bound"], color=ORANGE, linestyle="--", label=label)
    yield embedded(axes, "The value of the state's signs, in the best run.")

    axes = new_axes("value of the signs", "estimate")
    errors = trace.get("estimated_value_error")
    axes.errorbar(
        trace["value"], trace["estimated_value"], errors, fmt=".", color=BLUE, elinewidth=0.5
    )
    axes.axline((trace["value"][0],) * 2, slope=1, color=GREY, linewidth=1, label="equal")
    yield embedded(axes, "The Hadamard tests' estimate against the true value, epoch by epoch.")


def _partition(assignment: dict[str, int], edges: list[list[int]]) -> Markup:
    axes = new_axes()
    graph, is_one = networkx.empty_graph(len(assignment)), np.array(list(assignment.values())) == 1
    graph.add_edges_from(edges)
    places = np.array(list(networkx.spring_layout(graph, seed=0).values()))
    for pair in edges:
        is_cut = is_one[pair[0]] != is_one[pair[1]]
        axes.plot(*places[pair].T, color=GREEN if is_cut else "#c5ccd4", linewidth=0.8, zorder=1)
    axes.scatter(*places.T, c=np.where(is_one, ORANGE, BLUE), s=40, zorder=2)
    for label, place in zip(assignment, places, strict=True):
        if len(assignment) <= MOST_LABELS_DRAWN and label.isascii() and label.isprintable():
            offset = {"xytext": (4, 4), "textcoords": "offset points"}
            axes.annotate(label[:16], place, fontsize=8, parse_math=False, **offset)
    axes.set_axis_off()
    return embedded(axes, "The partition: side 1 is orange, and edges across it are green.")
