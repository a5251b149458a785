"""Making a run's folder, and appending to its files."""

import contextlib
import itertools
import os
import re
import time
from pathlib import Path

from ...wire.remedies import explain
from ...wire.text import legible
from ..errors import InputError
from .locks import hold, is_held
from .names import EVENTS, LOGS, OWN_FILES, SCENARIO, past_of

ENDLESS_FILE_BYTES = 64 << 20  # a run without end keeps this much of each file, and as much again of its past
_OWN_LOG = re.compile(r"(plant|switchboard|coordinator|broker|agent-\d+)(\.1)?\.log")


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
        if overwrite:
            _remove_logs(folder / LOGS)
    except OSError as error:
        raise InputError(f"{folder}: cannot write a run there {explain(error, 'choose another --out')}") from None
    return folder


def _remove_logs(logs: Path) -> None:
    for path in logs.glob("*.log"):
        if _OWN_LOG.fullmatch(path.name):
            path.unlink()
    with contextlib.suppress(OSError):  # there is none, or it holds files of the user's
        logs.rmdir()


def _new_folder(under: Path, name: str) -> Path:
    plain = legible(name).replace("\\", "-")  # a backslash would need quoting, and on Windows it starts a new folder
    stem = re.sub(r"-\d{8}-\d{6}.*", "", plain) + time.strftime("-%Y%m%d-%H%M%S")
    for count in itertools.count(1):
        with contextlib.suppress(FileExistsError):
            (folder := under / (stem if count == 1 else f"{stem}-{count}")).mkdir()
            break
    return folder


def is_running(folder: Path) -> bool:
    with contextlib.suppress(FileNotFoundError), open(folder / EVENTS, "rb") as file:
        return is_held(file)
    return False


class Appender:
    """A file of lines that is whole after every write, even one that fills the disk."""

    def __init__(self, path: Path, header: str = "", *, rotate: bool = False) -> None:
        self._path, self._header, self._rotate = path, header, rotate
        self._open()

    def _open(self) -> None:
        self._file = open(self._path, "ab", buffering=0)  # noqa: SIM115
        self._size = self._file.seek(0, os.SEEK_END)
        hold(self._file)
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
