"""Matplotlib figures as embedded images, with no global state touched."""

import base64
import io
from typing import Any

from matplotlib.figure import Figure

from htaac_gpu.report.page import Markup, escaped, tag

BLUE, ORANGE, GREEN, GREY = "#1f63b5", "#d9730d", "#2a8a5b", "#77818d"


def new_axes(across: str = "", up: str = "") -> Any:
    figure = Figure((5.6, 3.5), layout="constrained")
    axes = figure.add_subplot(xlabel=across, ylabel=up)
    axes.set_prop_cycle(color=[BLUE, ORANGE, GREEN, GREY, "black"])
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def embedded(axes: Any, caption: str) -> Markup:
    if axes.get_legend_handles_labels()[0]:
        axes.figure.legend(frameon=False, loc="outside upper center", ncols=4)
    axes.figure.savefig(image := io.BytesIO(), format="svg", metadata={"Date": None})
    return figure_of(image.getvalue(), caption)


def figure_of(svg: bytes, caption: str) -> Markup:
    source = "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
    return tag(
        "figure",
        Markup(f'<img alt="{escaped(caption)}" src="{source}">'),
        tag("figcaption", caption),
    )
