"""Evaluates MATLAB expressions as it reads them."""

import math
from array import array
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from .arithmetic import FUNCTIONS, Arithmetic, UnsupportedError, numeric, scalar, single
from .fields import MAX_NESTING, Matrix, Struct, Value
from .scanner import Scanner

CONSTANTS = {"Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan, "pi": math.pi}

_PRECEDENCE = {
    operator: level
    for level, operators in enumerate(["|", "&", "== ~= < <= > >=", ":", "+ -", "* / .* ./"])
    for operator in operators.split()
}
_SIGNS = ("+", "-", "~")


class Evaluator:
    def __init__(self, scanner: Scanner, arithmetic: Arithmetic, variables: Struct) -> None:
        self._scanner, self._arithmetic, self._variables = scanner, arithmetic, variables
        self._open: list[str] = []  # the brackets around this place
        self._ends: list[int] = []  # what `end` means in each open subscript
        self._end_uses = 0
        self._literal: tuple[Value, Sequence[int]] = (None, ())

    def expression(self, lowest: int = 0) -> Value:
        scanner, value = self._scanner, self._signed()
        while (level := _PRECEDENCE.get(scanner.token.text, -1)) >= lowest:
            if scanner.token.text in _SIGNS and self._starts_cell() and not scanner.space_follows():
                break  # [1 -2] has two cells, [1 - 2] and [1-2] have one
            operator, right = scanner.take().text, self.expression(level + 1)
            if operator != ":":
                value = self._arithmetic.binary(operator, value, right)
            elif scanner.accept(":"):
                value = self._arithmetic.span(single(value), single(right), single(self.expression(level + 1)))
            else:
                value = self._arithmetic.span(single(value), 1.0, single(right))
        return value

    def row_lines(self, value: Value) -> Sequence[int]:
        """The line of each row, if `value` is the table that was last written out."""
        return self._literal[1] if value is self._literal[0] else ()

    def subscripts(self, matrix: Matrix) -> list[Matrix | None]:
        scanner = self._scanner
        found: list[Matrix | None] = []
        with self._inside("(", ")"):
            while not found or scanner.accept(","):
                self._ends.append(matrix.shape[1] if found else len(matrix))
                uses = self._end_uses
                found.append(None if scanner.accept(":") else numeric(self.expression()))
                self._ends.pop()
        if len(found) == 1 and self._end_uses > uses and matrix.shape[1] != 1:  # it was taken as the last row
            raise UnsupportedError("`end` needs two subscripts here, row and column")
        return found

    @contextmanager
    def _inside(self, opening: str, closing: str) -> Iterator[None]:
        if len(self._open) >= MAX_NESTING:
            raise UnsupportedError(f"brackets are nested deeper than the limit of {MAX_NESTING}")
        self._scanner.expect(opening)
        self._open.append(opening)
        yield
        self._open.pop()
        self._scanner.expect(closing)

    def _starts_cell(self) -> bool:
        return self._scanner.token.spaced and self._open[-1:] in (["["], ["{"])

    def _signs(self) -> list[str]:
        signs = []
        while self._scanner.token.text in _SIGNS:
            signs.append(self._scanner.take().text)
        return signs

    def _with_signs(self, signs: list[str], value: Value) -> Value:
        for sign in reversed(signs):
            operator, other = {"+": ("*", 1), "-": ("*", -1), "~": ("==", 0)}[sign]
            value = self._arithmetic.binary(operator, value, scalar(other))
        return value

    def _signed(self) -> Value:
        """Powers bind tighter than a sign before them, and go from left to right."""
        scanner, signs, value = self._scanner, self._signs(), self._operand()
        while scanner.token.text in ("^", ".^", "'", ".'"):
            operator = scanner.take().text
            if operator.endswith("'"):
                value = value.T if isinstance(value, np.ndarray) else value
                continue
            exponent_signs, exponent = self._signs(), self._operand()
            if exponent_signs and scanner.token.text in ("^", ".^"):
                raise UnsupportedError("a^-b^c needs parentheses")
            value = self._arithmetic.binary(operator, value, self._with_signs(exponent_signs, exponent))
        return self._with_signs(signs, value)

    def _operand(self) -> Value:
        scanner, token = self._scanner, self._scanner.token
        if token.kind == "number":
            return scalar(float(scanner.take().text.lower().replace("d", "e")))
        if token.kind == "text":
            scanner.take()
            return None
        if token.kind == "name":
            return self._named()
        if token.text == "(":
            with self._inside("(", ")"):
                return self.expression()
        if token.text == "[":
            with self._inside("[", "]"):
                return self._table()
        if token.text == "{":
            with self._inside("{", "}"):
                for _ in self._rows("}"):
                    self._cells("}")
            return None
        raise scanner.unexpected()

    def _named(self) -> Value:
        scanner, name = self._scanner, self._scanner.name()
        if name in self._variables:
            value = self._variables[name].value
            while scanner.accept("."):
                field = scanner.name()
                if not isinstance(value, dict) or field not in value:
                    raise UnsupportedError(f"the field {field[:40]} has not been set")
                value = value[field].value
            if scanner.token.text == "(" and not self._starts_cell():
                return self._arithmetic.pick(numeric(value), self.subscripts(numeric(value)))
            if isinstance(value, dict):
                raise UnsupportedError("a struct is read only field by field")
            return value
        if name == "end" and self._ends:
            self._end_uses += 1
            return scalar(self._ends[-1])
        if name in CONSTANTS:
            return scalar(CONSTANTS[name])
        if name in ("true", "false"):
            return np.array([[name == "true"]])
        if name == "struct" and (not scanner.accept("(") or scanner.accept(")")):
            return {}
        if name not in FUNCTIONS or self._starts_cell():
            raise UnsupportedError(f"{name[:40]} is not a variable set above, and no code is run to find it")
        with self._inside("(", ")"):
            arguments = [numeric(self.expression())]
            while scanner.accept(","):
                arguments.append(numeric(self.expression()))
        return self._arithmetic.call(name, arguments)

    def _rows(self, closing: str) -> Iterator[int]:
        """Stops at the start of each row, and gives its line."""
        scanner, first = self._scanner, self._scanner.line
        while scanner.token.text != closing:
            if not scanner.token.text:
                raise scanner.error(f"this table never ends: close it with {closing}, or copy the file whole", first)
            if not scanner.accept(";", "\n"):
                yield scanner.line

    def _cells(self, closing: str) -> list[Value]:
        scanner, ends = self._scanner, (closing, ";", "\n", "")
        cells = []
        while scanner.token.text not in ends:
            cells.append(self.expression())
            if not (scanner.token.text in ends or scanner.accept(",") or scanner.token.spaced):
                raise scanner.unexpected()
        return cells

    def _table(self) -> Value:
        numbers, lines, width, logical, textual = array("d"), array("q"), 0, True, False
        for line in self._rows("]"):
            row, height = self._scanner.plain_row(), 1
            if row is None:
                cells = self._cells("]")
                if all(cell is None for cell in cells):
                    textual = True
                    continue
                block = self._arithmetic.join([numeric(cell) for cell in cells], axis=1)
                if not block.size:
                    continue
                row, height, logical = block.ravel().tolist(), len(block), logical and block.dtype == bool
            else:
                logical = False
            if lines and len(row) != width * height:
                message = f"this row has {len(row) // height} cells, but the row on line {lines[-1]} has {width}"
                raise self._scanner.error(f"{message}: make them equal", line)
            width = len(row) // height
            numbers.extend(row)
            lines.extend([line] * height)
        if textual:
            return None
        table = np.array(numbers, dtype=bool if logical and lines else float).reshape(len(lines), width)
        self._literal = table, lines
        return table
