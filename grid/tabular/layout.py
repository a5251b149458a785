"""Finding a table in a sheet: its header among captions, its rows among totals, and its halves if printed in two."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise, zip_longest
from typing import NamedTuple

from ..errors import CaseError
from ..sheets import Row, Sheet
from .titles import EXAMPLES, Kind, Meaning, meaning_of

_HEADER_WITHIN = 100  # rows
_FIGURE = re.compile(r"[-+−]?[.,]?\d[-+−\d.,eE ]*")
_TOTAL = re.compile(r"(grand |sub-?)?(totals?|sum|summe|gesamt|[σ∑])\b.*|∑", re.IGNORECASE | re.DOTALL)
_TIES = re.compile(r"\W*(normally[ -]open|open|tie)[ -]?(tie[ -]?)?(lines?|switch(es)?|branch(es)?)\W*", re.IGNORECASE)
PAIR = re.compile(r"\(?\s*(\w+)\s*(?:[-–—,→]|->| to )\s*(\w+)\s*\)?")


class Column(NamedTuple):
    position: int
    title: str
    meaning: Meaning


class Record(NamedTuple):
    """One bus or line."""

    row: Row
    columns: Mapping[str, Column]  # by quantity
    under_ties: bool  # it stands below a heading such as "Tie lines"

    def cell(self, quantity: str) -> str:
        column = self.columns.get(quantity)
        return self.row.cells[column.position] if column and column.position < len(self.row.cells) else ""


@dataclass(frozen=True)
class Layout:
    columns: Mapping[str, Column]
    records: list[Record]
    notes: list[str]


class _Header(NamedTuple):
    end: int  # the index of the row after it
    titles: list[str]
    columns: list[Column]


def find_layout(sheet: Sheet, kind: Kind, renamed: Mapping[str, str]) -> Layout:
    """Raises CaseError, without the file's name."""
    if not sheet.rows:
        raise CaseError("it is empty: add a row of titles, and the table below it")
    header = max(_headers(sheet, kind, renamed), key=lambda each: sum(x.meaning.unit is not None for x in each.columns))
    place = sheet.place(sheet.rows[header.end - 1].number)
    try:
        blocks = _blocks(_with_ends(header, sheet), header.titles, kind)
    except CaseError as error:
        raise CaseError(f"{place}: {error}") from None
    used = {column.position for block in blocks for column in block.values()}
    unused = [title or f"number {k + 1}" for k, title in enumerate(header.titles) if k not in used]
    records, passed = _records(sheet, header, blocks)
    if not records:
        raise CaseError(f"{place}: no row follows the titles: add the table below them")
    notes = [f"these columns are not used: {', '.join(map(repr, unused[:20]))}"] if unused else []
    if passed:
        shown = ", ".join(f"{sheet.place(row.number)} ({next(filter(None, row.cells))[:30]!r})" for row in passed[:5])
        more = f" and {len(passed) - 5} more" if len(passed) > 5 else ""
        notes.append(f"passed over as headings, totals or remarks: {shown}{more}")
    return Layout(blocks[0], records, notes)


def _headers(sheet: Sheet, kind: Kind, renamed: Mapping[str, str]) -> Iterator[_Header]:
    """Each row near the top, alone and together with the next, which may hold units or the parts of a merged title."""

    def header(end: int, titles: list[str]) -> _Header:
        while titles and not titles[-1]:
            titles = titles[:-1]
        meanings = (meaning_of(title, kind, renamed) for title in titles)
        return _Header(end, titles, [Column(k, titles[k], each) for k, each in enumerate(meanings) if each])

    rows = sheet.rows[:_HEADER_WITHIN]
    for index, (row, below) in enumerate(pairwise([*rows, None])):
        assert row
        if index and _has_figures(row):
            continue
        if below and any(row.cells[1:]) and any(below.cells[1:]) and not _has_figures(below):
            yield header(index + 2, _merged(row.cells, below.cells))
        yield header(index + 1, row.cells)


def _merged(upper: list[str], lower: list[str]) -> list[str]:
    titles, above = [], ""
    for top, bottom in zip_longest(upper, lower, fillvalue=""):
        above = top or above  # a merged cell is saved in the first of its columns
        titles.append(f"{above} {bottom}".strip() if bottom else top)
    return titles


def _has_figures(row: Row) -> bool:
    return any(_FIGURE.fullmatch(cell) for cell in row.cells)


