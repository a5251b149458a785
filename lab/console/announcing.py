"""Putting the address of a console that was started by itself into its run's live.json."""

import contextlib
from pathlib import Path

from ..folder.names import LIVE
from ..runner.live import Live


def replace_address(folder: Path, old: str | None, new: str | None) -> None:
    """Does nothing unless the file is there and holds `old`, so another console's address stays."""
    with contextlib.suppress(OSError, ValueError):
        text = (folder / LIVE).read_bytes()
        live = Live.model_validate_json(text)
        if live.console == old and (folder / LIVE).read_bytes() == text:
            live.model_copy(update={"console": new}).write(folder)
