"""Tables 1 and 2 of the paper, its mixed-state means, and its run on G81."""

import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import fmean

from common import parser, print_machine, print_table, solve

from htaac_gpu import Solver, read
from htaac_gpu.machine import usable_cores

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
ALLOWED_SHORTFALL = 0.01


def last_epoch_ratios(data: Path, name: str, seeds: int, **settings: int) -> list[float]:
    problem = read(data / "gset" / name)

    def ratio(seed: int) -> float:
        result = Solver(preset="paper", seed=seed, progress=False, **settings).solve(problem)
        return result.runs[0]["final_circuit_value"] / CLASSICAL_CUTS[name]

    with ThreadPoolExecutor(usable_cores()) as pool:
        return list(pool.map(ratio, range(seeds)))


def main() -> int:
    options = parser(__doc__)
    options.add_argument("--seeds", type=int, default=20)
    options.add_argument("--skip-g81", action="store_true", help="it takes over a minute")
    arguments = options.parse_args()
    print_machine()
    cells = [(n, k, 0, mean) for k, means in MEANS_BY_ORDER.items() for n, mean in means.items()]
    cells += [(name, 2, 1, mean) for name, mean in MIXED_MEANS.items()]
    rows, shortfalls = [], []
    for name, order, ancillas, mean in cells:
        found = last_epoch_ratios(
            arguments.data, name, arguments.seeds, order=order, ancillas=ancillas
        )
        shortfalls.append(mean - fmean(found))
        figures = (f"{figure:.3f}" for figure in (fmean(found), mean, max(found)))
        rows.append((name, order, ancillas, *figures))
    print_table(("Graph", "Order", "Ancillas", "Mean", "Paper's mean", "Best"), rows)
    print(f"\nLargest shortfall: {max(shortfalls):.4f}; allowed: {ALLOWED_SHORTFALL}")
    for name in MIXED_MEANS:
        found = last_epoch_ratios(arguments.data, name, arguments.seeds, ancillas=1, hyperplanes=0)
        print(f"{name}, mixed, rounded by the sign of rho[i, 0] alone: {fmean(found):.3f}")
    if not arguments.skip_g81:
        run = solve(arguments.data / "gset" / "G81", "--preset", "paper")
        print(f"G81: {run.result['circuit_value']} in {run.seconds:.0f} s, {run.megabytes:.0f} MB")
    return int(max(shortfalls) > ALLOWED_SHORTFALL)


if __name__ == "__main__":
    sys.exit(main())
