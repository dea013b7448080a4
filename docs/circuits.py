"""Draws circuits.png, beside this file: the three circuits, for a graph of eight vertices."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from htaac_gpu.circuits.amplitude import Ring
from htaac_gpu.report.figures import BLUE, GREY

WIRES, COLUMNS = ("vertex qubit", "vertex qubit", "vertex qubit", "ancilla"), 8.6


def box(axes: Any, column: float, wire: int, name: str, chosen_by: int = 0) -> None:
    """A square on a wire says that the gate has a different angle for each value of that qubit."""
    style = {
        "boxstyle": "round",
        "facecolor": "#e4eefb" if name == "RY" else "white",
        "edgecolor": BLUE,
    }
    axes.text(column, wire, name, ha="center", va="center", bbox=style, fontsize=9)
    if chosen_by:
        axes.plot([column] * 2, [0, wire], color=BLUE)
        axes.plot([column] * chosen_by, range(chosen_by), "s", color=BLUE, markerfacecolor="white")


def phase(axes: Any) -> None:
    for wire in range(3):
        box(axes, 2.5, wire, "H")
    box(axes, 5.5, 3, "RY", chosen_by=3)


def tree(axes: Any) -> None:
    for wire in range(4):
        box(axes, 1.3 + 2 * wire, wire, "RY", chosen_by=wire)


def ring(axes: Any) -> None:
    circuit, columns = Ring(4, 1, "cnot"), iter([2.3, 2.3, 6, 7.3])
    for number, gate in enumerate(circuit.gates(np.zeros(circuit.parameters))):
        if gate.name == "ry":
            box(axes, 1 if number < 4 else 4, gate.qubits[0], "RY")
        else:
            axes.plot([column := next(columns)] * 2, gate.qubits, "-o", color=BLUE, markevery=[0])
            axes.plot(column, gate.qubits[1], marker=r"$\oplus$", color=BLUE, markersize=12)


if __name__ == "__main__":
    figure = Figure((9, 2.4), layout="constrained")
    titles = {phase: "phase", tree: "tree", ring: "ring (one repetition)"}
    for axes, (draw, title) in zip(figure.subplots(1, 3, sharey=True), titles.items(), strict=True):
        axes.hlines(range(4), 0, COLUMNS, color=GREY, linewidth=1, zorder=0)
        draw(axes)
        axes.set(title=title, xticks=[], ylim=(3.5, -0.5), frame_on=False)
        axes.set_yticks(range(4), WIRES)
        axes.tick_params(length=0)
    figure.savefig(Path(__file__).with_suffix(".png"), dpi=100)
