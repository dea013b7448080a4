"""A batch as a CSV table, with a row for each input."""

import csv
import io
import re
from collections.abc import Iterable
from pathlib import Path

from htaac_gpu.batch.saved import Record, with_proved_bound
from htaac_gpu.formats.writers import BYTE_ORDER_MARK, as_text
from htaac_gpu.result import status_of

STAGES = "read", "train", "polish", "bound"
MEMORY = "peak_bytes", "peak_device_bytes"
COLUMNS = (
    *("input", "problem", "sense", "size", "terms", "value", "circuit_value", "feasible"),
    *("optimal", "proof", "bound", "bound_certified", "gap", "seconds", "error", "stop_reason"),
    *("backend", "seed", "finished", *(f"{stage}_seconds" for stage in STAGES), *MEMORY),
    "status",
)
NUMBER_OR_DATE = re.compile(r"[\d.,/:%eE +-]*\d[\d.,/:%eE +-]*")
LONGEST_NUMBER = 40  # characters; it also keeps the pattern above quick


def csv_table(records: Iterable[Record], *, marks_superseded: bool = False) -> str:
    """The rows are in the order of their inputs' names."""
    columns = [*COLUMNS, "superseded"] if marks_superseded else COLUMNS
    rows = sorted(map(_row, records), key=lambda row: str(row.get("input")))
    stream = io.StringIO()
    # With this ending, the writer also quotes a cell that holds a lone carriage return.
    writer = csv.writer(stream, lineterminator="\r\n")
    writer.writerow(columns)
    writer.writerows([_cell(row.get(name)) for name in columns] for row in rows)
    text = stream.getvalue()
    return text if text.isascii() else BYTE_ORDER_MARK + text


def is_table(path: Path) -> bool:
    """Whether the file is empty, or is a table of ours."""
    opening = ",".join(COLUMNS[:8]).encode()
    try:
        with path.open("rb") as stream:
            line = stream.readline(2 * len(opening))
    except OSError:
        return False
    return not line or line.removeprefix(BYTE_ORDER_MARK.encode()).startswith(opening)


def _row(record: Record) -> Record:
    row = {name: record[name] for name in (*COLUMNS, "superseded") if name in record}
    if "error" in record:
        return row
    seconds = record["seconds"]
    profile = record.get("profile") or {}
    row["value"] = record["value"]
    row["optimal"] = bool(record.get("optimal"))
    row["status"] = status_of(record)
    row["seconds"] = round(seconds["total"], 3)
    row |= {f"{stage}_seconds": round(seconds[stage], 3) for stage in STAGES}
    return with_proved_bound(row) | {name: profile.get(name) for name in MEMORY}


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return "true" if value else "false"
    if value is None or isinstance(value, int | float):
        return value
    text = str(value).encode(errors="backslashreplace").decode()
    if len(text) <= LONGEST_NUMBER and NUMBER_OR_DATE.fullmatch(text):
        return "'" + text
    # Where a spreadsheet splits at semicolons or tabs, what follows one would start a cell.
    return re.sub(r"(?<=[;\t])(?=[ \"]*[=+@-])", "'", as_text(text))
