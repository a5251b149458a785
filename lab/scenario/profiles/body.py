"""The rows under a header: which of them are data, and which are units, totals, comments or a footer."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from ....grid.sheets import BLANKS
from ...errors import InputError
from .header import Header, is_figure
from .names import folded, plain_name
from .selection import Selection, listed
from .source import Block, Source
from .stamps import month_number
from .values import is_gap, is_number

_TOTAL = re.compile(r"(sub|grand_)?total|sum|gesamt|totaal|somme|mean|average|avg|mittel|min|max|count|std", re.I)
_KINDS = bytes(
    ord("0" if x.isdigit() else "a" if x.isalpha() else x if x == "\0" else ".") for x in map(chr, range(256))
)


@dataclass
class PassedOver:
    lines: list[int] = field(default_factory=list)  # that hold no time
    first: str = ""  # the text of the first of those
    doubtful: list[int] = field(default_factory=list)  # of those, the ones that hold numbers and do not say "total"
    untitled: set[int] = field(default_factory=set)  # columns
    others: int = 0  # rows that `where` leaves out
    seen: dict[str, None] = field(default_factory=dict)  # the first values in those


class Body:
    def __init__(self, source: Source, header: Header, selection: Selection) -> None:
        self._source, self._header, self._selection = source, header, selection
        titled = [column for column, title in enumerate(header.titles) if title]
        self._used = {*titled, *selection.time, *selection.targets, *selection.where}
        self.passed_over = PassedOver()

    def blocks(self) -> Iterator[Block]:
        """The rows of data. Each pass through them makes `passed_over` anew."""
        self.passed_over = passed = PassedOver()
        empty = True
        for block in self._source.blocks(self._header.separator, self._header.first_line):
            block = self._chosen(self._data(block))
            if not len(block.lines):
                continue
            if passed.doubtful and passed.doubtful[0] < block.lines[-1]:
                raise InputError(
                    f"{self._source.place} {passed.doubtful[0]}: it has numbers but no time: correct it, or remove it"
                )
            self._check_untitled(block)
            empty = False
            yield block
        if empty and passed.others:
            raise InputError(f"where: no row matches it: the file has {listed(list(passed.seen))}")
        if empty:
            titles = ", ".join(map(self._header.label, self._selection.time))
            raise InputError(
                f"{self._source.place} {self._header.first_line}: no row from here on has a time under {titles}: "
                "write times like 2024-05-31 13:45:00, or set time in the [[profile]]"
            )

    def _data(self, block: Block) -> Block:
        if all(_look_like_times(block.column(column)) for column in self._selection.time):
            return block
        return block.only(
            [index for index, line in enumerate(block.lines.tolist()) if self._is_data(block, index, line)]
        )

    def _is_data(self, block: Block, index: int, line: int) -> bool:
        cells = block.row(index)
        cells += [""] * (len(self._header.titles) - len(cells))
        times = [cells[column] for column in self._selection.time]
        if is_figure(times[0]) or (len(times) > 1 and month_number(times[0])):
            return True
        if not any(cells):
            return False
        total = any(_TOTAL.match(plain_name(cell)) for cell in (*times, cells[0]))
        repeated = cells[: len(self._header.titles)] == self._header.titles
        numbers = any(is_number(cells[column]) for column in self._selection.targets)
        if numbers and not (total or repeated or (cells[0].startswith("#") and not is_gap(cells[0]))):
            if re.search(r"\d", times[0]):
                return True  # a misspelt time, whose error comes when it is read
            self.passed_over.doubtful.append(line)
        self.passed_over.first = self.passed_over.first or " ".join(filter(None, cells))[:40]
        self.passed_over.lines.append(line)
        return False

    def _chosen(self, block: Block) -> Block:
        for column, values in self._selection.where.items():
            cells, wanted = block.column(column), {folded(value.strip()) for value in values}
            matches = {cell: folded(cell.strip(BLANKS)) in wanted for cell in dict.fromkeys(cells)}
            rows = [row for row, cell in enumerate(cells) if matches[cell]]
            if len(self.passed_over.seen) < 100:
                self.passed_over.seen.update({repr(cell.strip()): None for cell in matches if not matches[cell]})
            self.passed_over.others += len(cells) - len(rows)
            block = block.only(rows)
        return block

    def _check_untitled(self, block: Block) -> None:
        """A number past the last title may be the second half of one with a decimal comma."""
        for column in range(block.width):
            if column in self._used or not "".join(block.column(column)).strip(BLANKS):
                continue
            self.passed_over.untitled.add(column)
            if column < max(self._used) or self._header.separator is None or self._header.line is None:
                continue
            for line, cell in zip(block.lines, block.column(column), strict=True):
                if is_number(cell := cell.strip(BLANKS)) or (cell and column >= len(self._header.titles)):
                    hint = "; with decimal commas, save it with semicolons" if self._header.separator == "," else ""
                    raise InputError(f"line {line}: {cell[:40]!r} is under no column title: title or remove it{hint}")


def _look_like_times(cells: list[str]) -> bool:
    """A quick test: each cell starts with a digit, and none holds a word."""
    kinds = "\0".join(["", *cells]).encode().translate(_KINDS, b" ")
    return kinds.count(b"\x000") == len(cells) and b"aaaa" not in kinds
