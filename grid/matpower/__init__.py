"""MATPOWER case files, .m and .mat. Nothing in them is ever executed."""

from pathlib import Path

from ..case import Case
from ..errors import CaseError
from ..text import decode, read_bytes
from .convert import to_case
from .matfile import read_mat
from .script import read_script

__all__ = ["read_matpower"]


def read_matpower(path: Path) -> Case:
    """Generators in service are in `Case.generators` only, not in the buses' injections."""
    data = read_bytes(path)
    try:
        fields = read_mat(data) if path.suffix.lower() == ".mat" else read_script(decode(data).text)
        return to_case(path.name, fields)
    except CaseError as error:
        raise CaseError(f"{path}: {error}") from None
