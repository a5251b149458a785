"""What each process of a run prints or logs, kept in the run's folder within a bound."""

import contextlib
from pathlib import Path

from ..folder.names import past_of

LOG_BYTES = 256 << 10  # in one file. The file before it is kept too, and older output is dropped.
_TAIL_BYTES = 2000


class Log:
    """A process that prints nothing gets no file. A log that cannot be written never ends a run."""

    def __init__(self, folder: Path, name: str) -> None:
        self._path = folder / f"{name}.log"
        self._size = 0
        self._tail = b""

    def write(self, data: bytes) -> None:
        self._tail = (self._tail + data)[-_TAIL_BYTES:]
        data = data[-LOG_BYTES:]
        with contextlib.suppress(OSError):  # a full disk, which the plant reports
            self._path.parent.mkdir(exist_ok=True)
            if self._size + len(data) > LOG_BYTES:
                self._size = 0
                self._path.replace(self._path.with_name(past_of(self._path.name)))
            with self._path.open("ab") as file:
                file.write(data)
                self._size = file.tell()

    def take_last_line(self) -> str:
        """Of the process that has just ended. Its successor starts without one."""
        lines, self._tail = self._tail.decode(errors="replace").strip().splitlines(), b""
        return lines[-1].strip()[:500] if lines else ""
