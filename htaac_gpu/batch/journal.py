"""A batch's JSON Lines file. Each line is on the disk before the next is written."""

import fcntl
import json
import os
import shutil
from collections.abc import Container, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from io import FileIO
from pathlib import Path
from typing import NamedTuple

from htaac_gpu.batch.saved import (
    NO_TIME,
    Record,
    finish_time,
    input_identity,
    latest_places,
    parse_line,
)
from htaac_gpu.errors import InputError, SolveError
from htaac_gpu.result import SCHEMA
from htaac_gpu.runtime.files import draft_beside, sync_folder


class Entry(NamedTuple):
    """Where a line is, and what resuming needs to know of it."""

    input: str
    key: str | None  # None for an error
    finished: datetime | None
    offset: int = 0
    length: int = 0
    # These three are not filled in for a result that a worker has just sent.
    is_proved: bool = False
    lacks_bound: bool = False
    lacks_profile: bool = False


def _entry_of(record: Record) -> Entry:
    return Entry(
        record["input"],
        record.get("key"),
        finish_time(record),
        is_proved=bool(record.get("optimal") or record.get("proved_infeasible")),
        lacks_bound=bool(record.get("optimal")) and record.get("bound") is None,
        lacks_profile="error" not in record and not record.get("profile"),
    )


class Journal:
    """Holds a lock on the file, which the system drops however the process ends."""

    def __init__(self, path: Path) -> None:
        self.name = path
        self._path = Path(os.path.realpath(path))
        self._files = ExitStack()
        self.entries: list[Entry] = []  # the lines that were there at the start
        self._latest: dict[str, Entry] = {}

    def __enter__(self) -> "Journal":
        try:
            if self._path.exists() and not self._path.is_file():
                raise InputError(f"cannot write {self.name}: a batch needs a regular file")
            self._file = self._locked(self._path)
            sync_folder(self._path)
            self._scan()
        except BaseException as error:
            self._files.close()
            if isinstance(error, OSError):
                raise InputError(f"cannot write {self.name}: {error.strerror}") from None
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._files.close()

    def _locked(self, path: Path) -> FileIO:
        file = self._files.enter_context(FileIO(path, "a+"))
        with suppress(BlockingIOError):
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if os.path.samestat(os.fstat(file.fileno()), path.stat()):  # not replaced meanwhile
                return file
        raise InputError(f"another batch is writing {self.name}; wait, or choose another output")

    def _scan(self) -> None:
        offset = 0
        with self._path.open("rb") as stream:
            for number, line in enumerate(stream, start=1):
                if record := parse_line(line, f"{self.name}, line {number}"):
                    self.entries.append(_entry_of(record)._replace(offset=offset, length=len(line)))
                    if not line.endswith(b"\n"):
                        self._file.write(b"\n")
                elif not line.endswith(b"\n"):
                    self._file.truncate(offset)
                offset += len(line)
        self._find_latest()

    def _find_latest(self) -> None:
        places = latest_places((entry.input, entry.finished) for entry in self.entries)
        self._latest = {input_identity(self.entries[k].input): self.entries[k] for k in places}

    def latest_entries(self) -> list[Entry]:
        return list(self._latest.values())

    def latest_entry(self, name: str) -> Entry | None:
        return self._latest.get(input_identity(name))

    def forget_errors(self, inputs: Container[str]) -> None:
        """Drops the error lines of inputs that are to be tried again, or left out."""
        kept = [entry for entry in self.entries if entry.key or entry.input not in inputs]
        if len(kept) == len(self.entries):
            return
        draft = draft_beside(self._path)
        try:
            with self._writing():
                fresh = self._locked(draft)
                moved = [_write(fresh, entry, self._line(entry)) for entry in kept]
                os.fsync(fresh.fileno())
                shutil.copymode(self._path, draft)
                draft.replace(self._path)
                sync_folder(self._path)
        finally:
            draft.unlink(missing_ok=True)
        self._file = fresh
        self.entries = moved
        self._find_latest()

    def record(self, entry: Entry) -> Record:
        return json.loads(self._line(entry))

    def _line(self, entry: Entry) -> bytes:
        return os.pread(self._file.fileno(), entry.length, entry.offset).rstrip() + b"\n"

    def append(self, name: str, record: Record) -> Entry:
        opening = self._opening(name)
        whole = opening | {"schema": SCHEMA} | record | opening
        return self._append(_entry_of(whole), json.dumps(whole, allow_nan=False))

    def append_result(self, name: str, key: str, text: str) -> Entry:
        """The JSON comes from a worker, so that this process need not make it."""
        opening = self._opening(name) | {"key": key}
        line = f"{json.dumps(opening).removesuffix('}')}, {text.removeprefix('{')}"
        return self._append(Entry(name, key, finish_time(opening)), line)

    def _opening(self, name: str) -> Record:
        """`input` comes first, which is how a torn line is told from a stranger's file."""
        latest = self.latest_entry(name)
        # A clock that was set back must not hide the new line behind the old.
        time = max(datetime.now(UTC), (latest and latest.finished) or NO_TIME)
        return {"input": name, "finished": time.astimezone(UTC).isoformat(timespec="milliseconds")}

    def _append(self, entry: Entry, line: str) -> Entry:
        with self._writing():
            entry = _write(self._file, entry, line.encode() + b"\n")
            os.fsync(self._file.fileno())
        self._latest[input_identity(entry.input)] = entry
        return entry

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise SolveError(
                f"cannot write {self.name}: {error.strerror}; the earlier results are whole, "
                "and the same command will resume"
            ) from None


def _write(file: FileIO, entry: Entry, line: bytes) -> Entry:
    """All of the line or none of it."""
    end, rest = file.seek(0, os.SEEK_END), memoryview(line)
    try:
        while rest:
            rest = rest[file.write(rest) :]
    except BaseException:
        file.truncate(end)
        raise
    return entry._replace(offset=end, length=len(line))
