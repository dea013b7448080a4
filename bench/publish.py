"""Puts measurements into the docs."""

import sys
from pathlib import Path
from typing import Any

from bench import plots, results
from bench.acceptance.record import PASSED, with_cpu_beside

PUBLISHED = Path(__file__).with_name("results.json")


def publish(path: Path, docs: Path = results.DOCS, published: Path = PUBLISHED) -> None:
    saved = results.load(path)
    if "stages" in saved:
        rows = _device_rows(path, saved)
        machine = saved["machine"]
        saved = results.load(published)
        saved["tables"]["gpu"] = rows
        saved["machines"]["gpu"] = machine
        results.save(saved, published)
    else:
        plots.draw(saved["tables"], docs)
    for page in docs.glob("*.md"):
        page.write_text(results.with_tables(page.read_text(), saved))


def _device_rows(path: Path, saved: dict[str, Any]) -> list[results.Row]:
    """From a file that `.ci/gpu` wrote. Only code that gave right answers has its times shown."""
    if saved["quick"] or "Emulated" in saved["machine"].get("GPUs", ""):
        sys.exit(f"{path} is from a rehearsal, whose timings are not a GPU's")
    stages = saved["stages"].items()
    checks = {name: own["status"] for name, own in stages if not name.startswith("timings")}
    if faults := [name for name, status in checks.items() if status not in (PASSED, "skipped")]:
        sys.exit(f"{path} is not published, because these stages did not pass: {', '.join(faults)}")
    rows = with_cpu_beside(saved["tables"].get("gpu", []))
    if not (rows := [row for row in rows if row["Back end"] != "cpu"]):
        sys.exit(f"{path} holds no timings of a GPU")
    return rows