def _with_ends(header: _Header, sheet: Sheet) -> list[Column]:
    """A column "Line" only numbers the lines, unless it names their ends, as in 1-2, and no other does."""
    named = any(column.meaning.quantity in ("from", "ends") for column in header.columns)
    first = sheet.rows[header.end].cells if header.end < len(sheet.rows) else []
    columns = []
    for column in header.columns:
        if column.meaning.quantity != "label":
            columns.append(column)
        elif not named and column.position < len(first) and PAIR.fullmatch(first[column.position]):
            columns.append(column._replace(meaning=Meaning("ends", "")))
    return columns


def _blocks(columns: list[Column], titles: list[str], kind: Kind) -> list[dict[str, Column]]:
    """A long table is often printed as several side by side, under the same titles."""
    found = {column.meaning.quantity for column in columns}
    needed = ["bus"] if kind == "bus" else ["r", "x"] if "ends" in found else ["from", "to", "r", "x"]
    if kind == "bus" and not found & {"p", "s", "generation_p", "east", "base_kv"}:
        needed.append("p")
    if missing := [EXAMPLES[quantity] for quantity in needed if quantity not in found]:
        listed = ", ".join(repr(title[:40]) for title in titles[:20] if title)
        raise CaseError(
            f"a {kind} table needs a column like {' and one like '.join(map(repr, missing))}, and this row has "
            f'{listed}: change a title, or say what it means with grid.columns = {{ "your title" = "{missing[0]}" }} '
            f"(init's --column 'your title={missing[0]}')"
        )
    if bare := {x.title: EXAMPLES[x.meaning.quantity] for x in columns if x.meaning.unit is None}:
        pairs = ", ".join(f'"{title}" = "{example}"' for title, example in bare.items())
        raise CaseError(
            f"no unit that fits is given for {', '.join(map(repr, bare))}: add the unit to each title, "
            f"or give it in the scenario, as in grid.columns = {{ {pairs} }} (init's --column 'title=meaning')"
        )
    blocks: list[dict[str, Column]] = [{}]
    for column in columns:
        if column.meaning.quantity in blocks[-1]:
            blocks.append({})
        blocks[-1][column.meaning.quantity] = column
    if odd := next((block for block in blocks if block.keys() != blocks[0].keys()), None):
        quantity, second = next(iter(odd.items()))
        raise CaseError(
            f"{blocks[0].get(quantity, second).title!r} and {second.title!r} hold the same quantity: remove one, "
            f'or pass it over with grid.columns = {{ "{second.title}" = "" }}'
        )
    return blocks


def _records(sheet: Sheet, header: _Header, blocks: list[dict[str, Column]]) -> tuple[list[Record], list[Row]]:
    """The buses or lines, and the rows that are neither."""
    by_block: list[list[Record]] = [[] for _ in blocks]
    passed, under_ties = [], False
    titles = [row.cells for row in sheet.rows[max(header.end - 2, 0) : header.end]]
    for row in sheet.rows[header.end :]:
        filled = [cell for cell in row.cells if cell]
        if _is_remark(row, filled, blocks[0]) or row.cells in titles:
            passed.append(row)
            under_ties = bool(_TIES.fullmatch(filled[0])) or (under_ties and row.cells in titles)
            continue
        if sheet.separator == "," and any(_FIGURE.fullmatch(cell) for cell in row.cells[len(header.titles) :]):
            raise CaseError(
                f"{sheet.place(row.number)}: it has more cells than there are titles: "
                "give each column a title, and put a number with a comma in quotes"
            )
        for records, block in zip(by_block, blocks, strict=True):
            record = Record(row, block, under_ties)
            cells = [record.cell(quantity) for quantity in block]
            if any(map(_TOTAL.fullmatch, cells)):
                passed.append(row)
            elif any(cells) or len(blocks) == 1:
                records.append(record)
    return [record for records in by_block for record in records], passed


def _is_remark(row: Row, filled: list[str], columns: Mapping[str, Column]) -> bool:
    if _TOTAL.fullmatch(filled[0]) or filled[0].startswith("#"):
        return True
    if len(filled) == 1:
        return not _FIGURE.fullmatch(filled[0])
    # A sentence that its commas have cut into cells
    return not _has_figures(row) and any(cell.count(" ") > 1 for cell in filled) and len(filled) < len(columns)
