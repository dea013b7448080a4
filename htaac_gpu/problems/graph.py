"""Edge listings, and the one set of rules that turns any of them into a simple graph."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from htaac_gpu.errors import InputError, InputWarning, warn
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.exact import summing_error
from htaac_gpu.runtime.limits import MAX_TOTAL_WEIGHT, check_graph_size, check_listable

# What float32 and its sums lose: of an entry, and in a matrix of the largest in its two rows too.
MIRROR_TOLERANCE, MATRIX_NOISE = 1e-6, 3e-7
LEAST_LARGEST_WEIGHT = 1e-306  # below it, the reciprocal of a weight may overflow
INT64_HEADROOM = 2**62
MOST_DRAWN_VERTICES, MOST_DRAWN_EDGES = 150, 1000


@dataclass(frozen=True)
class Listing:
    """Edges as their source lists them, between indices into `labels`.

    A large array stays whole, as `weights`, with no ends. `flat` lists its entries.
    """

    source: str
    labels: Sequence[Hashable]
    tails: Array
    heads: Array
    weights: Array
    mirrors_expected: bool = False  # a matrix or adjacency list gives each edge twice by design
    is_undirected: bool = False  # the source says that an edge has no direction
    is_half_matrix: bool = False  # each entry also stands for its mirror image
    has_vertex_weights: bool = False  # which no problem reads

    @property
    def is_matrix(self) -> bool:
        return self.weights.ndim == 2

    def flat(self) -> "Listing":
        if not self.is_matrix:
            return self
        check_listable(int(np.count_nonzero(self.weights)))
        tails, heads = np.nonzero(self.weights)
        return replace(self, tails=tails, heads=heads, weights=self.weights[tails, heads])

    def warn(self, message: str) -> None:
        warn(InputWarning(f"{self.source}: {message}"))


@dataclass(frozen=True)
class Graph:
    """Each edge once, with no loops and no zero weights."""

    size: int
    tails: Array
    heads: Array
    weights: Array
    error: float = 0.0  # the most that rounding has moved the listed weights, in all

    def sketch(self) -> list[list[int]] | None:
        is_small = self.size <= MOST_DRAWN_VERTICES and len(self.tails) <= MOST_DRAWN_EDGES
        return np.column_stack([self.tails, self.heads]).tolist() if is_small else None


def exact_numbers(values: Array, source: str) -> Array:
    """Whole numbers as integers that no sum can overflow; anything else as float64."""
    try:
        floats = values.astype(np.float64)
    except OverflowError:
        raise InputError(f"{source}: a weight is too large for float64") from None
    if not np.isfinite(floats).all():
        raise InputError(f"{source}: a weight is not finite")
    with np.errstate(over="ignore"):
        total = np.abs(floats).sum()
    if total > MAX_TOTAL_WEIGHT:
        raise InputError(f"{source}: the weights sum past the limit of {MAX_TOTAL_WEIGHT:g}")
    if 0 < np.abs(floats).max(initial=0) < LEAST_LARGEST_WEIGHT:
        fault = f"every weight is below the limit of {LEAST_LARGEST_WEIGHT:g} in size"
        raise InputError(f"{source}: {fault}; scale them up")
    has_floats = values.dtype.kind == "f" or (values.dtype == object and float in map(type, values))
    if (floats != np.rint(floats)).any() or (has_floats and total > INT64_HEADROOM):
        if values.dtype == object and values.tolist() != floats.tolist():
            doubt = "integers past 2^53 are rounded to float64, since other weights are floats"
            warn(InputWarning(f"{source}: {doubt}"))
        return floats
    if total <= INT64_HEADROOM:
        return values.astype(np.int64)
    return np.array([int(value) for value in values], dtype=object)


def reading_error(given: Array, kept: Array) -> float:
    """How far `exact_numbers` can have moved the given numbers, in all."""
    was_moved = given.dtype == object and kept.dtype.kind == "f" and given.tolist() != kept.tolist()
    return summing_error(kept) if was_moved else 0.0


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _run_starts(keys: Array) -> Array:
    """Where each run of equal keys begins."""
    return np.flatnonzero(np.concatenate([[True], keys[1:] != keys[:-1]])[: len(keys)])


def with_mirrors(listing: Listing) -> Listing:
    listing = listing.flat()
    apart = listing.tails != listing.heads
    return replace(
        listing,
        tails=np.concatenate([listing.tails, listing.heads[apart]]),
        heads=np.concatenate([listing.heads, listing.tails[apart]]),
        weights=np.concatenate([listing.weights, listing.weights[apart]]),
        is_half_matrix=False,
    )


def simple_graph(listing: Listing) -> Graph:
    """Applies the rules for loops, repeated edges, mirrored listings and directed input."""
    keys, weights, error = _arcs(listing)
    keys >>= 1
    if len(starts := _run_starts(keys)) < len(keys):
        if _is_mirrored(listing, keys, weights, starts):
            keys, weights = keys[starts], weights[starts]
        else:
            error += _merging_error(weights)
            keys, weights = keys[starts], np.add.reduceat(weights, starts)
    kept, size = weights != 0, len(listing.labels)
    tails, heads = np.divmod(keys[kept], size)
    return Graph(size, tails.astype(np.int32), heads.astype(np.int32), weights[kept], error)


def directed_graph(listing: Listing) -> Graph:
    """The same rules, but the two directions between a pair stay apart."""
    size = len(listing.labels)
    if listing.is_undirected:
        graph = simple_graph(listing)
        listing.warn("the graph is undirected, so each edge is read as an arc each way")
        both = with_mirrors(Listing("", (), graph.tails, graph.heads, graph.weights))
        return Graph(size, both.tails, both.heads, both.weights, 2 * graph.error)
    keys, weights, error = _arcs(listing)
    ends = np.array(np.divmod(keys >> 1, size), np.int32)
    tails, heads = np.where(keys & 1, ends[::-1], ends)
    return Graph(size, tails, heads, weights, error)


def _merging_error(weights: Array) -> float:
    return summing_error(weights) if weights.dtype.kind == "f" else 0.0


def warn_of_loops(listing: Listing, loops: Array, least: float, greatest: float) -> None:
    """Takes the loops' weights, and the ends of all the weights that were listed."""
    hint = "; if they are linear terms, use --problem qubo or ising"
    if least == greatest == 1:
        hint = ""
    elif np.count_nonzero(loops == 1) == len(listing.labels) and max(-least, greatest) == 1:
        hint = "; if this is a correlation matrix, use --problem correlation"
    dropped = _count(int(np.count_nonzero(loops)), "loop")
    listing.warn(f"ignored {dropped}, since a loop is never cut{hint}")


