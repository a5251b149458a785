"""MATLAB's operations on matrices, within an allowance of work that follows the size of the file."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..arrays import Ints
from .fields import Matrix, Value

_OPERATORS: dict[str, Callable[..., Any]] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power,
    "==": np.equal, "~=": np.not_equal, "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal,
    "&": np.logical_and, "|": np.logical_or,
}  # fmt: skip
_ELEMENTWISE: dict[str, Callable[..., Any]] = {
    "sqrt": np.sqrt, "abs": np.abs, "exp": np.exp, "log": np.log, "isinf": np.isinf, "isnan": np.isnan,
    "sin": np.sin, "cos": np.cos, "tan": np.tan, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
}  # fmt: skip
FUNCTIONS = frozenset({*_ELEMENTWISE, "find", "size", "zeros", "ones"})


class UnsupportedError(Exception):
    """An operation that MATLAB refuses, or that we do not follow. The caller knows its line."""


def scalar(number: float) -> Matrix:
    return np.array([[number]], dtype=float)


def numeric(value: Value) -> Matrix:
    if not isinstance(value, np.ndarray):
        raise UnsupportedError("text, a cell array or a struct stands where numbers are needed")
    return value


def single(value: Value) -> float:
    matrix = numeric(value)
    if matrix.size != 1 or not math.isfinite(matrix.item()):
        raise UnsupportedError("one finite number is needed here")
    return float(matrix.item())


class Arithmetic:
    """Each result is paid for before it is made. A subscript of None is a bare colon."""

    def __init__(self, allowance: int) -> None:
        self._cells_left = allowance

    def spend(self, *shape: float) -> None:
        self._cells_left -= int(min(math.prod(max(float(length), 1.0) for length in shape), 1e18))
        if self._cells_left < 0:
            raise UnsupportedError("the statements compute far more numbers than a file of this size may")

    def binary(self, operator: str, left: Value, right: Value) -> Matrix:
        a, b = numeric(left), numeric(right)
        if {"*": a.size != 1 and b.size != 1, "/": b.size != 1, "^": a.size != 1 or b.size != 1}.get(operator):
            raise UnsupportedError(f"{operator} is matrix algebra here (.{operator} works cell by cell)")
        if any(m != n and 1 not in (m, n) for m, n in zip(a.shape, b.shape, strict=True)):
            raise UnsupportedError(f"the sizes {_size(a.shape)} and {_size(b.shape)} do not match")
        self.spend(*map(max, a.shape, b.shape))
        return _real(_OPERATORS[operator.lstrip(".")], a, b)

    def span(self, first: float, step: float, last: float) -> Matrix:
        if not all(number.is_integer() for number in (first, step, last)):
            raise UnsupportedError("only ranges of whole numbers are read")
        count = max(0, (int(last) - int(first)) // int(step) + 1) if step else 0
        self.spend(min(count, 10**18))
        return (first + step * np.arange(count, dtype=float)).reshape(1, -1)

    def call(self, name: str, arguments: Sequence[Matrix]) -> Matrix:
        match name, arguments:
            case _, [x] if name in _ELEMENTWISE:
                self.spend(x.size)
                return _real(_ELEMENTWISE[name], x)
            case "find", [x]:
                self.spend(x.size)
                found = np.flatnonzero(x.T) + 1.0
                return found.reshape(1, -1) if len(x) == 1 else found.reshape(-1, 1)
            case "size", [x, axis] if single(axis) in (1, 2):
                return scalar(x.shape[int(single(axis)) - 1])
            case "zeros" | "ones", [rows, columns]:
                shape = max(0, int(single(rows))), max(0, int(single(columns)))
                self.spend(*shape)
                return np.full(shape, float(name == "ones"))
        raise UnsupportedError(f"{name} is not read with these arguments")

    def join(self, parts: Sequence[Matrix], axis: int) -> Matrix:
        parts = [part for part in parts if part.size]
        if len({part.shape[1 - axis] for part in parts}) > 1:
            raise UnsupportedError("the parts of this matrix differ in size")
        self.spend(sum(part.size for part in parts))
        return np.concatenate(parts, axis) if parts else np.zeros((0, 0))

    def pick(self, matrix: Matrix, subscripts: Sequence[Matrix | None]) -> Matrix:
        rows, columns = self._places(matrix, subscripts)
        self.spend(len(rows), len(columns))
        picked = matrix[np.ix_(rows, columns)]
        if len(subscripts) == 1 and subscripts[0] is None:
            return picked.reshape(-1, 1)
        return picked

    def put(self, matrix: Matrix, subscripts: Sequence[Matrix | None], value: Matrix) -> Matrix:
        """Changes `matrix` itself, unless it has to grow."""
        if matrix.dtype == bool or (not matrix.size and any(subscript is None for subscript in subscripts)):
            raise UnsupportedError("assignment to a part of an empty or logical matrix is not read")
        rows, columns = self._places(matrix, subscripts, grow=True)
        shape = len(rows), len(columns)
        self.spend(*shape)
        if value.size != 1 and [n for n in value.shape if n != 1] != [n for n in shape if n != 1]:
            raise UnsupportedError(f"{_size(value.shape)} numbers do not fit in {_size(shape)} places")
        if not all(shape):
            return matrix
        extra = max(0, rows.max() + 1 - matrix.shape[0]), max(0, columns.max() + 1 - matrix.shape[1])
        if any(extra):
            self.spend(matrix.shape[0] + extra[0], matrix.shape[1] + extra[1])
            matrix = np.pad(matrix, ((0, extra[0]), (0, extra[1])))
        matrix[np.ix_(rows, columns)] = value.item() if value.size == 1 else value.reshape(shape).copy()
        return matrix

    def delete(self, matrix: Matrix, subscripts: Sequence[Matrix | None]) -> Matrix:
        if len(subscripts) != 2 or all(subscript is not None for subscript in subscripts):
            raise UnsupportedError("only whole rows or columns can be deleted")
        axis = 0 if subscripts[1] is None else 1
        self.spend(matrix.size)
        return np.delete(matrix, self._places(matrix, subscripts)[axis], axis)

    def _places(self, matrix: Matrix, subscripts: Sequence[Matrix | None], grow: bool = False) -> tuple[Ints, Ints]:
        if len(subscripts) == 1 and 1 in matrix.shape:
            [only] = subscripts
            if only is not None and (min(only.shape) > 1 or (matrix.size == 1 and only.size > 1)):
                raise UnsupportedError("a vector needs a vector as its subscript")
            subscripts = [scalar(1), only] if len(matrix) == 1 else [only, scalar(1)]
        if len(subscripts) != 2:
            raise UnsupportedError("a table needs two subscripts, row and column")
        rows, columns = (self._indices(s, length, grow) for s, length in zip(subscripts, matrix.shape, strict=True))
        return rows, columns

    def _indices(self, subscript: Matrix | None, length: int, grow: bool) -> Ints:
        self.spend(length if subscript is None else subscript.size)
        if subscript is None:
            return np.arange(length)
        numbers = np.flatnonzero(subscript.T) + 1 if subscript.dtype == bool else subscript.T.ravel()
        wrong = (numbers < 1) | (numbers > (2**31 if grow else length)) | (numbers != np.floor(numbers))
        if wrong.any():
            raise UnsupportedError(f"the subscript {numbers[wrong][0]:g} is not a whole number from 1 to {length}")
        return np.asarray(numbers - 1, dtype=np.intp)


def _real(function: Callable[..., Any], *arguments: Matrix) -> Matrix:
    try:
        with np.errstate(all="ignore", invalid="raise"):
            return np.asarray(function(*(np.asarray(argument, dtype=float) for argument in arguments)))
    except FloatingPointError:
        raise UnsupportedError("the result is undefined or not a real number") from None


def _size(shape: Sequence[int]) -> str:
    return "×".join(map(str, shape))
