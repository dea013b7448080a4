"""A batch over files: solves what the journal does not yet hold."""

import os
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from itertools import chain

from htaac_gpu.batch.dispatch import Dispatch
from htaac_gpu.batch.inputs import work_key
from htaac_gpu.batch.jobs import Answer, Job
from htaac_gpu.batch.journal import Entry, Journal
from htaac_gpu.errors import InputError
from htaac_gpu.formats.options import ReadOptions
from htaac_gpu.formats.source import load

SOLVED, ALREADY_DONE, FAILED = "solved", "already done", "failed"


@dataclass
class FileBatch:
    inputs: list[str]
    journal: Journal
    dispatch: Dispatch
    reading: ReadOptions
    saved: Sequence[str]  # the optional parts of a result that each line is to hold
    report: Callable[[str, str | None], None]  # hears each input's name and error
    tally: Counter[str] = field(default_factory=Counter)

    def run(self) -> None:
        names = set(self.inputs)
        self.journal.forget_errors(names)
        results = [entry for entry in self.journal.entries if entry.key]
        self._by_key = {entry.key: entry for entry in results}
        self._listed = {(entry.input, entry.key) for entry in results}
        # A result under another name stands for the same file, if that was moved or is spelled
        # otherwise. While the other file is still there, ours is a copy, and gets its own line.
        files = set(map(os.path.realpath, names))
        self._moved = Counter(
            entry.key
            for entry in results
            if entry.input not in names
            and (not os.path.exists(entry.input) or os.path.realpath(entry.input) in files)  # noqa: PTH110
        )
        self._waiting: dict[str, list[str]] = defaultdict(list)
        self._keys: dict[int, str] = {}

        jobs = self._jobs()
        if first := next(jobs, None):
            left = len(self.inputs) - self.tally.total()
            with closing(self.dispatch.answers(chain([first], jobs), left)) as answers:
                for answer in answers:
                    self._take(answer)

    def _jobs(self) -> Iterator[Job]:
        for number, name in enumerate(self.inputs):
            try:
                source = load(name)
            except InputError as error:
                self._fail(name, str(error))
                continue
            key = work_key(source, self.dispatch.settings, self.reading, self.saved)
            if (name, key) in self._listed:
                self._count(name, ALREADY_DONE)
            elif self._moved[key]:
                self._moved[key] -= 1
                self._count(name, ALREADY_DONE)
            elif key in self._by_key:
                self._copy(name, self._by_key[key])
            else:
                self._waiting[key].append(name)
                if len(self._waiting[key]) == 1:
                    self._keys[number] = key
                    yield Job(number, source, self.dispatch.settings, self.reading, self.saved)

    def _take(self, answer: Answer) -> None:
        key = self._keys.pop(answer.number)
        first, *twins = self._waiting.pop(key)
        if not answer.text:
            for name in first, *twins:
                self._fail(name, str(answer.error))
            return
        self._by_key[key] = self.journal.append_result(first, key, answer.text)
        self._count(first, SOLVED)
        for name in twins:
            self._copy(name, self._by_key[key])

    def _copy(self, name: str, entry: Entry) -> None:
        self.journal.append(name, self.journal.record(entry))
        self._count(name, ALREADY_DONE)

    def _fail(self, name: str, error: str) -> None:
        self.journal.append(name, {"error": error})
        self._count(name, FAILED, error)

    def _count(self, name: str, outcome: str, error: str | None = None) -> None:
        self.tally[outcome] += 1
        self.report(name, error)
