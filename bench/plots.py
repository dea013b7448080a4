"""The README's plot."""

from pathlib import Path

from bench.results import Row
from htaac_gpu.report.figures import BLUE, GREEN, GREY, ORANGE, new_axes

SERIES = {
    "Ours": ("circuit and polish", BLUE, "o"),
    "Circuit": ("before the polish", GREEN, "s"),
    "Polish alone": ("polish alone", GREY, "+"),
    "dwave-samplers": ("dwave-samplers", ORANGE, "^"),
}


def draw(tables: dict[str, list[Row]], folder: Path) -> None:
    rows = tables["annealer-2"]
    axes = new_axes(up="% below the best known cut")
    axes.figure.set_size_inches(8, 3)
    for place, (column, (label, colour, marker)) in enumerate(SERIES.items()):
        shortfalls = [100 * (1 - row[column] / row["Best known"]) for row in rows]
        across = [k + 0.14 * (place - 1.5) for k in range(len(rows))]
        axes.plot(across, shortfalls, marker, color=colour, label=label, markersize=5)
    axes.set_xticks(range(len(rows)), [row["Graph"] for row in rows])
    title = "2 seconds on 2 cores; lower is better"
    axes.figure.legend(frameon=False, title=title, loc="outside upper center", ncols=4)
    axes.figure.savefig(folder / "quality.png", dpi=110)
