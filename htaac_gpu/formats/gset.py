"""Gset files: `vertices edges`, then `i j weight` for each edge, counting vertices from 1."""

import math

import numpy as np

from htaac_gpu.errors import InputError
from htaac_gpu.formats.text import Text
from htaac_gpu.limits import check_graph_size
from htaac_gpu.problems.convert import number_array
from htaac_gpu.problems.graph import Listing


def read_gset(text: Text) -> Listing:
    rows = ((number, line.split()) for number, line in text.lines() if line[0] != "#")
    number, header = next(rows, (1, []))
    if len(header) != 2 or not all(word.isdecimal() for word in header):
        raise text.error(number, "expected the counts of vertices and edges")
    size, promised = map(int, header)
    check_graph_size(size, promised, f"{text.name}, line {number}")
    ends: list[int] = []
    weights: list[float] = []
    for number, words in rows:
        try:
            tail, head, weight = words
            pair = int(tail), int(head)
            weights.append(int(weight) if weight.lstrip("+-").isdecimal() else float(weight))
        except ValueError:
            raise text.error(number, "expected two vertices and a weight") from None
        if isinstance(weights[-1], float) and not math.isfinite(weights[-1]):
            raise text.error(number, f"the weight {weight} is not finite")
        for vertex in pair:
            if not 1 <= vertex <= size:
                raise text.error(number, f"vertex {vertex} is not between 1 and {size}")
        ends += pair
    if len(weights) != promised:
        raise InputError(
            f"{text.name}: the header promises {promised} edges, and {len(weights)} follow"
        )
    pairs = np.array(ends, dtype=np.int64).reshape(-1, 2) - 1
    return Listing(text.name, range(1, size + 1), pairs[:, 0], pairs[:, 1], number_array(weights))
