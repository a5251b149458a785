"""Follows the statements of a .m case file, and refuses any that it does not understand."""

import numpy as np

from ..errors import CaseError
from .arithmetic import Arithmetic, UnsupportedError, numeric, scalar, single
from .columns import INDEX_FUNCTIONS, NAMED
from .expressions import CONSTANTS, Evaluator
from .fields import MAX_NESTING, Field, Struct
from .scanner import PLAIN_NUMBERS, Scanner

_SEPARATORS = (";", ",", "\n")
_BLOCKS = ("if", "for", "parfor", "while", "switch", "try")


def read_script(text: str) -> Struct:
    """The fields of the case: those of the struct that the file returns, or else its bare variables."""
    script = _Script(text)
    outputs = script.run()
    variables = script.variables
    if len(outputs) >= 4:  # version 1 of the format
        names = zip(("baseMVA", "bus", "gen", "branch"), outputs, strict=False)
        return {name: variables[output] for name, output in names if output in variables}
    name = outputs[0] if outputs else "mpc"
    if name in variables and isinstance(fields := variables[name].value, dict):
        return fields
    if outputs:
        raise CaseError(f"its function returns {name[:40]}, which is not a case: choose a MATPOWER case file")
    return {name: variables[name] for name in ("baseMVA", "bus", "gen", "branch", "dcline") if name in variables}


class _Script:
    def __init__(self, text: str) -> None:
        self.variables: Struct = {}
        self._scanner = Scanner(text)
        self._arithmetic = Arithmetic(allowance=min(1_000_000 + 4 * len(text), 100_000_000))
        self._evaluator = Evaluator(self._scanner, self._arithmetic, self.variables)
        self._open_ifs: list[int] = []  # their lines

    def run(self) -> list[str]:
        """Returns the names of the function's outputs."""
        scanner = self._scanner
        self._skip_separators()
        outputs = self._header() if scanner.accept("function") else []
        while self._skip_separators():
            if scanner.accept("return"):
                return outputs
            if outputs and not self._open_ifs and scanner.accept("end", "endfunction"):
                if self._skip_separators():
                    raise scanner.unexpected()
                break
            try:
                self._statement()
            except UnsupportedError as error:
                raise scanner.error(f"{error}: correct it, or {PLAIN_NUMBERS}") from None
            if scanner.token.text not in (*_SEPARATORS, ""):
                raise scanner.unexpected()
        if self._open_ifs:
            raise scanner.error("this `if` never ends: close it with `end`", self._open_ifs[-1])
        return outputs

    def _skip_separators(self) -> bool:
        while self._scanner.accept(*_SEPARATORS):
            pass
        return bool(self._scanner.token.text)

    def _header(self) -> list[str]:
        scanner = self._scanner
        outputs = self._names() if scanner.accept("[") else [scanner.name()]
        scanner.expect("=")
        while scanner.token.text not in (*_SEPARATORS, "(", ""):  # MATLAB goes by the file's name, not by this one
            scanner.take()
        if scanner.accept("("):
            while not scanner.accept(")"):
                scanner.name()
                scanner.accept(",")
        return outputs

    def _names(self) -> list[str]:
        names = []
        while not self._scanner.accept("]"):
            names.append("~" if self._scanner.accept("~") else self._scanner.name())
            self._scanner.accept(",")
        return names

    def _statement(self) -> None:
        scanner, line = self._scanner, self._scanner.line
        if scanner.accept("["):
            names = self._names()
            scanner.expect("=")
            numbers = INDEX_FUNCTIONS.get(scanner.token.text, {}).values()
            if len(names) > len(numbers):
                raise scanner.unexpected()
            self._define(dict(zip(names, numbers, strict=False)))
            self._take_call()
        elif scanner.token.text == "define_constants":
            self._define(NAMED)
            self._take_call()
        elif scanner.accept("clear"):
            scanner.accept("all")
            self.variables.clear()
        elif scanner.accept("if"):
            self._open_ifs.append(line)
            if not single(self._evaluator.expression()):
                self._skip_branch()
        elif self._open_ifs and scanner.accept("else"):
            self._skip_branch()
        elif self._open_ifs and scanner.accept("end", "endif"):
            self._open_ifs.pop()
        elif scanner.token.text in (*_BLOCKS, "elseif", "function", *CONSTANTS.keys() - {"pi"}):
            raise scanner.unexpected()
        elif not scanner.accept("clc"):
            self._assignment()

    def _take_call(self) -> None:
        self._scanner.take()
        if self._scanner.accept("("):
            self._scanner.expect(")")

    def _define(self, numbers: dict[str, int]) -> None:
        self._arithmetic.spend(len(numbers), 20)
        self.variables.update({name: Field(scalar(number)) for name, number in numbers.items()})

    def _skip_branch(self) -> None:
        """Moves past the branch's `else`, or past its `end`."""
        scanner, blocks, brackets = self._scanner, 0, 0
        while word := scanner.token.text:
            if word == "elseif" and not blocks:
                raise scanner.unexpected()
            if scanner.take().text == ".":
                scanner.take()  # a field, such as mpc.if, is no keyword
            brackets += (word in ("(", "[", "{")) - (word in (")", "]", "}"))
            if brackets:
                continue
            if word == "else" and not blocks:
                return
            blocks += (word in _BLOCKS) - (word in ("end", "endif", "endfor", "endwhile"))
            if blocks < 0:
                self._open_ifs.pop()
                return

    def _assignment(self) -> None:
        scanner, line = self._scanner, self._scanner.line
        owner, name = self.variables, scanner.name()
        for _ in range(MAX_NESTING):
            if not scanner.accept("."):
                break
            held = owner[name].value if name in owner else np.zeros((0, 0))
            if isinstance(held, np.ndarray) and not held.size:
                held = {}
                owner[name] = Field(held, line)
            if not isinstance(held, dict):
                raise UnsupportedError(f"{name[:40]} is not a struct")
            owner, name = held, scanner.name()
        if scanner.token.text == "(":
            if name not in owner:
                raise UnsupportedError(f"{name[:40]} is not a variable set above, and no code is run to find it")
            owner[name] = self._changed(owner[name])
            return
        scanner.expect("=")
        value = self._evaluator.expression()
        row_lines = self._evaluator.row_lines(value)
        if isinstance(value, np.ndarray):  # no two variables share cells, since `put` changes them in place
            self._arithmetic.spend(value.size)
            value = value.copy()
        owner[name] = Field(value, line, row_lines)

    def _changed(self, field: Field) -> Field:
        matrix, line = numeric(field.value), self._scanner.line
        subscripts = self._evaluator.subscripts(matrix)
        self._scanner.expect("=")
        written_out = self._scanner.token.text == "["
        value = numeric(self._evaluator.expression())
        if written_out and value.shape == (0, 0):
            return Field(self._arithmetic.delete(matrix, subscripts), line)
        return Field(self._arithmetic.put(matrix, subscripts, value), field.line, field.row_lines)
