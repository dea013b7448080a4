"""A solve's progress on disk: an .npz of arrays, with one entry of JSON and no pickle."""

import json
import math
import os
import threading
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from htaac_gpu.errors import InputError, SolveError, warn
from htaac_gpu.numerics.arrays import Array, Spins
from htaac_gpu.result import RunSummary
from htaac_gpu.runtime import clock
from htaac_gpu.runtime.extras import first_line
from htaac_gpu.runtime.files import atomic_writer
from htaac_gpu.settings import Settings
from htaac_gpu.training.outcome import Outcome
from htaac_gpu.training.resolved import Resolved

FORMAT, VERSION = "htaac checkpoint", 2
READABLE = (1, 2)  # version 1 lacks only the phase circuit and the pool of states
OUTCOME_ARRAYS = ("solution", "records", "angles", "hurried", "is_whole", "violation")
FREE_TO_CHANGE = ("threads", "solutions")


@dataclass
class Header:
    """All but the arrays."""

    problem: str  # a digest
    given: dict[str, Any]
    resolved: dict[str, Any]  # so that a later release's defaults do not change the run
    seconds: float
    finished: dict[str, RunSummary]
    best_restart: int | None
    is_trained: bool


class Checkpoint:
    """With no path, it keeps nothing. `older` gives the digest that earlier releases had."""

    def __init__(
        self,
        path: Path | None,
        interval: float,
        problem: str,
        given: Settings,
        older: Callable[[], str] = str,
    ) -> None:
        self._older = older
        self._path, self.interval = path, interval if path else math.inf
        self._lock, self._saved_at = threading.RLock(), clock.now()
        self._groups: dict[str, dict[str, Array]] = {}
        self._has_failed = False
        wanted = {k: v for k, v in given.given().items() if k not in FREE_TO_CHANGE}
        self.header = Header(problem, wanted, {}, 0.0, {}, None, False)
        if path and os.path.exists(path):  # noqa: PTH110 (Path.exists can raise)
            if not path.is_file():
                raise InputError(f"cannot write {path}: a checkpoint needs a regular file")
            if path.stat().st_size:
                self._load(path)
        self._origin = clock.now() - self.header.seconds

    @property
    def is_kept(self) -> bool:
        return self._path is not None

    def _load(self, path: Path) -> None:
        try:
            with path.open("rb") as stream, np.load(stream, allow_pickle=False) as stored:
                arrays = dict(stored)
            entries = json.loads(arrays.pop("notes").tobytes())
            kind, version = entries.pop("format"), entries.pop("version")
            if kind != FORMAT or version not in READABLE:
                raise ValueError(f"its format is {kind} {version}; a later release may read it")
            header = Header(**entries)
        except Exception as error:  # zipfile and NumPy raise many kinds for damaged data
            cause = "" if "pickle" in str(error) else f" ({first_line(error)})"
            raise InputError(f"{path} is not a usable checkpoint{cause}; it is unchanged") from None
        if header.problem != self.header.problem and header.problem != self._older():
            raise InputError(f"{path} is the checkpoint of another problem; it is unchanged")
        wanted = self.header.given
        for name in sorted(header.given.keys() | wanted.keys()):
            if wanted.get(name) not in (header.given.get(name), header.resolved.get(name)):
                raise InputError(
                    f"{path} was made with {name} {header.resolved.get(name)}, "
                    f"not {wanted.get(name, 'left open')}; it is unchanged"
                )
        self.header = header
        for key, array in arrays.items():
            group, _, name = key.partition("/")
            self._groups.setdefault(group, {})[name] = array

    def resumed(self, settings: Settings) -> Settings:
        kept = {name: getattr(settings, name) for name in FREE_TO_CHANGE}
        return Settings(**self.header.resolved | kept) if self.header.resolved else settings

    def begin(self, resolved: Resolved) -> None:
        """A path that can never be written is refused here, before any work."""
        self.header.resolved = resolved.to_dict()
        try:
            self._write()
        except SolveError as error:
            self._carry_on_after(error)

    def running(self, restart: int) -> dict[str, Array] | None:
        return self._groups.get(f"restart {restart}")

    def keep_running(self, restart: int, arrays: dict[str, Array]) -> None:
        with self._lock:
            self._groups[f"restart {restart}"] = arrays
            self.save()

    def best(self) -> Outcome | None:
        if (stored := self._groups.get("best")) is None:
            return None
        summary = self.header.finished[str(self.header.best_restart)]
        values = summary["circuit_value"], summary["final_circuit_value"]
        rest: dict[str, Any] = {k: v if v.ndim else v.item() for k, v in stored.items()}
        return Outcome(*values, **rest)

    def pool(self) -> dict[int, Spins]:
        return {int(restart): states for restart, states in self._groups.get("pool", {}).items()}

    def keep_finished(
        self, restart: int, outcome: Outcome, is_best: bool, pool: dict[int, Spins]
    ) -> None:
        with self._lock:
            self._groups["pool"] = {str(kept): states for kept, states in pool.items()}
            self._groups.pop(f"restart {restart}", None)
            self.header.finished[str(restart)] = outcome.summary()
            if is_best:
                self.header.best_restart = restart
                self._groups["best"] = {
                    name: np.asarray(getattr(outcome, name)) for name in OUTCOME_ARRAYS
                }
            self._save_if_due()

    def polished(self) -> Spins | None:
        return self._groups.get("polish", {}).get("spins")

    def keep_polished(self, spins: Spins) -> None:
        self._groups["polish"] = {"spins": spins}
        self._save_if_due()

    def _save_if_due(self) -> None:
        if clock.now() - self._saved_at >= self.interval:
            self.save()

    def save(self) -> None:
        try:
            self._write()
        except (InputError, SolveError) as error:
            self._carry_on_after(error)

    def _carry_on_after(self, error: Exception) -> None:
        """The work matters more than its copy. Later saves are still tried."""
        with self._lock:
            self._saved_at, is_first, self._has_failed = clock.now(), not self._has_failed, True
        if is_first:
            warn(RuntimeWarning(f"{error}; the solve goes on without saving its progress"))

    def _write(self) -> None:
        if not self._path:
            return
        with self._lock, atomic_writer(self._path, binary=True) as stream:
            self.header.seconds = clock.now() - self._origin
            text = json.dumps({"format": FORMAT, "version": VERSION} | asdict(self.header))
            arrays: dict[str, Any] = {
                f"{group}/{name}": array
                for group, members in self._groups.items()
                for name, array in members.items()
            }
            np.savez(stream, notes=np.frombuffer(text.encode(), np.uint8), **arrays)
            self._saved_at = clock.now()
