"""A batch's JSON Lines file. Each line is on the disk before the next is written."""

import fcntl
import json
import os
import shutil
from collections.abc import Container, Iterator
from contextlib import ExitStack, contextmanager, suppress
from io import FileIO
from pathlib import Path
from typing import Any, NamedTuple

from htaac_gpu.errors import InputError, SolveError
from htaac_gpu.result import SCHEMA, check_schema
from htaac_gpu.runtime.files import draft_beside, sync_folder

OPENING = b'{"input": '


class Entry(NamedTuple):
    input: str
    key: str | None  # None for an error
    offset: int
    length: int


class Journal:
    """Holds a lock on the file, which the system drops however the process ends."""

    def __init__(self, path: Path) -> None:
        self._name, self._path = path, Path(os.path.realpath(path))
        self._files = ExitStack()
        self.entries: list[Entry] = []

    def __enter__(self) -> "Journal":
        try:
            if self._path.exists() and not self._path.is_file():
                raise InputError(f"cannot write {self._name}: a batch needs a regular file")
            self._file = self._locked(self._path)
            sync_folder(self._path)
            self._scan()
        except BaseException as error:
            self._files.close()
            if isinstance(error, OSError):
                raise InputError(f"cannot write {self._name}: {error.strerror}") from None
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
        raise InputError(f"another batch is writing {self._name}; wait, or choose another output")

    def _scan(self) -> None:
        offset = 0
        with self._path.open("rb") as stream:
            for number, line in enumerate(stream, start=1):
                if record := parse_line(line, f"{self._name}, line {number}"):
                    self.entries.append(
                        Entry(record["input"], record.get("key"), offset, len(line))
                    )
                    if not line.endswith(b"\n"):
                        self._file.write(b"\n")
                elif not line.endswith(b"\n"):
                    self._file.truncate(offset)
                offset += len(line)

    def forget_errors(self, inputs: Container[str]) -> None:
        """These inputs are about to be tried again, and each is to end with one line."""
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
        self._file, self.entries = fresh, moved

    def record(self, entry: Entry) -> dict[str, Any]:
        return json.loads(self._line(entry))

    def _line(self, entry: Entry) -> bytes:
        return os.pread(self._file.fileno(), entry.length, entry.offset).rstrip() + b"\n"

    def append(self, name: str, record: dict[str, Any]) -> Entry:
        # `input` comes first, which is how a torn line is told from a stranger's file.
        whole = {"input": name, "schema": SCHEMA} | record | {"input": name}
        return self._append(name, record.get("key"), json.dumps(whole, allow_nan=False))

    def append_result(self, name: str, key: str, text: str) -> Entry:
        """The JSON comes from a worker, so that this process need not make it."""
        opening = json.dumps({"input": name, "key": key}).removesuffix("}")
        return self._append(name, key, f"{opening}, {text.removeprefix('{')}")

    def _append(self, name: str, key: str | None, line: str) -> Entry:
        with self._writing():
            entry = _write(self._file, Entry(name, key, 0, 0), line.encode() + b"\n")
            os.fsync(self._file.fileno())
        return entry

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise SolveError(
                f"cannot write {self._name}: {error.strerror}; the earlier results are whole, "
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


def parse_line(line: bytes, where: str) -> dict[str, Any] | None:
    """None for a blank line, or for a last line that a crash cut short."""
    try:
        record = json.loads(line)
    except (ValueError, RecursionError):
        start = line.strip(b"\0")[: len(OPENING)]
        if line.isspace() or (not line.endswith(b"\n") and OPENING.startswith(start)):
            return None
        record = None
    is_ours = isinstance(record, dict) and isinstance(record.get("input"), str)
    if not is_ours or not (isinstance(record.get("key"), str) or "error" in record):
        raise InputError(f"{where}: this is not a saved result; the file is unchanged")
    check_schema(record, where)
    return record
