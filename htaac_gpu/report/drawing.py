"""A small graph and its parts. The browser sets the labels, so they may be in any script."""

import networkx
import numpy as np

from htaac_gpu.report.figures import BLUE, GREEN, ORANGE, figure_of
from htaac_gpu.report.page import Markup, escaped

COLOURS = BLUE, ORANGE, "#8a4fb0", "#c2185b", "#00838f", "#6d4c41", "#9e9d24", "#37474f"
MOST_LABELS = 40
LONGEST_LABEL = 16
WIDTH, HEIGHT = 560, 350
MARGINS = np.array([70, 25])  # room for the labels


def _shown(label: str) -> str:
    text = "".join(letter if letter.isprintable() else "\ufffd" for letter in label)
    return escaped(text if len(text) <= LONGEST_LABEL else text[: LONGEST_LABEL - 1] + "\u2026")


def partition(assignment: dict[str, int], edges: list[list[int]]) -> Markup:
    graph = networkx.empty_graph(len(assignment))
    graph.add_edges_from(edges)
    middle = np.array([WIDTH, HEIGHT]) / 2
    layout = np.array(list(networkx.spring_layout(graph, seed=0).values()))
    places = (middle + layout * (middle - MARGINS)).round(1)
    parts = list(assignment.values())
    shapes = []
    for u, v in edges:
        colour = GREEN if parts[u] != parts[v] else "#c5ccd4"
        shapes.append('<path d="M{} {}L{} {}" stroke="{}"/>'.format(*places[u], *places[v], colour))
    for (x, y), part in zip(places, parts, strict=True):
        shapes.append(f'<circle cx="{x}" cy="{y}" r="5" fill="{COLOURS[part % len(COLOURS)]}"/>')
    if len(assignment) <= MOST_LABELS:
        for (x, y), label in zip(places, assignment, strict=True):
            shapes.append(f'<text x="{x}" y="{y}" dy="-9">{_shown(label)}</text>')
    image = (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {HEIGHT}" '
        f'font-family="sans-serif" font-size="13" text-anchor="middle">{"".join(shapes)}</svg>'
    )
    colours = "side 1 is orange" if max(parts) < 2 else "each part has a colour"
    return figure_of(image.encode(), f"The partition: {colours}, and edges that are cut are green.")
