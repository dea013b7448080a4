"""The plots of docs/benchmarks.md."""

from pathlib import Path

from matplotlib.figure import Figure

from bench.results import Row
from htaac_gpu.report.figures import BLUE, GREEN, GREY, ORANGE, new_axes

STYLES = [
    (BLUE, "o-"),
    (BLUE, "o:"),
    (ORANGE, "^-"),
    (GREEN, "s-"),
    ("#8a4fb0", "v-"),
    (GREY, "d-"),
]
LINEAR_BELOW = 0.01  # percent; the scale is logarithmic above


def draw(tables: dict[str, list[Row]], folder: Path) -> None:
    solvers = list(tables["summary"][0])[2:]
    _race(tables["curves"], solvers).savefig(folder / "race.png", dpi=100)
    _noise(tables["noise"]).savefig(folder / "noise.png", dpi=100)


def _race(rows: list[Row], solvers: list[str]) -> Figure:
    figure = Figure((9, 5.6), layout="constrained")
    names, lines = dict.fromkeys(row["Instance"] for row in rows), {}
    for name, axes in zip(names, figure.subplots(2, 3, sharex=True).flat, strict=False):
        for solver, (colour, style) in zip(solvers, STYLES, strict=False):
            own = [row for row in rows if (row["Instance"], row["Solver"]) == (name, solver)]
            points = [row["s"] for row in own], [row["Shortfall"] for row in own]
            (lines[solver],) = axes.plot(*points, style, color=colour, markersize=4)
            lines[solver].set(clip_on=False, in_layout=False)
        axes.set(title=name, xscale="log")
        axes.set_yscale("symlog", linthresh=LINEAR_BELOW, linscale=0.5)
        shortfalls = [row["Shortfall"] for row in rows if row["Instance"] == name]
        least = min(shortfalls)  # it is negative for a new record
        axes.set_ylim(min(least / 3, 1.5 * least), 1.5 * max(*shortfalls, LINEAR_BELOW))
        for axis in axes.xaxis, axes.yaxis:
            axis.set_major_formatter("{x:g}")
        axes.spines[["top", "right"]].set_visible(False)
    figure.supxlabel("seconds on one core", fontsize="medium")
    figure.supylabel("% short of the best known value; lower is better", fontsize="medium")
    figure.legend(lines.values(), lines, frameon=False, loc="outside upper center", ncols=3)
    return figure


def _noise(rows: list[Row]) -> Figure:
    axes = new_axes("error rate of a gate on two qubits", "cut over the optimum")
    for circuit in "Ring", "Tree":
        axes.plot(
            [str(row["Error rate"]) for row in rows],
            [row[circuit] for row in rows],
            "o-",
            label=circuit,
        )
    axes.legend(frameon=False)
    return axes.figure
