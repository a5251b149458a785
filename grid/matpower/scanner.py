"""The tokens of a MATLAB file, one at a time."""

import re
from typing import NamedTuple

from ..errors import CaseError

_SPACE = re.compile(r"(?:[^\S\n]+|\.\.\.[^\n]*\n?|[%#][^\n]*)")
_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+(?:\.(?![*/^']|\.\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?)
      | (?P<name>[A-Za-z][A-Za-z0-9_]*)
      | (?P<text>(?<![\w)\]}.'])(?:'[^'\n]*')++|(?:"[^"\n]*")++)
      | (?P<symbol>\.[*/^']|[=~<>]=|&&|\|\||.|\n|\Z)""",
    re.VERBOSE,
)
_BLOCK_MARK = re.compile(r"^[^\S\n]*[%#]([{}])[^\S\n]*$", re.MULTILINE)
_PLAIN_ROW = re.compile(r"[-+0-9.eE \t,InfNa]*")
_EMPTY_CELL = re.compile(r",[ \t]*,")
_TIGHT_COMMA, _SPACED_CELLS = re.compile(r"[0-9],[0-9]"), re.compile(r"[0-9][ \t]+-?[0-9]")
_NARROWEST_TABLE = 10

PLAIN_NUMBERS = "write the result as plain numbers, or save the case again with MATPOWER's savecase"


class Token(NamedTuple):
    kind: str  # number, name, text or symbol; the file ends with the symbol ""
    text: str
    start: int
    spaced: bool  # there is space before it


class Scanner:
    def __init__(self, text: str) -> None:
        self._text = _without_block_comments(text)
        self.line = 1
        self.token = Token("symbol", "", 0, False)
        self.take()

    def take(self) -> Token:
        token = self.token
        self._move(token.start + len(token.text))
        return token

    def accept(self, *texts: str) -> bool:
        if self.token.text not in texts:
            return False
        self.take()
        return True

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise self.unexpected()

    def name(self) -> str:
        if self.token.kind != "name":
            raise self.unexpected()
        return self.take().text

    def space_follows(self) -> bool:
        return _SPACE.match(self._text, self.token.start + len(self.token.text)) is not None

    def plain_row(self) -> list[float] | None:
        """Takes the rest of a row at once if it holds nothing but numbers, as nearly every row does."""
        match = _PLAIN_ROW.match(self._text, self.token.start)
        if not match or self._text[match.end() : match.end() + 1] not in (";", "\n", "%", "]"):
            return None
        row = match[0]
        if row.startswith(",") or _EMPTY_CELL.search(row):
            return None
        try:
            cells = list(map(float, row.replace(",", " ").split()))
        except ValueError:
            return None
        if len(cells) > _NARROWEST_TABLE and "," in row and _TIGHT_COMMA.search(row) and _SPACED_CELLS.search(row):
            raise self.error("this row seems to have decimal commas, which split a number in two: use decimal points")
        self._move(match.end())
        return cells

    def error(self, message: str, line: int | None = None) -> CaseError:
        return CaseError(f"line {line or self.line}: {message}")

    def unexpected(self) -> CaseError:
        if not self.token.text:
            return self.error("the file ends in the middle of a statement: check that it was copied whole")
        start = self.token.start
        source = self._text[max(self._text.rfind("\n", 0, start) + 1, start - 40) : start + 40].partition("\n")[0]
        what = "the end of the line" if self.token.text == "\n" else repr(self.token.text[:40])
        return self.error(f"{what} is not understood in {' '.join(source.split())!r}: correct it, or {PLAIN_NUMBERS}")

    def _move(self, position: int) -> None:
        start = position
        while space := _SPACE.match(self._text, start):
            start = space.end()
        match = _TOKEN.match(self._text, start)
        assert match and match.lastgroup  # any character is a symbol
        self.line += self._text.count("\n", self.token.start, start)
        self.token = Token(match.lastgroup, match[0], start, start > position)


def _without_block_comments(text: str) -> str:
    """Block comments nest. Their line ends stay, so that lines keep their numbers."""
    parts, depth, start = [], 0, 0
    for mark in _BLOCK_MARK.finditer(text):
        if mark[1] == "{":
            if not depth:
                parts.append(text[start : mark.start()])
                start = mark.start()
            depth += 1
        elif depth:
            depth -= 1
            if not depth:
                parts.append("\n" * text.count("\n", start, mark.end()))
                start = mark.end()
    if depth:
        line = text.count("\n", 0, start) + 1
        raise CaseError(f"line {line}: this block comment never ends: close it with %}} on a line of its own")
    return "".join([*parts, text[start:]])
