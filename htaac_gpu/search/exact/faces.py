"""Finds the faces of a graph on the plane, on a torus, or close to either, from structure alone."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from htaac_gpu.model.integer_graph import SpinGraph
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.native import kernels
from htaac_gpu.runtime.budget import Budget

MOST_HANDLES = 24  # each one loosens the bound, and more cycles must be held to search


class Faces(NamedTuple):
    sides: Array  # each edge's two faces, with -1 for the border
    handles: int  # independent cycles that the faces leave out: 0 on the plane, 2 on a torus


def find_faces(graph: SpinGraph, budget: Budget) -> Faces | None:
    """For a graph with no cut vertex. None if it has too few faces, or the budget ran out."""
    if len(graph) > 3 * graph.size + 3 * MOST_HANDLES:  # by Euler's formula
        return None
    sides = kernels.planar_faces(graph, budget.allows)
    if sides is not None and not len(sides):
        sides = kernels.faces(graph, budget.allows)
    if sides is None or sides.max() < 0 or not budget.allows():
        return None
    sides = _opened(sides.reshape(-1, 2))
    handles = kernels.handles(graph, sides, 0, 0)[0]
    if handles > MOST_HANDLES or not _are_cycles(graph, sides):
        return None
    return Faces(sides, handles)


def _opened(sides: Array) -> Array:
    """Makes the largest face the border, since the other faces imply it."""
    if (sides < 0).any():
        return sides
    largest = np.bincount(sides.ravel()).argmax()
    return np.where(sides == largest, -1, sides - (sides > largest)).astype(np.int32)


def _are_cycles(graph: SpinGraph, sides: Array) -> bool:
    """A bound rests on this, so it is checked apart from the search that found the faces."""
    edges, side = np.nonzero(sides >= 0)
    faces = np.tile(sides[edges, side], 2)
    corners = np.concatenate([graph.firsts[edges], graph.seconds[edges]])
    meetings = sparse.csr_array((np.ones(len(faces), np.int32), (faces, corners)))
    return not (meetings.data % 2).any()
