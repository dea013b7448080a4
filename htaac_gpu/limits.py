"""The largest input that is accepted."""

from htaac_gpu.errors import InputError

MAX_VERTICES = 100_000_000
MAX_EDGES = 1_000_000_000
MAX_QUBITS = 30
MAX_RING_ANGLES = 100_000_000


def check_graph_size(vertices: int, edges: int, where: str) -> None:
    for count, limit, noun in (vertices, MAX_VERTICES, "vertices"), (edges, MAX_EDGES, "edges"):
        if count > limit:
            raise InputError(f"{where}: {count:,} {noun} is past the limit of {limit:,}")
