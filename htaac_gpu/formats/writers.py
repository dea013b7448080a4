"""A result in forms other than JSON."""

import csv
from typing import IO

from htaac_gpu.result import Result

FORMULA_STARTS = ("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")


def write_csv(result: Result, stream: IO[str]) -> None:
    """Safe to open in a spreadsheet."""
    if result.factor is not None:
        header = ["label", *(f"factor {k}" for k in range(result.factor.shape[1]))]
        rows = ([label, *row] for label, row in enumerate(result.factor.tolist()))
        csv.writer(stream, lineterminator="\n").writerows([header, *rows])
        return
    assignment = result.assignment
    cells = [label if type(label) is int else _as_text(str(label)) for label in assignment]
    if any(isinstance(cell, str) and not cell.isascii() for cell in cells):
        stream.write("\ufeff")  # without it, Excel would not read UTF-8
    stream.write("label,side\n")
    writer = csv.writer(stream, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerows(zip(cells, assignment.values(), strict=True))


def _as_text(label: str) -> str:
    """A label that already begins with an apostrophe gets one too, so one can always be removed."""
    is_live = label.lstrip().startswith(FORMULA_STARTS) or label.startswith(("\t", "\r", "\n", "'"))
    return "'" + label if is_live else label


def maxsat_lines(result: Result) -> str:
    """As the MaxSAT Evaluation wants them. The optimum is claimed only where it is proved."""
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
