"""What both file formats are read into: the named fields of a case."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from numpy.typing import NDArray

MAX_NESTING = 32

Matrix: TypeAlias = NDArray[Any]  # two-dimensional, of floats or (from a comparison) booleans
Struct: TypeAlias = dict[str, "Field"]
Value: TypeAlias = Matrix | Struct | None  # None is text or a cell array: no case keeps its physics in those


@dataclass(frozen=True)
class Field:
    value: Value
    line: int | None = None  # of the statement that made it
    row_lines: Sequence[int] = ()

    def place(self, row: int | None = None) -> str:
        """The start of a message about this field, or about one of its rows."""
        line = self.row_lines[row] if row is not None and row < len(self.row_lines) else self.line
        return "" if line is None else f"line {line}: "
