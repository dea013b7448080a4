"""Default solves of ever larger tori, and the reading of a large file, as whole processes."""

from bench.context import Context, Rows, python, solve
from bench.results import rounded

READ = "import sys, htaac_gpu; htaac_gpu.read(sys.argv[1])"


def run(context: Context) -> Rows:
    for vertices in context.pick([20_000, 200_000, 1_000_000], [100]):
        process = solve(context.generated("torus", vertices))
        found = process.result
        epochs = sum(summary["epochs"] for summary in found["runs"])
        yield (
            "scaling",
            {
                "Vertices": vertices,
                "Qubits": found["qubits"],
                "Epochs": epochs,
                "ms an epoch": rounded(1000 * found["seconds"]["train"] / epochs),
                "s": round(process.seconds, 1),
                "MB": process.megabytes,
                "Circuit / N": round(found["circuit_value"] / vertices, 4),
                "Polished / N": round(found["value"] / vertices, 4),
            },
        )
    edges = context.pick(10_000_000, 500)
    reading = python("-c", READ, context.generated("random", edges // 5))
    yield (
        "reading",
        {"Edges in Gset form": edges, "s": round(reading.seconds, 1), "MB": reading.megabytes},
    )
