"""What the suites share: data, back ends and ways to time."""

import csv
import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from time import perf_counter
from typing import Any, TypeVar

import numpy as np

from bench.results import Row
from htaac_gpu import MaxCut, SolveError
from htaac_gpu.backends.routing import open_backend
from htaac_gpu.circuits.amplitude.backend import AmplitudeBackend, AmplitudeRun
from htaac_gpu.circuits.amplitude.plan import AmplitudePlan
from htaac_gpu.circuits.choice import demanded_ansatz, make_plan
from htaac_gpu.formats.generate import generate, write_gset
from htaac_gpu.model.scorer import Scorer
from htaac_gpu.problems.base import Problem
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.machine import usable_cores
from htaac_gpu.settings import Settings
from htaac_gpu.tables.backends import OPENABLE

T = TypeVar("T")
Rows = Iterator[tuple[str, Row]]
CORES = min(2, usable_cores())
SEEDS = 5
# A child starts with its parent's peak memory, so a small process must be the one to start it.
WATCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
status = subprocess.call([sys.executable, *sys.argv[2:]], timeout=float(sys.argv[1]) or None)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""


class MissingError(Exception):
    pass


@dataclass(frozen=True)
class Context:
    data: Path | None
    scratch: Path
    is_quick: bool
    baseline: Path | None = None  # a Python that has an older release installed
    tables: dict[str, list[Row]] = field(default_factory=dict)  # what is already measured
    biqbin: Path | None = None  # its program, with its file `params` beside it

    def pick(self, full: T, quick: T) -> T:
        return quick if self.is_quick else full

    def generated(self, family: str, vertices: int, seed: int = 0) -> Path:
        path = self.scratch / f"{family}-{vertices}-{seed}"
        with path.open("w") as stream:
            write_gset(generate(family, vertices, seed=seed), stream)
        return path

    def file(self, folder: str, name: str) -> Path:
        if self.data is None or not (self.data / folder / name).exists():
            raise MissingError(f"--data must name a folder that holds {folder}/{name}")
        return self.data / folder / name

    def graph(self, name: str) -> Path:
        return self.generated("torus", 100) if self.is_quick else self.file("gset", name)

    def records(self, folder: str, name: str) -> list[dict[str, str]]:
        with self.file(folder, name).open(newline="") as stream:
            return list(csv.DictReader(stream))


@dataclass(frozen=True)
class Process:
    output: str
    seconds: float
    megabytes: int

    @property
    def result(self) -> Any:
        return json.loads(self.output)


def python(
    *arguments: object, interpreter: str = sys.executable, patience: float = 0, **variables: str
) -> Process:
    """Measured from outside, so start-up counts. The memory is the largest process's peak.

    A process that takes more seconds than a given `patience` is killed, and counts as failed.
    """
    command = [interpreter, "-P", "-c", WATCHER, str(patience), *map(str, arguments)]
    lines = subprocess.run(
        command, env=os.environ | variables, stdout=subprocess.PIPE, text=True, check=True
    ).stdout.splitlines()
    seconds, peak = map(float, lines.pop().split())
    return Process(
        "\n".join(lines), seconds, round(peak * (1 if sys.platform == "darwin" else 1024) / 1e6)
    )


def htaac(*arguments: object, **how: Any) -> Process:
    return python("-P", "-m", "htaac_gpu", *arguments, **how)


def solve(path: Path, *options: object, **how: Any) -> Process:
    usual = "--json", "--seed=0", f"--threads={CORES}", "--backend=cpu", "--no-progress"
    return htaac("solve", path, *usual, *options, **how)


def profile(paths: list[Path], *options: object, **how: Any) -> Row:
    """The figures that `htaac profile` gives for the one back end that the options name."""
    (figures,) = htaac("profile", *paths, "--json", *options, **how).result["backends"]
    return figures


def usable_backends() -> Iterator[AmplitudeBackend]:
    for name in OPENABLE:
        try:
            yield open_backend(name)
        except SolveError as error:
            print(f"skipping {name}: {error}", file=sys.stderr)


def least_seconds(job: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = perf_counter()
        job()
        times.append(perf_counter() - start)
    return min(times)


def torus(vertices: int) -> Problem:
    return MaxCut(generate("torus", vertices))


def plan_of(problem: Problem, **settings: Any) -> AmplitudePlan:
    """Of the tree, unless the settings ask for the ring."""
    settings["ansatz"] = demanded_ansatz(Settings(**settings)) or "tree"
    return make_plan(Settings(**settings), Scorer.of(problem._model, drop_isolated=True).structure)


def started(backend: AmplitudeBackend, plan: AmplitudePlan, seed: int = 0) -> AmplitudeRun:
    angles = plan.circuit.initial_angles(np.random.default_rng(seed))
    return backend.start(plan.circuit, plan.loss, plan.optimizer, angles, seed)


def advance(run: AmplitudeRun, plan: AmplitudePlan, epochs: int, threads: int = 1) -> None:
    """It returns the epochs' records, so a device has finished by then."""
    controls = plan.controls(np.full(epochs, 0.5))
    while len(controls):
        controls = controls[len(run.advance(controls, -np.inf, Budget(), threads)) :]


def epoch_seconds(run: AmplitudeRun, plan: AmplitudePlan, budget: float, threads: int = 1) -> float:
    """The best of five blocks, after a warm-up, in about `budget` seconds."""
    advance(run, plan, 1, threads)
    epochs = max(1, round(budget / 6 / least_seconds(lambda: advance(run, plan, 1, threads), 2)))
    return least_seconds(lambda: advance(run, plan, epochs, threads), 5) / epochs
