"""A batch over files: solves what the journal does not yet hold."""

import os
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from itertools import chain

from htaac_gpu.batch.dispatch import Dispatch
from htaac_gpu.batch.inputs import work_key
from htaac_gpu.batch.jobs import Answer, Job
from htaac_gpu.batch.journal import Entry, Journal
from htaac_gpu.batch.saved import Record, with_proved_bound
from htaac_gpu.errors import InputError
from htaac_gpu.formats.options import ReadOptions
from htaac_gpu.formats.source import Source, load

SOLVED = "solved"
ALREADY_DONE = "already done"
FAILED = "failed"
NOT_REACHED = "the batch stopped before this input was solved"


@dataclass(kw_only=True)
class FileBatch:
    inputs: list[str]
    journal: Journal
    dispatch: Dispatch
    reading: ReadOptions
    saved: Sequence[str]  # the optional parts of a result that each line is to hold
    profiles: bool
    report: Callable[[str, str | None], None]  # hears each input's name and error
    tally: Counter[str] = field(default_factory=Counter)
    lines: dict[str, Entry] = field(default_factory=dict)  # that stands for each input so far

    def run(self) -> None:
        self._by_key = {entry.key: entry for entry in self.journal.entries if entry.key}
        self._moved = self._moved_results()
        self._waiting: dict[str, list[str]] = defaultdict(list)
        self._keys: dict[int, str] = {}
        jobs = self._jobs()
        if first := next(jobs, None):
            left = len(self.inputs) - self.tally.total()
            with closing(self.dispatch.answers(chain([first], jobs), left)) as answers:
                for answer in answers:
                    self._take(answer)

    def records(self) -> Iterator[Record]:
        """One for each input, under its present name."""
        for name in self.inputs:
            entry = self.lines.get(name)
            record = self.journal.record(entry) if entry else {"error": NOT_REACHED}
            yield record | {"input": name}

    def _moved_results(self) -> Counter[str | None]:
        """Counts, by key, the results whose file was moved or is now spelled otherwise.

        While the other file is still there, ours is a copy, and gets a line of its own.
        """
        names = set(self.inputs)
        files = set(map(os.path.realpath, names))
        return Counter(
            entry.key
            for entry in self.journal.latest_entries()
            if entry.input not in names
            and (not os.path.exists(entry.input) or os.path.realpath(entry.input) in files)  # noqa: PTH110
        )

    def _jobs(self) -> Iterator[Job]:
        settings = self.dispatch.settings
        for number, name in enumerate(self.inputs):
            try:
                source = load(name)
            except InputError as error:
                self._fail(name, str(error))
                continue
            key = work_key(source, settings, self.reading, self.saved)
            if earlier := self._by_key.get(key) or self._proved_result(source):
                self._reuse(name, key, earlier)
                continue
            self._waiting[key].append(name)
            if len(self._waiting[key]) == 1:
                self._keys[number] = key
                yield Job(number, source, settings, self.reading, self.saved, self.profiles)

    def _proved_result(self, source: Source) -> Entry | None:
        """A proof serves whether or not a bound is asked for."""
        if not self._by_key:
            return None
        settings = replace(self.dispatch.settings, bound=not self.dispatch.settings.bound)
        entry = self._by_key.get(work_key(source, settings, self.reading, self.saved))
        return entry if entry and entry.is_proved else None

    def _reuse(self, name: str, key: str, entry: Entry) -> None:
        """Copies the line, unless it already stands as this input's latest."""
        latest = self.journal.latest_entry(name)
        is_complete = not (self.dispatch.settings.bound and entry.key != key and entry.lacks_bound)
        if is_complete and latest and latest.key == entry.key:
            entry = latest
        elif is_complete and not latest and self._moved[entry.key]:
            self._moved[entry.key] -= 1
        else:
            record = with_proved_bound(self.journal.record(entry))
            entry = self._by_key[key] = self.journal.append(name, record | {"key": key})
        self._count(name, entry, ALREADY_DONE)

    def _take(self, answer: Answer) -> None:
        key = self._keys.pop(answer.number)
        first, *twins = self._waiting.pop(key)
        if not answer.text:
            for name in first, *twins:
                self._fail(name, str(answer.error))
            return
        entry = self._by_key[key] = self.journal.append_result(first, key, answer.text)
        self._count(first, entry, SOLVED)
        for name in twins:
            self._reuse(name, key, entry)

    def _fail(self, name: str, error: str) -> None:
        self._count(name, self.journal.append(name, {"error": error}), FAILED, error)

    def _count(self, name: str, entry: Entry, outcome: str, error: str | None = None) -> None:
        self.lines[name] = entry
        self.tally[outcome] += 1
        self.report(name, error)
