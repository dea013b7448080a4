"""Rehearses .ci/gpu: with no device, over the emulator, and with a fault planted in a kernel."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

CHECKOUT = Path(__file__).parents[1]
# It checks nothing, but it passes on the program's status, and ends as the real tool does.
SANITIZER = """#!/bin/sh
while [ "$1" != "{python}" ]; do shift; done
"$@" || exit
echo "========= ERROR SUMMARY: 0 errors"
echo "========= RACECHECK SUMMARY: 0 hazards displayed (0 errors, 0 warnings)"
"""
FAULT = "2u * flipped * entry.weight", "1u * flipped * entry.weight"


def emulated(folder: Path, **options: object) -> dict[str, str]:
    sys.path.insert(0, str(CHECKOUT / "tests"))
    from standins import everywhere

    tool = folder / "compute-sanitizer"
    tool.write_text(SANITIZER.format(python=sys.executable))
    tool.chmod(0o755)
    path = {"PATH": f"{folder}{os.pathsep}{os.environ['PATH']}"}
    return everywhere.prepare(folder, **options) | path


def rehearse(folder: Path, variables: dict[str, str], *stages: str) -> tuple[int, str]:
    """The exit status and the verdict. The emulator is slow, so the time limit is long."""
    command = [CHECKOUT / ".ci" / "gpu", folder / "out", *stages, "--quick", "--minutes=60"]
    status = subprocess.call(command, env=os.environ | variables | {"PYTHON": sys.executable})
    assert sorted(path.name for path in (folder / "out").iterdir()) == ["gpu.json", "gpu.log"]
    return status, json.loads((folder / "out" / "gpu.json").read_text())["verdict"]


with tempfile.TemporaryDirectory() as scratch:
    folder = Path(scratch)
    assert rehearse(folder, {"CUDA_VISIBLE_DEVICES": ""}) == (1, "failed: environment")
    status, verdict = rehearse(folder, emulated(folder))
    if status:
        shutil.copyfileobj((folder / "out" / "gpu.log").open(), sys.stdout)
    assert status == 0 and verdict.startswith("passed")
    found = rehearse(folder, emulated(folder, fault=FAULT), "doctor", "memcheck", "timings-cuda")
    assert found == (1, "failed: doctor, memcheck")
print("The rehearsal passed, and the planted fault was reported.")
