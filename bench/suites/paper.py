"""Tables 1 and 2 of the paper, its mixed-state means, and its run on G81.

A figure is the last epoch's cut with `--preset paper`, over the paper's classical cut. The last
column is our own classical cut, the best of 100 hyperplanes, over the same.
"""

from concurrent.futures import ThreadPoolExecutor
from statistics import fmean

from bench.context import CORES, Context, Rows, solve
from htaac_gpu import Solver, read

# From Patti, Kossaifi, Anandkumar and Yelin, arXiv:2206.14999.
CLASSICAL_CUTS = {
    "G11": 542, "G12": 540, "G13": 564, "G14": 2922, "G15": 2938, "G20": 838, "G21": 841,
}  # fmt: skip
MEANS_BY_ORDER = {
    2: {"G11": 0.940, "G12": 0.953, "G13": 0.933, "G14": 1.000, "G15": 0.996, "G20": 0.983,
        "G21": 0.978},
    4: {"G11": 0.984, "G14": 1.009, "G20": 0.993},
    6: {"G11": 0.999, "G14": 1.010, "G20": 0.992},
    8: {"G11": 0.995, "G14": 1.014, "G20": 1.000},
    10: {"G11": 0.998, "G14": 1.012, "G20": 0.993},
}  # fmt: skip
MIXED_MEANS = {"G11": 0.96, "G14": 1.01, "G20": 0.98}
SEEDS, MORE_SEEDS = 20, 100


def last_epoch_ratios(context: Context, name: str, **settings: int) -> list[float]:
    problem = read(context.graph(name))

    def ratio(seed: int) -> float:
        solver = Solver(preset="paper", backend="cpu", seed=seed, progress=False, **settings)
        return solver.solve(problem).runs[0]["final_circuit_value"] / CLASSICAL_CUTS[name]

    with ThreadPoolExecutor(CORES) as pool:
        return list(pool.map(ratio, range(context.pick(MORE_SEEDS, 1))))


def classical_cut(context: Context, name: str) -> float:
    return Solver(preset="gw", seed=0, progress=False).solve(read(context.graph(name))).value


def run(context: Context) -> Rows:
    cells = [
        (f"{name}, order {k}", name, {"order": k}, mean)
        for k, means in MEANS_BY_ORDER.items()
        for name, mean in means.items()
    ]
    for label, settings in (
        ("mixed", {"ancillas": 1}),
        ("mixed, signs alone", {"ancillas": 1, "hyperplanes": 0}),
    ):
        cells += [(f"{name}, {label}", name, settings, mean) for name, mean in MIXED_MEANS.items()]
    for label, name, settings, mean in context.pick(cells, cells[-1:]):
        found = last_epoch_ratios(context, name, **settings)
        yield (
            "paper",
            {
                "Case": label,
                "Paper's mean": mean,
                f"Mean of {SEEDS} seeds": round(fmean(found[:SEEDS]), 3),
                f"Mean of {MORE_SEEDS}": round(fmean(found), 3),
                "Best": round(max(found), 3),
                "`--preset gw`": round(classical_cut(context, name) / CLASSICAL_CUTS[name], 3),
            },
        )
    large = solve(context.graph("G81"), "--preset=paper")
    yield (
        "paper-g81",
        {
            "Graph": "G81",
            "Circuit": large.result["circuit_value"],
            "`--preset gw`": classical_cut(context, "G81"),
            "s": round(large.seconds),
            "MB": large.megabytes,
        },
    )
