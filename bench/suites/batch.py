"""The throughput and memory of `htaac batch` on tori of 20,000 vertices."""

from bench.context import Context, Rows, htaac, usable_backends
from bench.results import rounded


def run(context: Context) -> Rows:
    most = context.pick(100, 2)
    paths = [context.generated("torus", context.pick(20_000, 100), seed) for seed in range(most)]
    cases = [
        (f"workers: {workers}", [f"--workers={workers}", "--backend=cpu", "--threads=1"], count)
        for workers, count in context.pick([(1, 30), (2, 100), (2, 10)], [(2, 2)])
    ]
    cases += [
        (b.name, [f"--backend={b.name}"], most)
        for b in usable_backends()
        if b.name.startswith("cu")
    ]
    alone = None
    for number, (name, flags, count) in enumerate(cases):
        output = context.scratch / f"{number}.jsonl"
        process = htaac(
            "batch", *paths[:count], *flags, "--seed=0", "--no-progress", "--output", output
        )
        rate = 60 * count / process.seconds
        alone = alone or rate
        yield (
            "batch",
            {
                "Case": f"{count} graphs, {name}",
                "s": round(process.seconds),
                "Graphs a minute": rounded(rate),
                "Over 1 worker": round(rate / alone, 2),
                "Largest process, MB": process.megabytes,
            },
        )