def _arcs(listing: Listing) -> tuple[Array, Array, float]:
    """Sorted keys and their weights, without loops and with repeats summed, and their error."""
    listing = listing.flat()
    size = len(listing.labels)
    if size == 0:
        raise InputError(f"{listing.source}: the graph has no vertices")
    check_graph_size(size, len(listing.weights), listing.source)
    tails, heads = listing.tails, listing.heads
    weights = exact_numbers(listing.weights, listing.source)
    loops, error = tails == heads, reading_error(listing.weights, weights)
    if weights[loops].any():
        warn_of_loops(listing, weights[loops], weights.min(), weights.max())
    kept = ~loops & (weights != 0)
    if not kept.all():
        tails, heads, weights = tails[kept], heads[kept], weights[kept]

    # A key is the pair of ends, then one bit for the direction.
    keys = np.minimum(tails, heads).astype(np.int64) * size + np.maximum(tails, heads)
    keys = 2 * keys + (tails > heads)
    order = np.argsort(keys, kind="stable")
    keys, weights = keys[order], weights[order]
    del order
    if len(starts := _run_starts(keys)) < len(keys):
        listing.warn(f"added {_count(len(keys) - len(starts), 'repeated edge')} to the first")
        error += _merging_error(weights)
        keys, weights = keys[starts], np.add.reduceat(weights, starts)
    return keys, weights, error


def _is_mirrored(listing: Listing, keys: Array, weights: Array, starts: Array) -> bool:
    """Whether the two directions of each pair are one edge. It warns of the rule that applies."""
    both_ways = len(weights) - len(starts)
    is_paired = np.diff(starts, append=len(weights)) == 2
    forward, backward = weights[starts], weights[starts + is_paired] * is_paired
    tolerance: Array | int = 0
    if weights.dtype.kind == "f":
        tolerance = MIRROR_TOLERANCE * abs(forward)
    if weights.dtype.kind == "f" and listing.mirrors_expected and (forward != backward).any():
        ends, largest = np.divmod(keys[starts], len(listing.labels)), np.zeros(len(listing.labels))
        for end in ends:
            np.maximum.at(largest, end, abs(forward))
        tolerance += MATRIX_NOISE * np.minimum(largest[ends[0]], largest[ends[1]])
    if (abs(forward - backward) <= tolerance).all():
        if not listing.mirrors_expected:
            listing.warn(
                f"every edge is listed in both directions with one weight; "
                f"read as {_count(both_ways, 'edge')}, each counted once"
            )
        return True
    listing.warn(
        f"the input is directed or unsymmetric: summed both directions of "
        f"{both_ways:,} of {_count(len(starts), 'pair')}"
    )
    return False
