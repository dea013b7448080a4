"""Takes a problem out of a tar or zip archive, or a workbook. Nothing goes to the disk."""

import csv
import io
import re
import tarfile
import warnings
import zipfile
from collections.abc import Iterable
from pathlib import PurePosixPath
from typing import Any

from htaac_gpu.errors import InputError, InputWarning, reading, warn
from htaac_gpu.formats.source import Source
from htaac_gpu.runtime.extras import require
from htaac_gpu.runtime.limits import check_file_size

MOST_MEMBERS = 10_000
ASIDE = re.compile(
    r"(^|/)(\.[^/.]|__macosx|readme|licen[cs]e|copying|citation|meta\.|ent\.)|\.(html?|md|pdf|png|bib)$",
    re.IGNORECASE,
)
UNCOMPUTED = re.compile(rb"(</f>|<f\b[^>]*/>)(<v ?/>|<v></v>)?</c>")
BYTES_IN_MEMORY = 8  # for each byte of a workbook's XML, and for each cell


def from_zip(
    source: Source, sheet: int | None, packed_size: int, *, is_inner: bool
) -> tuple[Source, str]:
    """Returns the content, and whether that came from a zip or an xlsx."""
    with reading(source.name, "zip archive"), zipfile.ZipFile(io.BytesIO(source.stored)) as archive:
        if "xl/workbook.xml" in archive.namelist():
            return _from_workbook(source, archive, sheet, packed_size), "xlsx"
        if is_inner:
            raise InputError(f"{source.name}: an archive within an archive; unpack the outer one")
        names = (member.filename for member in archive.infolist() if not member.is_dir())
        member = archive.getinfo(_chosen(source, names))
        check_file_size(member.file_size, source.name, packed_size)
        with archive.open(member) as stream:
            content = stream.read(member.file_size)
        return Source(f"{source.name}/{member.filename}", content), "zip"


def from_tar(source: Source, packed_size: int) -> Source:
    with (
        reading(source.name, "tar archive"),
        tarfile.open(fileobj=io.BytesIO(source.stored)) as archive,
    ):
        member = archive.getmember(_chosen(source, (m.name for m in archive if m.isfile())))
        check_file_size(member.size, source.name, packed_size)
        stream = archive.extractfile(member)
        assert stream
        return Source(f"{source.name}/{member.name}", stream.read())


def _chosen(source: Source, members: Iterable[str]) -> str:
    """The only one, or the one that SuiteSparse or KONECT would mean."""
    names = []
    for count, name in enumerate(members):
        if count > MOST_MEMBERS:
            raise InputError(
                f"{source.name}: the archive is past the limit of {MOST_MEMBERS:,} files"
            )
        names += [] if ASIDE.search(name) else [name]
    paths = list(map(PurePosixPath, names))
    main = [
        k
        for k, p in enumerate(paths)
        if p.name == p.parent.name + ".mtx" or p.name.startswith("out.")
    ]
    if len(names) == 1 or len(main) == 1:
        return names[main[0] if main else 0]
    listed = f": {', '.join(names[:5])}" if names else ""
    raise InputError(
        f"{source.name}: the archive must hold one problem, and has {len(names):,} files that "
        f"could be one{listed}"
    )


def _from_workbook(
    source: Source, archive: zipfile.ZipFile, sheet: int | None, packed_size: int
) -> Source:
    """One sheet, as CSV."""
    name, members = source.name, archive.infolist()
    check_file_size(
        BYTES_IN_MEMORY * sum(member.file_size for member in members), name, packed_size
    )
    for member in members:
        with archive.open(member) as stream:
            content = stream.read(member.file_size)
        if b"<!ENTITY" in content.replace(b"\0", b""):
            raise InputError(f"{name}: the file declares an XML entity, and none is expanded")
        if "worksheets" in member.filename and UNCOMPUTED.search(content):
            raise InputError(
                f"{name}: a formula has no saved value; open the workbook and save it again"
            )
    openpyxl = require("openpyxl", "excel", "a workbook")
    with warnings.catch_warnings(action="ignore"):  # of styles that it does not keep
        book = openpyxl.load_workbook(io.BytesIO(source.stored), read_only=True, data_only=True)
        sheets = book.worksheets
        if sheet and sheet > len(sheets):
            raise InputError(f"{name}: there are {len(sheets)} sheets, so no instance {sheet}")
        texts = (
            (each.title, _as_csv(each, name, packed_size))
            for each in (sheets[sheet - 1 : sheet] if sheet else sheets)
        )
        filled = [pair for pair in texts if pair[1].strip(",\r\n")] or [("", "")]
    if len(filled) > 1:
        warn(InputWarning(f"{name}: read the sheet {filled[0][0]!r}; --instance chooses another"))
    return Source(name, filled[0][1].encode())


def _as_csv(sheet: Any, name: str, packed_size: int) -> str:
    sheet.reset_dimensions()  # a file may declare any
    rows, cells = [], 0
    for row in sheet.iter_rows(values_only=True):
        rows.append([int(cell) if isinstance(cell, bool) else cell for cell in row])
        check_file_size(BYTES_IN_MEMORY * (cells := cells + len(row) + 8), name, packed_size)
    width, stream = max(map(len, rows), default=0), io.StringIO()
    check_file_size(BYTES_IN_MEMORY * width * len(rows), name, packed_size)
    csv.writer(stream).writerows(row + [None] * (width - len(row)) for row in rows)
    return stream.getvalue()
