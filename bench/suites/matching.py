"""The first matching of a lattice or a mesh, beside LEMON and PyMatching.

All three get the same whole weights, of at most 20 bits. Each time is the best of three, and counts
the solver's own set-up. LEMON's does not count the building of its larger graph.
"""

import multiprocessing
import subprocess
from itertools import combinations
from pathlib import Path

import numpy as np
from scipy import sparse

from bench import shapes
from bench.context import Context, MissingError, Rows, least_seconds
from bench.results import rounded
from htaac_gpu import read
from htaac_gpu.model.integer_graph import SpinGraph, whole_form
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.search.exact.block import split_into_blocks
from htaac_gpu.search.exact.faces import find_faces
from htaac_gpu.search.exact.matching import Matching
from htaac_gpu.search.exact.surface import Surface

BITS = 20
REPEATS = 3
PATIENCE = 8  # seconds for all of a peer's repeats
Timed = tuple[float, int]  # with the weight that was found


def first_matching(path: Path) -> tuple[SpinGraph, Array]:
    graph = split_into_blocks(whole_form(read(path)._model).graph, Budget())[-1].graph
    surface = Surface(graph, find_faces(graph, Budget()))
    dual = surface._dual
    costs = dual.weights // np.gcd.reduce(dual.weights)
    costs = np.asarray(costs >> max(int(costs.max()).bit_length() - BITS, 0), np.int64)
    return SpinGraph(dual.size, dual.firsts, dual.seconds, costs), surface._odd_faces(
        surface._is_positive
    )


def ours(graph: SpinGraph, is_odd: Array) -> Timed:
    def join() -> Array:
        return Matching(graph, is_odd).lightest(Budget())

    return least_seconds(join, REPEATS), int(graph.weights[join()].sum())


def by_pymatching(graph: SpinGraph, is_odd: Array) -> Timed:
    import pymatching

    ends = np.append(graph.firsts, graph.seconds)
    entries = np.ones(len(ends), np.uint8), (ends, np.tile(np.arange(len(graph)), 2))
    checks, weights = sparse.csc_matrix(entries)[:-1], graph.weights.astype(float)
    joins = []

    def join() -> None:
        matching = pymatching.Matching.from_check_matrix(
            checks, weights, merge_strategy="smallest-weight", use_virtual_boundary_node=True
        )
        joins.append(matching.decode(is_odd[:-1]).astype(bool))

    return least_seconds(join, REPEATS), int(graph.weights[joins[0]].sum())


def perfect_form(graph: SpinGraph, is_odd: Array) -> str:
    """An edge is two linked nodes, and a face is a clique of weight 0, or a chain of them."""
    links = [(2 * k, 2 * k + 1, weight) for k, weight in enumerate(graph.weights.tolist())]
    faces: list[list[int]] = [[] for _ in range(graph.size)]
    for node, face in enumerate(np.column_stack([graph.firsts, graph.seconds]).ravel().tolist()):
        faces[face].append(node)
    count = 2 * len(graph)
    for nodes, wants_odd in zip(faces, is_odd.tolist(), strict=True):
        if len(nodes) % 2 != wants_odd:
            nodes.append(count)
            count += 1
        while len(nodes) > 5:
            clique = [nodes.pop(), nodes.pop(), nodes.pop(), count]
            links += [(*pair, 0) for pair in [*combinations(clique, 2), (count, count + 1)]]
            nodes.append(count + 1)
            count += 2
        links += [(*pair, 0) for pair in combinations(nodes, 2)]
    return f"{count} {len(links)}\n" + "".join(f"{a} {b} {weight}\n" for a, b, weight in links)


def by_lemon(program: Path, form: str) -> Timed:
    outputs = [subprocess.check_output([program], input=form, text=True) for _ in range(REPEATS)]
    return min((float(seconds), int(weight)) for seconds, weight in map(str.split, outputs))


def run(context: Context) -> Rows:
    program, source = context.scratch / "lemon", Path(__file__).parents[1] / "lemon.cpp"
    has_lemon = not context.is_quick
    if has_lemon and subprocess.call(["g++", "-O3", "-DNDEBUG", source, "-llemon", "-o", program]):
        raise MissingError("LEMON's headers are needed; Debian has them in liblemon-dev")
    names = ["torus-signed", "torus-normal", "grid-signed", "grid-normal", "triangular-unit"]
    names += ["triangular-normal", *(f"mesh-{kind}" for kind in shapes.WEIGHTS)]
    for name in context.pick(names, names[:1]):
        case = first_matching(shapes.written(context.scratch, name, 0, context.pick(20_000, 200)))
        timed = {"htaac": ours(*case)}
        if has_lemon:
            timed["LEMON"] = by_lemon(program, perfect_form(*case))
        with multiprocessing.Pool(1) as pool:  # PyMatching cannot be stopped
            answer = pool.apply_async(by_pymatching, case)
            answer.wait(PATIENCE)
            if answer.ready():
                timed["PyMatching"] = answer.get()
        if len({weight for _, weight in timed.values()}) > 1:
            raise RuntimeError(f"the solvers disagree on {name}: {timed}")
        yield "matching", {"Graph": name} | {k: rounded(each[0], 2) for k, each in timed.items()}
