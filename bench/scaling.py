"""Time and memory of default solves on ever larger tori, as whole processes."""

import tempfile
from pathlib import Path

from common import htaac, parser, print_machine, print_table, solve


def measure(vertices: int, folder: Path) -> tuple[object, ...]:
    path = folder / "torus.txt"
    htaac("generate", "torus", vertices, "--output", path)
    run = solve(path)
    found = run.result
    epochs = sum(summary["epochs"] for summary in found["runs"])
    return (
        f"{vertices:,}",
        found["qubits"],
        f"{epochs:,}",
        f"{1000 * found['seconds']['train'] / epochs:.2f}",
        f"{run.seconds:.1f}",
        f"{run.megabytes:.0f}",
        f"{found['circuit_value'] / vertices:.4f}",
        f"{found['value'] / vertices:.4f}",
    )


def main() -> None:
    options = parser(__doc__, needs_data=False)
    options.add_argument("--vertices", type=int, nargs="+", default=[20_000, 200_000, 1_000_000])
    sizes = options.parse_args().vertices
    print_machine()
    header = "Vertices, Qubits, Epochs, ms an epoch, s, MB, Circuit / N, Polished / N"
    with tempfile.TemporaryDirectory() as folder:
        print_table(header.split(", "), (measure(size, Path(folder)) for size in sizes))


if __name__ == "__main__":
    main()
