"""The driver of .ci/gpu, with small programs as its stages. .ci/rehearsal.py runs the real ones."""

import json
import os
import shutil
import signal
import subprocess
import sys

import psutil
import pytest
from helpers import ROOT, is_gone, optional, wait_until

PASSES = "tell(status='passed', note='')"
ROW = "tell(row={{'Case': 'a solve', 'Back end': '{}', 'Seconds': {}, 'Cut': 7}})"
MACHINE = {"CPU": "one", "Cores": 16, "SIMD": "avx2", "GPUs": "A real one", "htaac": "9"}
HANGS = "subprocess.run([sys.executable, '-c', 'import time; time.sleep(99)'])"
DRIVER = """
import sys
from bench.acceptance import __main__, schedule
programs = {programs!r}
opening = (
    "import os, subprocess, sys, threading; from bench.acceptance.stages import *; "
    "threading.Thread(target=end_with_the_schedule, daemon=True).start(); "
)
python = [sys.executable, "-c"]
schedule.command_of = lambda name, _: [*python, opening + programs.get(name, {usual!r})]
sys.exit(__main__.main())
"""


@pytest.fixture(autouse=True)
def bench_on_the_path(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)


def begun(folder, programs, *arguments, usual=PASSES):
    code = DRIVER.format(programs=programs, usual=usual)
    command = [sys.executable, "-c", code, folder, *arguments]
    return subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True)


def finished(folder, programs, *arguments, **options):
    with begun(folder, programs, *arguments, **options) as process:
        printed = process.communicate(timeout=100)[0]
    assert sorted(path.name for path in folder.iterdir()) == ["gpu.json", "gpu.log"]
    saved = json.loads((folder / "gpu.json").read_text())
    assert printed.endswith(f"verdict: {saved['verdict']}\n")
    return process.returncode, saved


def test_one_fault_hides_no_other(tmp_path):
    programs = {
        "doctor": "os.kill(os.getpid(), 9)",
        "tests-cuda": "raise ValueError('a wrong bit')",
        "tests-tlq": "tell(status='skipped', note='not installed: torch')",
        "memcheck": "pass",  # an end with no word is no pass
        "timings-cuda": f"{ROW.format('cuda', 2)}; sys.exit(3)",
    }
    status, saved = finished(tmp_path, programs)
    assert (status, saved["verdict"]) == (1, "failed: doctor, tests-cuda, memcheck, timings-cuda")
    assert saved["stages"]["tests-cuda"]["note"] == "ValueError: a wrong bit"
    assert saved["stages"]["timings-tlq"]["status"] == "passed"
    assert saved["tables"]["gpu"][0]["Seconds"] == 2
    assert "tests-cuda: Traceback" in (tmp_path / "gpu.log").read_text()


def test_a_stage_that_hangs_is_ended_with_all_that_it_started(tmp_path):
    from bench.acceptance.record import Record
    from bench.acceptance.schedule import StageProcess

    record = Record(tmp_path, ["doctor"], is_quick=True)
    with pytest.MonkeyPatch.context() as patch:
        command = [sys.executable, "-c", f"import subprocess, sys; {HANGS}"]
        patch.setattr("bench.acceptance.schedule.command_of", lambda *_: command)
        stage = StageProcess("doctor", record)
    (grandchild,) = wait_until(psutil.Process(stage._process.pid).children)
    assert not stage.settle(float("inf"))
    assert stage.settle(0)
    wait_until(lambda: is_gone(grandchild))
    assert "timed out" in record.close() and record.verdict == "failed: doctor"


def test_the_stages_together_keep_to_the_time(tmp_path, monkeypatch):
    from bench.acceptance import schedule
    from bench.acceptance.record import Record

    now = [0.0]
    monkeypatch.setattr(schedule, "time", type("Time", (), {"monotonic": lambda: now[0]}))
    monkeypatch.setattr(schedule.Schedule, "_run_wave", lambda _, __, end: now.__setitem__(0, end))
    record = Record(tmp_path, schedule.PREREQUISITES, is_quick=False)
    schedule.Schedule(record, schedule.WAVES, 60 * schedule.MINUTES).run()
    record.close()
    assert 500 < now[0] < 535


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_killed_run_leaves_its_files_and_no_process(tmp_path, number):
    with begun(tmp_path, {"doctor": f"print('begun'); {HANGS}"}, "doctor") as process:
        log = tmp_path / "gpu.log"
        wait_until(lambda: log.exists() and "doctor: begun" in log.read_text())
        family = psutil.Process(process.pid).children(recursive=True)
        os.kill(process.pid, number)
        process.communicate()
    wait_until(lambda: all(map(is_gone, family)))
    saved = json.loads((tmp_path / "gpu.json").read_text())
    assert (saved["verdict"], saved["stages"]["build"]["status"]) == ("unfinished", "passed")
    assert process.returncode


