"""The one decoder: bytes as people save them become numbered lines of text."""

import codecs
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from htaac_gpu.errors import InputError, InputWarning, warn

MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
DECLARATION = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""")
LEGACY = "cp1252"
COMMENT_MARKS = ("#", "%", "//")


@dataclass(frozen=True)
class Text:
    name: str
    data: bytes  # UTF-8 with \n for line ends, which NumPy can parse quickly
    encoding_is_guess: bool = False
    # What detection has worked out, so that the reader need not do it again.
    found: dict[str, Any] = field(default_factory=dict, compare=False)

    @cached_property
    def line_ends(self) -> int:
        return self.data.count(b"\n")

    def all_lines(self) -> Iterator[tuple[int, str]]:
        """Stripped, and numbered from 1."""
        for number, line in enumerate(io.BytesIO(self.data), start=1):
            yield number, line.decode().strip()

    def lines(self, comments: tuple[str, ...] = COMMENT_MARKS) -> Iterator[tuple[int, str]]:
        """Without blank lines and comments."""
        return ((n, line) for n, line in self.all_lines() if line and not line.startswith(comments))

    def offset_after(self, line: int) -> int:
        stream = io.BytesIO(self.data)
        for _ in range(line):
            stream.readline()
        return stream.tell()

    def at(self, line: int | None) -> str:
        return self.name if line is None else f"{self.name}, line {line}"

    def error(self, line: int | None, message: str) -> InputError:
        return InputError(f"{self.at(line)}: {message}")

    def warn(self, line: int | None, message: str) -> None:
        warn(InputWarning(f"{self.at(line)}: {message}"))


def quoted(words: str) -> str:
    """For a message."""
    return repr(words if len(words) <= 60 else words[:57] + "...")


def decode(name: str, data: bytes, encoding: str | None = None) -> Text:
    encoding, is_guess = encoding or _marked_encoding(data), False
    if encoding is None and not data.isascii():
        is_guess = not _is_utf8(data)
        declared = DECLARATION.match(data)
        encoding = declared[1].decode() if declared and is_guess else None
    if encoding:
        data, is_guess = _recode(name, data, encoding), False
    elif is_guess:
        data = _from_legacy(data.removeprefix(codecs.BOM_UTF8))
    # Joined files have a mark at each joint, and DOS ends a file with ^Z.
    data = data if data.isascii() else data.replace(codecs.BOM_UTF8, b"")
    data = data.rstrip(b"\x1a")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    text = Text(name, data, is_guess)
    if (position := data.find(b"\0")) >= 0:
        line = data.count(b"\n", 0, position) + 1
        raise text.error(line, "found a NUL byte, so this is not a text file, or it is damaged")
    if next(text.lines(()), None) is None:
        raise text.error(None, "the file is empty")
    return text


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[:200:2], data[1:200:2]
    for high, low, encoding in (odd, even, "utf-16-le"), (even, odd, "utf-16-be"):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 8:
            return encoding
    return None


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _recode(name: str, data: bytes, encoding: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except LookupError:
        raise InputError(f"{name}: {encoding!r} is not a known text encoding") from None
    except UnicodeError as error:
        raise InputError(f"{name} is not valid {encoding} ({error})") from None


def _from_legacy(data: bytes) -> bytes:
    """No two bytes may merge, or two labels could; so those that cp1252 lacks stay as they are."""
    table = "".join(bytes([byte]).decode(LEGACY, "ignore") or chr(byte) for byte in range(256))
    return codecs.charmap_decode(data, "strict", table)[0].encode()
