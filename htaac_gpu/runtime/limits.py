"""The largest input that is accepted."""

from htaac_gpu.errors import InputError

MAX_VERTICES = 100_000_000
MAX_EDGES = 250_000_000
MAX_FILE_BYTES = 4 << 30  # once unpacked
MAX_EXPANSION = 300  # no real graph packs this well
EXPANSION_CHECKED_FROM = 256 << 20
MAX_NEAREST_SIZE = 1000  # variables of a nearest correlation matrix
MAX_LISTED_VALUES = 50_000_000  # over all the solutions of one result
MAX_QUBITS = 30
MAX_RING_ANGLES = 100_000_000


def check_graph_size(vertices: int, edges: int, where: str) -> None:
    for count, limit, noun in (vertices, MAX_VERTICES, "vertices"), (edges, MAX_EDGES, "edges"):
        if count > limit:
            raise InputError(f"{where}: {count:,} {noun} is past the limit of {limit:,}")


def check_file_size(size: int, name: str, packed_size: int | None = None) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(f"{name}: the content is past the limit of {MAX_FILE_BYTES >> 30} GiB")
    if packed_size is not None and size > max(EXPANSION_CHECKED_FROM, MAX_EXPANSION * packed_size):
        raise InputError(
            f"{name}: it unpacks past the limit of {MAX_EXPANSION} times its size; "
            "if it is a real graph, unpack it first"
        )
