"""The page for a profile."""

from collections.abc import Iterator

import numpy as np
from matplotlib import colormaps

from htaac_gpu.batch.saved import Record
from htaac_gpu.profiling.summary import advice, introduction, sections
from htaac_gpu.report.figures import embedded, new_axes
from htaac_gpu.report.page import Markup, page, table, tag

MOST_SEARCHES_DRAWN = 8


def profile_page(name: str, record: Record) -> str:
    parts = [tag("p", introduction(record)), tag("p", tag("b", advice(record)))]
    parts.append(tag("div", *_pictures(record), kind="figures"))
    for title, header, rows, notes in sections(record):
        parts += [tag("h2", title), table(rows, ["", *header])]
        parts += [tag("p", note, kind="name") for note in notes]
    if failures := record["failures"]:
        cells = (
            [tag("span", own[key], kind="name") for key in ("input", "backend", "error")]
            for own in failures
        )
        parts += [tag("h2", "Failures", kind="fault"), table(cells, ("Input", "Back end", "Error"))]
    return page(name, *parts)


def _pictures(record: Record) -> Iterator[Markup]:
    backends = record["backends"]
    axes = new_axes("graphs a minute")
    bars = axes.barh(_names(backends), [own["graphs_a_minute"] for own in backends], height=0.5)
    axes.bar_label(bars, fmt="{:,.1f}", padding=3)
    axes.set(ylim=(len(backends) - 0.3, -0.7), xmargin=0.15)
    yield embedded(axes, "The pace of the whole batch, with its start-up.")

    yield _stacked(backends, "stages", "Where an average graph's time goes.")
    if any(own["searches"] for own in backends):
        yield _stacked(backends, "searches", "The longest searches of the polish.")

    terms = {own["input"]: own["terms"] for own in record["inputs"]}
    axes = new_axes("terms", "seconds")
    for own in backends:
        points = [(terms.get(solve["input"]), solve["seconds"]) for solve in own["solves"]]
        axes.plot(*zip(*points, strict=True), ".", label=_plain(own["backend"]))
    axes.set_ylim(bottom=0)
    axes.set_xscale("symlog")
    yield embedded(axes, "The time that each solve took, while it shared the machine.")


def _plain(label: str) -> str:
    """Matplotlib would read text between dollar signs as a formula."""
    return label.replace("$", r"\$")


def _names(backends: list[Record]) -> list[str]:
    return [_plain(own["backend"]) for own in backends]


def _stacked(backends: list[Record], part: str, caption: str) -> Markup:
    axes = new_axes("seconds a graph")
    axes.set_prop_cycle(color=colormaps["tab10"](range(10)))
    names = dict.fromkeys(name for own in backends for name, time in own[part].items() if time)
    left = np.zeros(len(backends))
    for name in list(names)[:MOST_SEARCHES_DRAWN]:
        widths = [own[part].get(name, 0) for own in backends]
        axes.barh(_names(backends), widths, left=left, height=0.5, label=_plain(name))
        left += widths
    axes.set_ylim(len(backends) - 0.3, -0.7)
    return embedded(axes, caption)
