"""The JSON file and the log of a run. Both are whole after every change."""

import json
import threading
import time
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

BENCH_VERSION = 1
EVENT = "event: "  # begins a line of JSON from a stage
PASSED = "passed"
FAILED = "failed"
SKIPPED = "skipped"
TIMED_OUT = "timed out"
UNFINISHED = "unfinished"
PASSED_WITH_SKIPS = "passed, with stages skipped"
PASSING = PASSED, PASSED_WITH_SKIPS
WITHOUT_A_DEVICE = "build", "environment", "timings-cpu"
NOTE_WIDTH = 110


class Record:
    """The JSON is a file of the bench's measurements, with `stages` and a `verdict` besides."""

    def __init__(self, folder: Path, stages: Sequence[str], is_quick: bool) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.is_quick = is_quick
        self._path = folder / "gpu.json"
        self._log = (folder / "gpu.log").open("w", buffering=1, errors="backslashreplace")
        self._lock = threading.RLock()
        self._start = time.monotonic()
        self._saved: dict[str, Any] = {
            "version": BENCH_VERSION,
            "date": date.today().isoformat(),
            "quick": is_quick,
            "machine": {},
            "stages": {name: {"status": UNFINISHED, "seconds": 0, "note": ""} for name in stages},
            "tables": {},
        }
        self._save()

    def statuses(self) -> dict[str, str]:
        return {name: stage["status"] for name, stage in self._saved["stages"].items()}

    @property
    def verdict(self) -> str:
        statuses = self.statuses()
        if faults := [name for name, status in statuses.items() if status in (FAILED, TIMED_OUT)]:
            return f"{FAILED}: {', '.join(faults)}"
        if UNFINISHED in statuses.values():
            return UNFINISHED
        if not any(statuses[name] == PASSED for name in statuses if name not in WITHOUT_A_DEVICE):
            return f"{FAILED}: nothing ran on a device"
        return PASSED_WITH_SKIPS if SKIPPED in statuses.values() else PASSED

    def log(self, stage: str, line: str) -> None:
        with self._lock:
            if not self._log.closed:
                print(f"{time.monotonic() - self._start:6.1f} {stage}: {line}", file=self._log)

    def take(self, event: dict[str, Any]) -> None:
        """An event is a row of the timings, or fields of the file."""
        with self._lock:
            if "row" in event:
                self._saved["tables"].setdefault("gpu", []).append(event["row"])
            else:
                self._saved |= event
            self._save()

    def settle(self, stage: str, status: str, note: str, seconds: float) -> None:
        with self._lock:
            ending = {"status": status, "seconds": round(seconds, 1), "note": note}
            self._saved["stages"][stage] = ending
            self._save()
            self.log(stage, f"{status}. {note}")
        print(f"{stage}: {status}", flush=True)

    def _save(self) -> None:
        machines = dict.fromkeys(self._saved["tables"], self._saved["machine"])
        whole = self._saved | {"machines": machines, "verdict": self.verdict}
        draft = self._path.with_name(".gpu.json.tmp")
        draft.write_text(json.dumps(whole, indent=1) + "\n")
        draft.replace(self._path)

    def close(self) -> str:
        """Returns the summary, with which the log also ends."""
        with self._lock:
            self._save()
            stages = [
                [name, own["status"], f"{own['seconds']:.0f} s", own["note"][:NOTE_WIDTH]]
                for name, own in self._saved["stages"].items()
            ]
            timings = [
                [row["Case"], row["Back end"], f"{row['Seconds']:.3g} s", _beside_cpu(row)]
                for row in with_cpu_beside(self._saved["tables"].get("gpu", []))
            ]
            parts = [_aligned(timings), _aligned(stages), f"verdict: {self.verdict}"]
            summary = "\n" + "\n\n".join(filter(None, parts))
            print(summary, file=self._log)
            self._log.close()
        return summary


def with_cpu_beside(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The devices' rows, each with the CPU's figures for its case, and the CPU's other rows."""
    on_cpu = {row["Case"]: row for row in rows if row["Back end"] == "cpu"}
    on_devices = [row for row in rows if row["Back end"] != "cpu"]
    alone = on_cpu.keys() - {row["Case"] for row in on_devices}
    paired = [row | _cpu_columns(row, on_cpu.get(row["Case"])) for row in on_devices]
    return paired + [row for case, row in on_cpu.items() if case in alone]


def _cpu_columns(row: dict[str, Any], twin: dict[str, Any] | None) -> dict[str, Any]:
    if not twin:
        return {}
    speed_up = float(f"{twin['Seconds'] / row['Seconds']:.2g}")
    return {"CPU, seconds": twin["Seconds"], "CPU, cut": twin["Cut"], "Speed-up": speed_up}


def _beside_cpu(row: dict[str, Any]) -> str:
    return f"{row['Speed-up']:g} times the CPU's speed" if "Speed-up" in row else ""


def _aligned(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
