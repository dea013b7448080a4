"""The page for one solve."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from htaac_gpu.formats.summary import summary_rows
from htaac_gpu.report.answer import answer
from htaac_gpu.report.figures import BLUE, GREEN, GREY, ORANGE, embedded, new_axes
from htaac_gpu.report.page import Markup, page, table, tag
from htaac_gpu.training.backend import LOSS_TERMS


def solve_page(name: str, result: dict[str, Any]) -> str:
    parts = [tag("p", f"Not met: {text}", kind="fault") for text in result["unmet"][:10]]
    parts += [table(summary_rows(result).items()), *answer(result)]
    if result["runs"]:
        parts += [tag("h2", "How it was found"), tag("div", *_figures(result), kind="figures")]
    settings = ((key, str(value)) for key, value in result["settings"].items() if value is not None)
    return page(
        name, *parts, tag("h2", "Settings"), table([*settings, ("version", result["version"])])
    )


def _figures(result: dict[str, Any]) -> Iterator[Markup]:
    trace = {k: np.array(v, float) for k, v in (result.get("history") or result["trace"]).items()}
    epochs = trace.get("epoch", np.arange(len(trace["loss"])))
    if result["factor"] is None:
        yield from _value_figures(result, trace, epochs)

    axes = new_axes("epoch", "loss")
    for term in LOSS_TERMS:
        if trace[term].any():
            axes.plot(epochs, trace[term], label=term)
    yield embedded(axes, "The terms of the loss.")

    if result["settings"]["ansatz"] != "phase":  # whose populations are always equal
        axes = new_axes("epoch", "standard deviation")
        axes.plot(epochs, np.sqrt(np.maximum(trace["population_variance"], 0)))
        yield embedded(axes, "The spread of the populations about their equal share.")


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
