"""The largest input that is accepted."""

from htaac_gpu.errors import InputError

MAX_VERTICES = 100_000_000
MAX_EDGES = 250_000_000
MAX_TOTAL_WEIGHT = 1e300
MAX_FILE_BYTES = 4 << 30  # once unpacked
MAX_EXPANSION = 300  # no real graph packs this well
EXPANSION_CHECKED_FROM = 256 << 20
MAX_NEAREST_SIZE = 1000  # variables of a nearest correlation matrix
MAX_LISTED_VALUES = 50_000_000  # over all the solutions of one result
MAX_QUBITS = 30
MAX_INTEGER = 10**12  # in size
MAX_EXPANDED_FACTORS = 50_000_000  # of a general model's products, once they are written in bits
# A header may declare this many variables, or as many as its file's size suggests. The limit is
# lower where each gets a name, which costs memory as soon as it is read.
MAX_UNSUPPORTED = 1_000_000
MAX_UNSUPPORTED_NAMES = 100_000
UNNAMED_TO_A_BYTE = 100
MAX_RING_ANGLES = 100_000_000


def check_graph_size(vertices: int, edges: int, where: str) -> None:
    for count, limit, noun in (vertices, MAX_VERTICES, "vertices"), (edges, MAX_EDGES, "edges"):
        if count > limit:
            raise InputError(f"{where}: {count:,} {noun} is past the limit of {limit:,}")


def check_listable(entries: int) -> None:
    """Refuses a dense problem that would fill the memory as a list of its entries."""
    if entries > MAX_EDGES:
        raise InputError(
            f"a dense problem of {entries:,} entries is past the limit of {MAX_EDGES:,} for "
            "bounds, lists of solutions, constraints, penalties, very uneven weights and any "
            "optimizer but dense"
        )


def is_borne_out(count: int, file_bytes: int, *, named: bool = False) -> bool:
    if named:
        return count <= max(file_bytes, MAX_UNSUPPORTED_NAMES)
    return count <= max(UNNAMED_TO_A_BYTE * file_bytes, MAX_UNSUPPORTED)


def check_borne_out(
    count: int, noun: str, file_bytes: int, where: str, *, named: bool = False
) -> None:
    if not is_borne_out(count, file_bytes, named=named):
        raise InputError(
            f"{where}: {count:,} {noun} is past the limit for a file of {file_bytes:,} bytes, "
            "which could mention few of them"
        )


def check_file_size(size: int, name: str, packed_size: int | None = None) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(f"{name}: the content is past the limit of {MAX_FILE_BYTES >> 30} GiB")
    if packed_size is not None and size > max(EXPANSION_CHECKED_FROM, MAX_EXPANSION * packed_size):
        raise InputError(
            f"{name}: it unpacks past the limit of {MAX_EXPANSION} times its size; "
            "if it is a real graph, unpack it first"
        )
