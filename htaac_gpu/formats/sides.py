"""A result's assignment as CSV that is safe to open in a spreadsheet."""

import csv
from collections.abc import Hashable, Mapping
from typing import IO

FORMULA_STARTS = ("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")


def write_sides(assignment: Mapping[Hashable, int], stream: IO[str]) -> None:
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
