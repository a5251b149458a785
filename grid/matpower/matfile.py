"""Reads a .mat file with SciPy, after checking what SciPy takes on trust: sizes, types and nesting."""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..errors import CaseError
from ..text import MAX_FILE_BYTES
from .fields import MAX_NESTING, Field, Struct

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15  # the types of data elements
_PLAIN = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 5, 16, 17  # the classes of matrices
_SAVE_AGAIN = "save it again with save('case.mat', 'mpc', '-v7')"
_TABLES = ("baseMVA", "bus", "gen", "branch")


def read_mat(data: bytes) -> Struct:
    """The fields of the case: those of `mpc`, of the only struct that is a case, or else the bare variables."""
    from scipy.io import loadmat  # slow to import, and most cases are .m files

    order = {b"\0\1IM": "<", b"\1\0MI": ">"}.get(data[124:_HEADER_BYTES])
    if data.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise CaseError(f"it is a version 7.3 (HDF5) MAT-file, which is not read: {_SAVE_AGAIN}")
    if order is None:
        raise CaseError(f"it is not a MAT-file of version 5 to 7: {_SAVE_AGAIN}, or name it .m if it is a script")
    try:
        plain = _expanded(data, order)
        with warnings.catch_warnings(action="ignore"):
            variables = loadmat(io.BytesIO(plain))
    except CaseError:
        raise
    except Exception as error:  # SciPy has no one class for a bad file
        raise CaseError(f"it is damaged or cut short ({error}): {_SAVE_AGAIN}") from None

    cases = {name: value for name, value in variables.items() if "bus" in _field_names(value)}
    if not cases:
        return {name: _field(variables[name]) for name in (*_TABLES, "dcline") if name in variables}
    case = cases.get("mpc", next(iter(cases.values())))
    if case.size != 1 or (len(cases) > 1 and "mpc" not in cases):
        raise CaseError(f"it holds several cases ({', '.join(cases)[:80]}): put one in mpc and {_SAVE_AGAIN}")
    return {name: _field(case[name].flat[0]) for name in _field_names(case)}


def _field_names(value: Any) -> tuple[str, ...]:
    return tuple(value.dtype.names or ()) if isinstance(value, np.ndarray) else ()


def _field(value: Any) -> Field:
    if isinstance(value, np.ndarray) and not value.size:
        return Field(np.zeros((0, 0)))
    if isinstance(value, np.ndarray) and value.ndim == 2 and value.dtype.kind in "biufc" and not value.imag.any():
        with np.errstate(invalid="ignore"):
            return Field(value.real.astype(float))
    return Field(None)


def _expanded(data: bytes, order: str) -> bytes:
    """The same file without compression."""
    parts, room = [data[:_HEADER_BYTES]], MAX_FILE_BYTES
    for kind, body in _elements(memoryview(data)[_HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            stream = zlib.decompressobj()
            inner = stream.decompress(body, max(room, 0) + 1)
            if len(inner) > room:
                limit = MAX_FILE_BYTES >> 20
                raise CaseError(f"it expands beyond the limit of {limit} MB: save the case alone, or a part of it")
            if not stream.eof:
                raise ValueError("compressed data ends early")
            [(kind, body)] = _elements(memoryview(inner), order)
        if kind != _MATRIX:
            raise ValueError("an element is not a variable")
        room -= len(body) + 8
        _check_matrix(body, order, 0)
        parts += [struct.pack(order + "II", kind, len(body)), bytes(body)]
    return b"".join(parts)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(order + "II", data, at)
        if kind >> 16:  # up to four bytes are kept within the tag
            kind, size, start, at = kind & 0xFFFF, kind >> 16, at + 4, at + 8
        else:
            start, at = at + 8, at + 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if start + size > min(at, len(data)):
            raise ValueError("an element is longer than its place")
        yield kind, data[start : start + size]


def _check_matrix(body: memoryview, order: str, depth: int) -> None:
    if depth > MAX_NESTING:
        raise CaseError(f"its cells or structs are nested deeper than the limit of {MAX_NESTING}: save the case alone")
    if not body:
        return
    plain: list[memoryview] = []
    children = 0
    for kind, part in _elements(body, order):
        if kind == _MATRIX:
            _check_matrix(part, order, depth + 1)
            children += 1
        elif kind in _PLAIN and not children and len(plain) < 7:
            plain.append(part)
        else:
            raise ValueError("an element has the wrong type")
    flags, _ = struct.unpack(order + "II", plain[0])
    kind, imaginary = flags & 0xFF, flags >> 11 & 1
    cells = (
        1 if kind in (_SPARSE, _OPAQUE) else math.prod(struct.unpack(f"{order}{len(plain[1]) // 4}I", plain[1][:128]))
    )
    if kind in (_STRUCT, _OBJECT):
        fields = len(plain[-1]) // max(1, *struct.unpack(order + "I", plain[-2]))
        expected = (5 if kind == _STRUCT else 6), cells * fields
    else:
        others = {_CELL: (3, cells), _SPARSE: (6 + imaginary, 0), _FUNCTION: (3, 1), _OPAQUE: (4, 1)}
        expected = others.get(kind, (4 + imaginary, 0))
    if (len(plain), children) != expected or cells > len(body):
        raise ValueError("a variable does not hold what it declares")
