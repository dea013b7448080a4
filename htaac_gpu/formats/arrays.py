"""Matrices saved by NumPy, SciPy and MATLAB. No pickle is ever loaded."""

import io
import math
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from htaac_gpu.errors import InputError, InputWarning, reading, warn
from htaac_gpu.formats.dense import nearest_correlation
from htaac_gpu.formats.source import CHUNK
from htaac_gpu.problems.base import Problem
from htaac_gpu.problems.convert import Converter
from htaac_gpu.problems.graph import Listing
from htaac_gpu.problems.layout import has_unit_diagonal
from htaac_gpu.runtime.limits import check_file_size, check_graph_size

BYTES_AN_ENTRY = 24  # once it is listed
USUAL_NAMES = ("A", "Q", "W", "J", "adj", "adjacency")
MAT_HEADER, MAT_COMPRESSED = 128, 15


def _as_problem(name: str, array: Any, problem: str | None, packed_size: int) -> Listing | Problem:
    if not sparse.issparse(array):
        if array.dtype.kind in "biuf":
            check_file_size(BYTES_AN_ENTRY * int(np.count_nonzero(array)), name, packed_size)
        is_square = (
            array.ndim == 2 and array.shape[0] == array.shape[1] and array.dtype.kind in "iuf"
        )
        if is_square and (
            problem == "correlation" or (not problem and has_unit_diagonal(array.diagonal()))
        ):
            return nearest_correlation(name, range(len(array)), array, {})
    elif hasattr(array, "check_format"):  # SciPy's C code trusts the indices
        array.check_format(full_check=True)
    return Converter(name).listing(array)


def _array(name: str, data: bytes) -> Any:
    """A view of the bytes, so that a header cannot ask for more memory than the file has."""
    stream, form = io.BytesIO(data), np.lib.format
    read_header = (
        form.read_array_header_1_0
        if form.read_magic(stream) == (1, 0)
        else form.read_array_header_2_0
    )
    shape, is_by_columns, kind = read_header(stream)
    if kind.hasobject:
        raise InputError(
            f"{name}: it holds pickled objects, which could run code; save plain numbers"
        )
    values = np.frombuffer(data, kind, math.prod(shape), stream.tell())
    return values.reshape(shape, order="F" if is_by_columns else "C")


def read_npy(name: str, data: bytes, problem: str | None = None) -> Listing | Problem:
    with reading(name, "NumPy array"):
        return _as_problem(name, _array(name, data), problem, len(data))


def read_npz(name: str, data: bytes, problem: str | None = None) -> Listing | Problem:
    with reading(name, "NumPy or SciPy matrix"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        members, arrays = archive.infolist(), {}
        check_file_size(sum(member.file_size for member in members), name, len(data))
        for member in members:
            with archive.open(member) as stream:
                arrays[member.filename.removesuffix(".npy")] = _array(
                    name, stream.read(member.file_size)
                )
        if not {"format", "shape"} <= arrays.keys():
            return _as_problem(name, _the_matrix(name, arrays), problem, len(data))
        check_graph_size(int(arrays["shape"].max()), 0, name)
        arrays.clear()
        return _as_problem(name, sparse.load_npz(io.BytesIO(data)), problem, len(data))


def read_mat(name: str, data: bytes, problem: str | None = None) -> Listing | Problem:
    from scipy.io import loadmat

    with (
        reading(name, "MATLAB file"),
        warnings.catch_warnings(action="ignore", category=DeprecationWarning),
    ):
        _check_unpacked_size(name, data)
        matrix = _the_matrix(name, dict(_variables(loadmat(io.BytesIO(data)))))
        return _as_problem(name, matrix, problem, len(data))


def _check_unpacked_size(name: str, data: bytes) -> None:
    order, place, total = "<" if data[126:128] == b"IM" else ">", MAT_HEADER, 0
    while place + 8 <= len(data):
        kind, size = struct.unpack_from(order + "II", data, place)
        rest, place = data[place + 8 : place + 8 + size], place + 8 + size
        unpacker = zlib.decompressobj()
        while kind == MAT_COMPRESSED and (chunk := unpacker.decompress(rest, CHUNK)):
            rest = unpacker.unconsumed_tail
            check_file_size(total := total + len(chunk), name, len(data))


def _variables(named: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """With the fields of each struct, since SuiteSparse keeps its matrix in one."""
    for name, value in named.items():
        if fields := getattr(getattr(value, "dtype", None), "names", None):
            yield from _variables({key: value[key].flat[0] for key in fields if value.size})
        elif not name.startswith("__"):
            yield name, value


def _the_matrix(name: str, arrays: dict[str, Any]) -> Any:
    tables = {
        k: a
        for k, a in arrays.items()
        if a.ndim == 2 and a.dtype.kind in "biufc" and min(a.shape) > 1
    }
    squares = {k: a for k, a in tables.items() if a.shape[0] == a.shape[1]}
    usual = {k: a for k, a in squares.items() if k in USUAL_NAMES}
    if len(found := (usual if len(squares) > 1 else squares or tables)) != 1:
        raise InputError(f"{name}: expected one matrix, and found: {', '.join(tables) or 'none'}")
    (matrix,) = found.values()
    if others := [
        k for k, a in arrays.items() if a is not matrix and a.dtype.kind in "iuf" and k != "id"
    ]:
        warn(InputWarning(f"{name}: read {next(iter(found))}, and ignored {', '.join(others[:5])}"))
    return matrix
