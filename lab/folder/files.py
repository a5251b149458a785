"""Making a run's folder, and appending to its files."""

import contextlib
import fcntl
import itertools
import os
import re
import time
from pathlib import Path

from ..errors import InputError
from .names import EVENTS, OWN_FILES, SCENARIO, past_of

ENDLESS_FILE_BYTES = 64 << 20  # a run without end keeps this much of each file, and as much again of its past


def prepare_folder(
    out: str | os.PathLike[str] | None, name: str, *, overwrite: bool, under: Path = Path("runs")
) -> Path:
    """`out`, or else a new folder in `under`. Only a run's own files are ever removed."""
    folder = under if out is None else Path(out)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if out is None:
            return _new_folder(under, name)
        found = [each for each in OWN_FILES if (folder / each).exists()]
        if found and not overwrite:
            raise InputError(
                f"{folder}: it holds an earlier run ({found[0]}): choose another --out, or add --overwrite"
            )
        if is_running(folder):
            raise InputError(f"{folder}: a run is still writing to it: stop that first, or choose another --out")
        for each in found:
            if each != SCENARIO:  # which may be the one to run; it is replaced once that has been read
                (folder / each).unlink()
    except OSError as error:
        raise InputError(f"{folder}: cannot write a run there ({error.strerror}): choose another --out") from None
    return folder


def _new_folder(under: Path, name: str) -> Path:
    stem = re.sub(r"-\d{8}-\d{6}.*", "", name) + time.strftime("-%Y%m%d-%H%M%S")
    for count in itertools.count(1):
        with contextlib.suppress(FileExistsError):
            (folder := under / (stem if count == 1 else f"{stem}-{count}")).mkdir()
            break
    return folder


def is_running(folder: Path) -> bool:
    with contextlib.suppress(FileNotFoundError), open(folder / EVENTS, "rb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
        except OSError:  # a file system without locks
            return False
    return False


class Appender:
    """A file of lines that is whole after every write, even one that fills the disk."""

    def __init__(self, path: Path, header: str = "", *, rotate: bool = False) -> None:
        self._path, self._header, self._rotate = path, header, rotate
        self._open()

    def _open(self) -> None:
        self._file = open(self._path, "ab", buffering=0)  # noqa: SIM115
        self._size = self._file.seek(0, os.SEEK_END)
        with contextlib.suppress(OSError):
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        try:
            self.write(self._header)
        except OSError:
            self._file.close()
            raise

    def write(self, text: str) -> None:
        data = text.encode()
        if self._rotate and self._size > len(self._header) and self._size + len(data) > ENDLESS_FILE_BYTES:
            self._file.close()
            self._path.replace(self._path.with_name(past_of(self._path.name)))
            self._open()
        try:
            written = 0
            while written < len(data):
                written += self._file.write(data[written:])
        except OSError as error:
            self._file.truncate(self._size)
            raise OSError(error.errno, error.strerror, str(self._path)) from None
        self._size += len(data)

    def close(self) -> None:
        self._file.close()
