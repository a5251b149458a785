"""Reading a case file, by its suffix. A new importer is one more line in READERS."""

from importlib import import_module
from pathlib import Path

from .case import Case
from .errors import CaseError

# A module and its function, imported when first needed.
READERS = {
    ".m": (".matpower", "read_matpower"),
    ".mat": (".matpower", "read_matpower"),
    ".json": (".pandapower", "read_pandapower"),
}


def read_case_file(path: Path) -> Case:
    if path.suffix.lower() not in READERS:
        raise CaseError(f"{path}: not a kind of case that is read: use MATPOWER's .m or .mat, or pandapower's .json")
    module, function = READERS[path.suffix.lower()]
    case: Case = getattr(import_module(module, __package__), function)(path)
    return case
