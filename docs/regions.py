"""Draws regions.png, from the solver's own sweep and one of its regions."""

from pathlib import Path

import networkx as nx
import numpy as np
from matplotlib.figure import Figure

from htaac_gpu.model.integer_graph import SpinGraph
from htaac_gpu.numerics.native import kernels
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.search.networks.sweep import find_sweep

SIDE = 12
WIDTH = 4
BLUE = "#1f6fb2"
ORANGE = "#d9730d"
GREY = "#c9ced4"

lattice = nx.grid_2d_graph(SIDE, SIDE)
ends = np.array(nx.convert_node_labels_to_integers(lattice).edges, np.int32).T
ones = np.ones(ends.shape[1], np.int64)
order = find_sweep(SpinGraph(SIDE**2, *ends, ones), 5000, np.random.default_rng(0), Budget())
points = np.array(list(lattice))[order]
ends = np.argsort(order).astype(np.int32)[ends]
tables = kernels.Regions(
    SpinGraph(SIDE**2, *ends, ones), WIDTH, 40, 1, 10**6, 0, Budget().allows
).tables()

starts = tables["regions"][:, 0]
regions = np.split(tables["buckets"][:-1, 0], starts[1:-1])
central = min(
    regions, key=lambda own: np.abs(points[own].mean(axis=0) - SIDE / 2).sum() - len(own) / 9
)
is_in_region = np.isin(np.arange(SIDE**2), central)
is_swept = np.arange(SIDE**2) < 0.4 * SIDE**2
is_frontier = np.isin(np.arange(SIDE**2), ends.min(axis=0)[is_swept[ends].sum(axis=0) == 1])

figure = Figure(figsize=(8, 4.3), layout="constrained")
panels = (
    (f"One region of width {WIDTH}", is_in_region, np.zeros_like(is_swept)),
    ("A sweep, with its frontier in orange", is_swept, is_frontier),
)
for axes, (title, is_blue, is_orange) in zip(figure.subplots(1, 2), panels, strict=True):
    for pair in ends.T:
        axes.plot(*points[pair].T, color=BLUE if is_blue[pair].all() else GREY, zorder=1)
    axes.scatter(*points.T, c=np.where(is_orange, ORANGE, np.where(is_blue, BLUE, GREY)), s=45)
    axes.set(title=title, aspect="equal")
    axes.set_axis_off()
figure.savefig(Path(__file__).with_suffix(".png"), dpi=80)
