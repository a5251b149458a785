"""Choosing what a scenario leaves out."""

from dataclasses import replace
from pathlib import Path

from ...grid.case import Case
from ..errors import InputError
from .document import Document


def fill_defaults(document: Document, case: Case, folder: Path) -> tuple[Document, list[str], list[str]]:
    """Returns the complete scenario, notes on what was chosen, and warnings."""
    missing = [
        f"inverter {n}: gain is missing: add it" for n, each in enumerate(document.inverters, 1) if not each.gain
    ]
    if document.network.links is None:
        missing.append("network: links is missing: add it")
    if missing:
        raise InputError(*missing)
    tertiary = document.tertiary.model_copy(update={"weight": document.tertiary.weight or 0.5})
    return replace(document, tertiary=tertiary), [], []
