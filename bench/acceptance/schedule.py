"""The order of the stages, and their time limits. Each runs in a process of its own."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from bench.acceptance.record import EVENT, FAILED, PASSED, SKIPPED, TIMED_OUT, Record

CHECKOUT = Path(__file__).parents[2]
BUILT = CHECKOUT / "build" / "acceptance"
MINUTES = 8.8
# A wave may also use the time that earlier ones left, up to this many times its own share.
MOST_STRETCH = 2.5
PREREQUISITES = "build", "environment"


class Wave(NamedTuple):
    """Stages that run side by side. One that takes timings has the machine to itself."""

    stages: tuple[str, ...]
    share: float  # of the time


WAVES = (
    Wave(("build",), 110),
    Wave(("environment",), 15),
    Wave(("doctor",), 80),
    Wave(("tests-cuda", "tests-custatevec", "tests-tlq", "memcheck", "racecheck"), 90),
    Wave(("timings-cpu",), 55),
    Wave(("timings-cuda",), 50),
    Wave(("timings-custatevec",), 70),
    Wave(("timings-tlq",), 60),
)


def chosen_waves(names: Sequence[str]) -> list[Wave]:
    def is_chosen(stage: str) -> bool:
        return not names or bool({stage, stage.split("-")[0]} & {*names, *PREREQUISITES})

    waves = (wave._replace(stages=tuple(filter(is_chosen, wave.stages))) for wave in WAVES)
    return [wave for wave in waves if wave.stages]


def command_of(stage: str, is_quick: bool) -> list[str]:
    return [sys.executable, "-m", "bench.acceptance.stages", stage, *["--quick"] * is_quick]


def stage_variables() -> dict[str, str]:
    """What was built comes first on the path, and the checkout's own source is never used."""
    path = [BUILT, CHECKOUT, CHECKOUT / "tests", *filter(None, [os.environ.get("PYTHONPATH")])]
    return os.environ | {
        "PYTHONPATH": os.pathsep.join(map(str, path)),
        "PYTHONSAFEPATH": "1",
        "PYTHONUNBUFFERED": "1",
        "PYTHONFAULTHANDLER": "1",
        "OMP_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
    }


class StageProcess:
    """It has a process group, so that whatever it starts ends with it."""

    def __init__(self, name: str, record: Record) -> None:
        self._name = name
        self._record = record
        self._start = time.monotonic()
        self._last_line = ""
        self._ending: dict[str, str] = {}
        self._process = subprocess.Popen(
            command_of(name, record.is_quick),
            cwd=CHECKOUT,
            env=stage_variables(),
            stdin=subprocess.PIPE,  # whose end tells it that this process is gone
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            start_new_session=True,
        )
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    def _listen(self) -> None:
        assert self._process.stdout
        for line in map(str.rstrip, self._process.stdout):
            self._record.log(self._name, line)
            if not line.startswith(EVENT):
                self._last_line = line or self._last_line
            elif "status" in (event := json.loads(line.removeprefix(EVENT))):
                self._ending = event
            else:
                self._record.take(event)

    def settle(self, deadline: float) -> bool:
        """Records how it ended, once it has, or once its time is up."""
        code = self._process.poll()
        if code is None and time.monotonic() < deadline:
            return False
        self.kill()
        if code is None:
            status, note = TIMED_OUT, self._last_line
        elif code or not self._ending:
            cause = signal.strsignal(-code) if code < 0 else self._last_line
            status, note = FAILED, cause or f"exit status {code}"
        else:
            status, note = self._ending["status"], self._ending["note"]
        self._record.settle(self._name, status, note, time.monotonic() - self._start)
        return True

    def kill(self) -> None:
        with suppress(ProcessLookupError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._listener.join(1)
        # A process that is stuck in the driver may never end, and must not hold up the rest.
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(1)
        if not self._listener.is_alive():
            for pipe in filter(None, (self._process.stdin, self._process.stdout)):
                pipe.close()


class Schedule:
    def __init__(self, record: Record, waves: Sequence[Wave], seconds: float) -> None:
        self._record = record
        self._waves = waves
        self._seconds_a_share = seconds / sum(wave.share for wave in waves)

    def run(self) -> None:
        due = time.monotonic()
        for wave in self._waves:
            own = wave.share * self._seconds_a_share
            due += own
            statuses = self._record.statuses()
            unmet = [name for name in PREREQUISITES if statuses[name] in (FAILED, TIMED_OUT)]
            if unmet:
                for name in wave.stages:
                    self._record.settle(name, SKIPPED, f"the {unmet[0]} stage has not {PASSED}", 0)
            else:
                self._run_wave(wave, min(due, time.monotonic() + MOST_STRETCH * own))

    def _run_wave(self, wave: Wave, deadline: float) -> None:
        running = [StageProcess(name, self._record) for name in wave.stages]
        try:
            while running := [stage for stage in running if not stage.settle(deadline)]:
                time.sleep(0.05)
        finally:
            for stage in running:
                stage.kill()