@pytest.mark.parametrize(
    ("programs", "verdict"),
    [
        ({"environment": "tell(status='failed', note='no driver')"}, "failed: environment"),
        ({"doctor": "tell(status='skipped', note='')"}, "failed: nothing ran on a device"),
    ],
)
def test_with_no_device_it_does_not_pass(tmp_path, programs, verdict):
    status, saved = finished(tmp_path, programs, "doctor", "timings-cpu")
    assert (status, saved["verdict"]) == (1, verdict)


@pytest.mark.parametrize(
    ("printed", "status", "expected"),
    [
        ("9 kernels agree\n========= ERROR SUMMARY: 0 errors", 0, None),
        ("========= Invalid __global__ read\n========= ERROR SUMMARY: 1 error", 9, "Invalid"),
        ("9 kernels agree", 0, "kernels"),  # the tool never attached
        ("========= Error: Device not supported.", 1, "does not support"),
    ],
)
def test_the_sanitizer_must_say_that_it_found_nothing(
    tmp_path, monkeypatch, printed, status, expected
):
    from bench.acceptance import stages

    tool = tmp_path / "compute-sanitizer"
    tool.write_text(f"#!/bin/sh\necho '{printed}'\nexit {status}\n")
    tool.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(stages, "missing", lambda modules: [])
    if expected is None:
        assert stages.sanitize("memcheck") == "9 kernels agree"
        return
    with pytest.raises((stages.FailedError, stages.SkippedError), match=expected):
        stages.sanitize("memcheck")


def test_publishing_replaces_the_model_but_refuses_a_rehearsal_or_a_fault(tmp_path):
    from bench.publish import PUBLISHED, publish

    programs = {
        "environment": f"tell(machine={MACHINE}); {PASSES}",
        "timings-cpu": f"{ROW.format('cpu', 6)}; {PASSES}",
        "timings-cuda": f"{ROW.format('cuda', 2)}; {PASSES}",
    }
    status, saved = finished(tmp_path / "out", programs, "timings-cpu", "timings-cuda")
    assert (status, saved["verdict"]) == (0, "passed")
    page = tmp_path / "gpu.md"
    shutil.copy(ROOT / "docs" / "gpu.md", page)
    shutil.copy(PUBLISHED, tmp_path / "all.json")

    def publish_with(**changes):
        (tmp_path / "run.json").write_text(json.dumps(saved | changes))
        publish(tmp_path / "run.json", tmp_path, tmp_path / "all.json")

    for changes in (
        {"quick": True},
        {"machine": MACHINE | {"GPUs": "Emulated GPU"}},
        {"stages": {"doctor": {"status": "failed"}}},
        {"tables": {}},
    ):
        with pytest.raises(SystemExit, match="run.json"):
            publish_with(**changes)
    publish_with()
    assert "| a solve | cuda | 2 | 7 | 6 | 7 | 3.0 |" in page.read_text()
    assert "16 cores, A real one" in page.read_text() and "is a model" not in page.read_text()
    assert {"gpu", "batch"} <= json.loads((tmp_path / "all.json").read_text())["tables"].keys()


def test_tlq_is_timed_on_cases_that_the_cpu_also_gets(tmp_path, monkeypatch):
    optional("torch"), optional("tensorly")
    from bench.context import Context
    from bench.suites import gpu

    monkeypatch.setattr(gpu, "_batch", lambda case, *_: {"Case": case})
    context = Context(None, tmp_path, is_quick=True)
    on_tlq, on_cpu = ([row["Case"] for row in gpu.rows_of(n, context)] for n in ("tlq", "cpu"))
    assert len(on_tlq) == 4 and on_tlq == on_cpu[-4:]
