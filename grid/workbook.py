"""The cells of one sheet of an Excel workbook, as text."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

from .errors import CaseError
from .numerals import StoredNumber, number

MAX_UNPACKED_BYTES = 512 << 20
MAX_CELLS = 20_000_000


def read_workbook(data: bytes, wanted: str | None) -> list[list[str]]:
    """Every row from the first, empty ones too. Raises CaseError, without a file's name."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if not any(name.lower().endswith("workbook.xml") for name in archive.namelist()):
                raise CaseError("it is an archive, but not an .xlsx workbook: unpack it, or save it as .xlsx or CSV")
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise CaseError(f"it unpacks to over {MAX_UNPACKED_BYTES >> 20} MB: save the sheet as CSV")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which hold no values
            return _rows(data, wanted)
    except CaseError:
        raise
    except Exception as error:  # openpyxl passes on whatever a damaged part raises
        raise CaseError(f"it is a damaged workbook ({str(error)[:80]}): save it again as .xlsx or CSV") from None


def _rows(data: bytes, wanted: str | None) -> list[list[str]]:
    rows: list[list[str]] = []
    formulas, count = [], 0
    for cells in _cells(data, wanted, computed=False):
        if (count := count + len(cells) + 1) > MAX_CELLS:
            raise CaseError(f"the sheet has over {MAX_CELLS:,} cells: save it as CSV")
        rows.append([_text(cell.value) for cell in cells])
        formulas.append([column for column, cell in enumerate(cells) if cell.data_type == "f"])
    if any(formulas):
        for row, columns, cells in zip(rows, formulas, _cells(data, wanted, computed=True), strict=True):
            for column in columns:
                # A formula that was never computed stays as its text, so that it cannot pass for an empty cell.
                if cells[column].value is not None or cells[column].data_type != "n":
                    row[column] = _text(cells[column].value)
    return rows


def _cells(data: bytes, wanted: str | None, *, computed: bool) -> Iterator[Any]:
    import openpyxl  # slow to import, and few scenarios need it

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed, keep_links=False)
    try:
        sheets: list[Any] = list(book.worksheets)
        for sheet in sheets:
            sheet.reset_dimensions()  # some programs write a wrong size
        yield from _chosen(sheets, wanted).iter_rows()
    finally:
        book.close()


def _chosen(sheets: list[Any], wanted: str | None) -> Any:
    if wanted is not None:
        for sheet in sheets:
            if sheet.title.strip().casefold() == wanted.strip().casefold():
                return sheet
        raise CaseError(f"it has no sheet {wanted!r}: name one of {', '.join(sheet.title for sheet in sheets)}")
    filled = [sheet for sheet in sheets if sheet.sheet_state == "visible" and _is_filled(sheet)]
    if len(filled) > 1:
        filled = [sheet for sheet in filled if _has_figures(sheet)] or filled  # a sheet of prose is no table
    if len(filled) > 1:
        titles = ", ".join(sheet.title for sheet in filled)
        raise CaseError(f"it has several sheets ({titles}): add one to the file's name, as in .xlsx:{filled[0].title}")
    return (filled or sheets)[0]


def _is_filled(sheet: Any) -> bool:
    return any(value is not None for row in sheet.iter_rows(values_only=True) for value in row)


def _has_figures(sheet: Any) -> bool:
    cells = (_text(value).strip() for row in sheet.iter_rows(values_only=True) for value in row)
    return any(number(cell, ".") is not None or number(cell, ",") is not None for cell in cells)


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return StoredNumber(repr(value).removesuffix(".0"))
    if isinstance(value, datetime):
        return value.isoformat(" ")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(value)
