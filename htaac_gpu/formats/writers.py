"""A result in forms other than JSON."""

import csv
from typing import IO

from htaac_gpu.result import Result

BYTE_ORDER_MARK = "\ufeff"  # without it, Excel would not read UTF-8
FORMULA_STARTS = ("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")


def write_csv(result: Result, stream: IO[str]) -> None:
    """Safe to open in a spreadsheet."""
    factor, labels = result.factor, result.labels or list(result.assignment)
    if factor is not None and not labels:
        labels = list(range(len(factor)))
    cells = [label if type(label) is int else as_text(str(label)) for label in labels]
    if any(isinstance(cell, str) and not cell.isascii() for cell in cells):
        stream.write(BYTE_ORDER_MARK)
    writer = csv.writer(stream, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    if factor is None:
        stream.write("label,side\n")
        writer.writerows(zip(cells, result.assignment.values(), strict=True))
        return
    if result.problem == "correlation":
        writer.writerow(["", *cells])
        rows = (factor @ factor.T).clip(-1, 1)
        rows = (rows + rows.T) / 2
        rows.flat[:: len(rows) + 1] = 1
    else:
        stream.write(",".join(["label", *(f"factor {k}" for k in range(factor.shape[1]))]) + "\n")
        rows = factor
    writer.writerows([cell, *row] for cell, row in zip(cells, rows.tolist(), strict=True))


def as_text(label: str) -> str:
    """A label that already begins with an apostrophe gets one too, so one can always be removed."""
    is_live = label.lstrip().startswith(FORMULA_STARTS) or label.startswith(("\t", "\r", "\n", "'"))
    return "'" + label if is_live else label


def maxsat_lines(result: Result) -> str:
    """As the MaxSAT Evaluation wants them. The optimum is claimed only where it is proved."""
    if result.proved_infeasible:
        return "s UNSATISFIABLE"
    if not result.feasible:
        return f"c hard clauses broken: {result.violation}\ns UNKNOWN"
    return "\n".join(
        [
            f"c circuit value {result.circuit_value}",
            f"o {result.value}",
            "s OPTIMUM FOUND" if result.optimal else "s SATISFIABLE",
            "v " + "".join(map(str, result.assignment.values())),
        ]
    )
