"""The bytes of a file or of standard input, unpacked, and within the limits on size."""

import bz2
import gzip
import io
import lzma
import os
import stat
import sys
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import IO, Any

from htaac_gpu.errors import InputError
from htaac_gpu.runtime import limits
from htaac_gpu.runtime.interrupts import interruptible

STANDARD_INPUT = "-"
CHUNK = 1 << 22
UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\0": lzma.open,
    **{b"BZh%d" % level: bz2.open for level in range(1, 10)},
}
PACKED_SUFFIXES = (".gz", ".bz2", ".xz")


@dataclass(frozen=True)
class Source:
    """A file as it is stored. It can be sent to another machine."""

    name: str
    stored: bytes

    @property
    def suffix(self) -> str:
        path = PurePath(self.name.lower())
        return (PurePath(path.stem) if path.suffix in PACKED_SUFFIXES else path).suffix

    @property
    def telling_suffix(self) -> str:
        """The suffix, if it alone can decide which problem the content is."""
        return (
            self.suffix if self.suffix in (".graph", ".metis", ".sparse", ".cnf", ".wcnf") else ""
        )

    def unpacked(self) -> bytes:
        for magic, unpacker in UNPACKERS.items():
            if self.stored.startswith(magic):
                # Counting first means that a bomb never reaches memory.
                for _ in self._chunks(unpacker):
                    pass
                content = io.BytesIO()
                content.writelines(self._chunks(unpacker))
                return content.getvalue()
        return self.stored

    def _chunks(self, unpacker: Callable[[IO[bytes]], Any]) -> Iterator[bytes]:
        packed, size = io.BytesIO(self.stored), 0
        try:
            with unpacker(packed) as stream:
                while chunk := stream.read(CHUNK):
                    size += len(chunk)
                    limits.check_file_size(size, self.name, packed_size=packed.tell())
                    yield chunk
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            raise InputError(f"{self.name}: the compressed data is damaged ({error})") from None


def load(path: str | os.PathLike[str]) -> Source:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {type(path).__name__}")
    name = "standard input" if path == STANDARD_INPUT else os.fspath(path)
    try:
        if path == STANDARD_INPUT:
            with interruptible():
                return Source(name, _drain(sys.stdin.buffer, name))
        with interruptible(), Path(path).open("rb") as stream:
            status = os.fstat(stream.fileno())
            if not stat.S_ISREG(status.st_mode):
                return Source(name, _drain(stream, name))
            limits.check_file_size(status.st_size, name)
            return Source(name, stream.read())
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from None


def _drain(stream: IO[bytes], name: str) -> bytes:
    """A pipe's size is known only at its end, so a large one waits on disk."""
    import tempfile

    with tempfile.SpooledTemporaryFile(16 * CHUNK) as spool:
        while chunk := stream.read(CHUNK):
            spool.write(chunk)
            limits.check_file_size(spool.tell(), name)
        spool.seek(0)
        return spool.read()
