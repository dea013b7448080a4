"""htaac export"""

import argparse
from pathlib import Path
from typing import Any

from htaac_gpu.cli.console import SOLVED
from htaac_gpu.cli.options import add_flag
from htaac_gpu.errors import InputError, InputWarning, warn
from htaac_gpu.settings import EXPORT_OPTIONS

SUMMARY = "write a trained result as OpenQASM 3 files, and print their resources"
USAGE = "RESULT --output FOLDER [options]"
EXAMPLES = """
  htaac solve edges.csv --angles --output result.json
  htaac export result.json --output circuits
"""
COLUMNS = {
    "qubits": "qubits",
    "gates": "gates",
    "two_qubit_gates": "two-qubit",
    "depth": "depth",
    "pauli_terms": "Pauli terms",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", metavar="RESULT", help="saved by solve --angles --output")
    parser.add_argument(
        "--output", type=Path, required=True, metavar="FOLDER", help="where to write"
    )
    parser.add_argument("--input", metavar="NAME", help="which input of a batch's results")
    parser.add_argument(
        "--line", type=int, metavar="N", help="which line, from 1 (default: the input's last)"
    )
    group = parser.add_argument_group("Hadamard tests")
    for name, option in EXPORT_OPTIONS.items():
        add_flag(group, name, option)


def run(arguments: argparse.Namespace) -> int:
    from htaac_gpu.protocol.export import export

    given = {k: value for k in EXPORT_OPTIONS if (value := getattr(arguments, k)) is not None}
    print(table(export(_chosen(arguments), arguments.output, **given)))
    return SOLVED


def _chosen(arguments: argparse.Namespace) -> dict[str, Any]:
    from htaac_gpu.batch.saved import numbered_records

    found = {
        line: record
        for line, record in numbered_records(arguments.result)
        if "error" not in record
        and arguments.input in (None, record.get("input"))
        and arguments.line in (None, line)
    }
    if not found:
        raise InputError(f"{arguments.result} holds no such result")
    if len({record.get("input") for record in found.values()}) > 1:
        raise InputError(f"{arguments.result} holds {len(found)} results; name one with --input")
    *earlier, last = [line for line, record in found.items() if "angles" in record] or [max(found)]
    if earlier:
        others = ", ".join(map(str, earlier))
        warn(
            InputWarning(f"exporting line {last}; --line chooses another of this input's: {others}")
        )
    return found[last]


def table(resources: dict[str, Any]) -> str:
    lines = [f"{'file':<18}" + "".join(f"{title:>13}" for title in COLUMNS.values())]
    for name, row in resources["files"].items():
        lines.append(f"{name:<18}" + "".join(f"{row[key]:>13,}" for key in COLUMNS if key in row))
    test, check = resources["files"]["objective.qasm"], resources["alpha_check"]
    circuits = resources["circuits_per_epoch"]
    lines += [
        "",
        "circuits an epoch: " + ", ".join(f"{count:,} by {way}" for way, count in circuits.items()),
        f"W: truncation error {test['truncation_error']:.2%}; "
        f"Trotter error at most {test['trotter_error']:.2g}",
        f"alpha: {resources['alpha']:.4g}; sin(alpha W) / alpha is {check['distance']:.2%} from W",
    ]
    if bound := check["paper_bound"]:
        lines[-1] += f"; safe to {check['largest_safe']:.4g}; the paper's bound is {bound:.4g}"
    return "\n".join(lines)
