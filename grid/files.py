"""Reading a case file, by its suffix. A new importer is one folder, and one more line in IMPORTERS."""

from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from .case import Case
from .errors import CaseError
from .routes import route_for
from .sheets import split_reference


class Importer(NamedTuple):
    program: str  # whose files these are, as messages name it
    suffixes: tuple[str, ...]  # in lower case
    module: str  # imported when first needed
    function: str  # takes a path and returns a Case


IMPORTERS = (
    Importer("MATPOWER", (".m", ".mat"), ".matpower", "read_matpower"),
    Importer("pandapower", (".json",), ".pandapower", "read_pandapower"),
)

CASE_SUFFIXES = tuple(suffix for importer in IMPORTERS for suffix in importer.suffixes)
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls")


def is_table(reference: str) -> bool:
    """Whether it names a table of lines or buses, such as lines.csv or feeder.xlsx:Lines."""
    return Path(split_reference(reference)[0]).suffix.lower() in TABLE_SUFFIXES


def read_case_file(path: Path) -> Case:
    for importer in IMPORTERS:
        if path.suffix.lower() in importer.suffixes:
            read = getattr(import_module(importer.module, __package__), importer.function)
            case: Case = read(path)
            return case
    if route := route_for(path):
        raise CaseError(f"{path}: {route}")
    if is_table(str(path)):
        raise CaseError(f"{path}: a table is not a case: name a table of lines as grid.line, and of loads as grid.bus")
    kinds = [f"{importer.program}'s {' or '.join(importer.suffixes)}" for importer in IMPORTERS]
    raise CaseError(f"{path}: not a kind of case that is read: use {', '.join(kinds)}, or tables in .csv or .xlsx")
