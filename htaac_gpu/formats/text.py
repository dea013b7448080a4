"""A file's content as numbered lines."""

import io
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from htaac_gpu.errors import InputError


@dataclass(frozen=True)
class Text:
    name: str
    data: bytes

    def lines(self) -> Iterator[tuple[int, str]]:
        """The lines that are not blank, numbered from 1."""
        for number, line in enumerate(io.BytesIO(self.data), start=1):
            if stripped := line.decode("utf-8-sig", errors="replace").strip():
                yield number, stripped

    def error(self, line: int, message: str) -> InputError:
        return InputError(f"{self.name}, line {line}: {message}")


def load(path: Path) -> Text:
    try:
        return Text(str(path), path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
