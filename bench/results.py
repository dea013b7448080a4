"""The JSON file of measurements, and tables made from it."""

import json
import platform
import re
import sys
from collections.abc import Sequence
from datetime import date
from importlib import metadata
from pathlib import Path
from statistics import fmean
from typing import Any

from bench.suites import method_of
from htaac_gpu import __version__
from htaac_gpu.backends.gpu.driver import gpu_names
from htaac_gpu.numerics.native import simd_path
from htaac_gpu.runtime.files import atomic_writer
from htaac_gpu.runtime.machine import usable_cores

Row = dict[str, Any]
VERSION = 1
DOCS = Path(__file__).parents[1] / "docs"
PACKAGES = (
    "numpy",
    "scipy",
    "torch",
    "tensorly-quantum",
    "cupy",
    "cuquantum",
    "dwave-samplers",
    "qulacs",
    "pennylane",
    "pymetis",
    "pymatching",
    "mindquantum",
    "openjij",
    "qiskit",
    "scs",
    "kahip",
    "ortools",
    "python-sat",
    "clarabel",
    "highspy",
)
MARKED = re.compile(r"(<!-- table: (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)


def machine() -> Row:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return {
        "CPU": named[1] if named else platform.machine(),
        "Cores": usable_cores(),
        "SIMD": simd_path(),
        "GPUs": ", ".join(gpu_names()) or "none",
        "Python": platform.python_version(),
        "htaac": __version__,
    }


def libraries() -> dict[str, str]:
    installed = {str(package.name).lower(): package.version for package in metadata.distributions()}
    return {k: v for k, v in sorted(installed.items()) if k.startswith(PACKAGES)}


def load(path: Path) -> dict[str, Any]:
    try:
        saved = json.loads(path.read_text())
        if saved["version"] == VERSION:
            return saved
    except (OSError, ValueError, KeyError, TypeError) as error:
        sys.exit(f"{path} is not a file of measurements: {error}")
    sys.exit(f"{path} has version {saved['version']}, and this script reads {VERSION}")


def load_or_start(path: Path, is_quick: bool) -> dict[str, Any]:
    fresh = {
        "version": VERSION,
        "date": date.today().isoformat(),
        "quick": is_quick,
        "machine": machine(),
        "libraries": libraries(),
    }
    earlier = load(path) if path.exists() else fresh | {"tables": {}}
    if earlier["quick"] != is_quick:
        sys.exit(f"{path} holds measurements of another mode; choose another --output")
    measured_on = dict.fromkeys(earlier["tables"], earlier["machine"]) | earlier.get("machines", {})
    return fresh | {"machines": measured_on, "tables": earlier["tables"]}


def add_tables(saved: dict[str, Any], tables: dict[str, list[Row]]) -> None:
    """Each table keeps the machine and the release that it was measured with."""
    saved["tables"] |= tables
    saved["machines"] |= dict.fromkeys(tables, saved["machine"])


def save(saved: dict[str, Any], path: Path) -> None:
    with atomic_writer(path) as stream:
        # A row a line keeps the file short, and its changes readable.
        text = json.dumps(saved, indent=1, default=float)
        stream.write(re.sub(r"\n {3,4}(?=[\"}])", " ", text) + "\n")


def rounded(value: float, digits: int = 3) -> float | int:
    short = float(f"{value:.{digits}g}")
    return int(short) if abs(short) >= 10 ** (digits - 1) else short


def rounded_mean(values: Sequence[float], digits: int = 3) -> float | int:
    """A mean of whole numbers keeps every whole digit, so that it cannot pass the worst of them."""
    mean = fmean(values)
    if all(isinstance(value, int) for value in values):
        return int(mean) if mean.is_integer() else round(mean, 1)
    return rounded(mean, digits)


def cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float) and (value == 0 or abs(value) < 1e-4):
        return f"{value:.10f}".rstrip("0").rstrip(".")
    return "" if value is None else f"{value:,}" if isinstance(value, int | float) else str(value)


def table(rows: list[Row]) -> str:
    header = list(dict.fromkeys(name for row in rows for name in row))
    lines = [
        header,
        ["---"] * len(header),
        *([cell(row.get(name)) for name in header] for row in rows),
    ]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _tables(saved: dict[str, Any]) -> dict[str, list[Row]]:
    names: dict[str, list[str]] = {}
    for name, own in saved.get("machines", {}).items():
        names.setdefault(json.dumps(own), []).append(name)
    machines = [json.loads(key) | {"Tables": ", ".join(own)} for key, own in names.items()]
    return {"machine": machines or [saved["machine"]], **saved["tables"]}


def _with_machine(saved: dict[str, Any], name: str) -> str:
    own = saved.get("machines", {}).get(name, saved["machine"])
    gpus = "" if own["GPUs"] == "none" else f", {own['Cores']} cores, {own['GPUs']}"
    where = f"{own['CPU']}, {own['SIMD']}{gpus}"
    return f"{table(saved['tables'][name])}\n*Release {own['htaac']} on {where}.*\n"


def as_markdown(saved: dict[str, Any], names: Sequence[str] = ()) -> str:
    if unknown := set(names) - set(saved["tables"]):
        sys.exit(f"no table named {min(unknown)}; there are: {', '.join(saved['tables'])}")
    machines = [] if names else [f"## machine\n\n{table(_tables(saved)['machine'])}"]
    tables = (
        f"## {name}\n\n{method_of(name)}{_with_machine(saved, name)}"
        for name in names or saved["tables"]
    )
    return "\n".join([*machines, *tables])


def with_tables(page: str, saved: dict[str, Any]) -> str:
    """Where the file has no table for a mark, the page keeps what it has."""

    def filled(match: re.Match[str]) -> str:
        if match[2] not in saved["tables"]:
            return match[0]
        return match[1] + _with_machine(saved, match[2]) + match[3]

    return MARKED.sub(filled, page)


def compared(before: dict[str, Any], after: dict[str, Any]) -> str:
    """Rows are matched by their first cell."""

    def change(old: Any, new: Any) -> str:
        if old == new or old is None:
            return cell(new)
        is_ratio = old and all(type(value) in (int, float) for value in (old, new))
        return f"{cell(old)} -> {cell(new)}" + (f" ({new / old - 1:+.1%})" if is_ratio else "")

    parts = []
    for name, rows in _tables(after).items():
        earlier = _tables(before).get(name, [])
        by_key = {next(iter(row.values())): row for row in earlier}
        olds = (
            earlier
            if name == "machine" and len(earlier) == len(rows)
            else [by_key.get(next(iter(r.values())), {}) for r in rows]
        )
        merged = [
            {k: change(old.get(k), v) for k, v in row.items()}
            for old, row in zip(olds, rows, strict=True)
        ]
        parts.append(f"{name}\n\n{table(merged)}")
    return "\n".join(parts)
