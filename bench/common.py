"""What the benchmark scripts share: data, whole-process timing and tables."""

import argparse
import csv
import json
import os
import platform
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from typing import Any

from htaac_gpu import __version__
from htaac_gpu.machine import usable_cores
from htaac_gpu.native import simd_path


def parser(description: str | None, *, needs_data: bool = True) -> argparse.ArgumentParser:
    result = argparse.ArgumentParser(description=description)
    if needs_data:
        result.add_argument("data", type=Path, help="benchmark data; see docs/benchmarks.md")
    return result


def csv_rows(path: Path) -> list[dict[str, str]]:
    with path.open(newline="") as stream:
        return list(csv.DictReader(stream))


def gset_records(data: Path) -> list[dict[str, str]]:
    """The rows of best_known.csv whose graphs are present."""
    rows = csv_rows(data / "gset" / "best_known.csv")
    return [row for row in rows if (data / "gset" / row["name"]).exists()]


@dataclass(frozen=True)
class Process:
    output: str
    seconds: float
    megabytes: float

    @property
    def result(self) -> Any:
        return json.loads(self.output)


def htaac(*arguments: object) -> Process:
    """Runs the command, and measures it from outside: start-up and reading count."""
    command = [sys.executable, "-m", "htaac_gpu", *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as output:
        start = perf_counter()
        child = subprocess.Popen(command, stdout=output)
        _, status, usage = os.wait4(child.pid, 0)
        seconds = perf_counter() - start
        child.returncode = os.waitstatus_to_exitcode(status)
        if child.returncode:
            raise subprocess.CalledProcessError(child.returncode, command)
        output.seek(0)
        unit = 1 if sys.platform == "darwin" else 1024
        return Process(output.read(), seconds, usage.ru_maxrss * unit / 1e6)


def solve(path: Path, *options: object) -> Process:
    return htaac("solve", path, "--json", "--seed", 0, "--threads", 2, "--no-progress", *options)


def print_machine() -> None:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    cpu = next(names, platform.machine())
    print(f"htaac {__version__}; {cpu}, {usable_cores()} cores, {simd_path()}")


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print("\n| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
