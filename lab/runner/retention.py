"""Bounding the disk that a plant uses when it is started again and again."""

import logging
import shutil
from pathlib import Path

from ..folder.files import is_running

MARK = ".expendable"

log = logging.getLogger("droopless")


def keep_newest(folder: Path, count: int) -> None:
    """Marks the new run in `folder`, and deletes the oldest marked ones beside it until `count` are left.

    The mark holds a serial number, so the order does not depend on a clock. A run that is going on is spared.
    """
    marks = [each for each in folder.parent.glob(f"*/{MARK}") if not each.parent.is_symlink()]
    earlier = sorted((_serial(mark), mark.parent) for mark in marks)
    for _, old in earlier[: max(0, len(earlier) + 1 - count)]:
        if not is_running(old):
            log.warning("deleting %s, to keep %d runs", old, count)
            shutil.rmtree(old)
    (folder / MARK).write_text(f"{earlier[-1][0] + 1 if earlier else 1}\n", encoding="ascii")


def _serial(mark: Path) -> int:
    text = mark.read_bytes().strip()
    return int(text) if text.isdigit() else 0  # empty if the disk was full
