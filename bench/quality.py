"""Default settings on Gset and Biq Mac: cuts, the bound, time and memory, as whole processes."""

from pathlib import Path
from statistics import fmean

from common import csv_rows, gset_records, parser, print_machine, print_table, solve


def gset(data: Path) -> None:
    rows, ratios = [], []
    for record in gset_records(data):
        path, best = data / "gset" / record["name"], int(record["best_known_cut"])
        run, bounded = solve(path), solve(path, "--bound")
        found, bound = run.result, bounded.result["bound"]
        ratios.append(found["circuit_value"] / best)
        rows.append(
            (
                record["name"],
                best,
                found["circuit_value"],
                f"{ratios[-1]:.4f}",
                found["value"],
                f"{run.seconds:.1f}",
                f"{run.megabytes:.0f}",
                f"{bound:.2f}" + ("" if bounded.result["bound_certified"] else " (estimate)"),
                f"{bound / float(record['sdp_value']) - 1:.4%}" if record["sdp_value"] else "",
                f"{bounded.seconds:.1f}",
            )
        )
    header = "Graph, Best known, Circuit, Ratio, Polished, s, MB, Bound, Above SDP, s with bound"
    print_table(header.split(", "), rows)
    print(f"\nCircuit over best known: least {min(ratios):.4f}, mean {fmean(ratios):.4f}")


def biqmac(data: Path) -> None:
    rows = []
    for record in csv_rows(data / "biqmac" / "optima.csv"):
        if record["objective"] == "max cut":
            found = solve(data / "biqmac" / record["file"]).result
            rows.append((record["file"], record["optimum"], found["circuit_value"], found["value"]))
    print_table(("File", "Optimum", "Circuit", "Polished"), rows)


def main() -> None:
    data = parser(__doc__).parse_args().data
    print_machine()
    gset(data)
    biqmac(data)


if __name__ == "__main__":
    main()
