"""What the plant's process tells its launcher: a line of JSON for each update, and the summary last."""

import contextlib
import json
import os
import queue
import threading

from ..folder.summary import Summary
from ..recording.progress import InverterStatus, Progress, Remark

Update = Progress | Remark | Summary

_BEAT_S = 0.5  # an empty line at least this often shows that the process is not suspended


class Uplink:
    """Writes from a thread, so that a launcher that is suspended or gone never holds up a tick."""

    def __init__(self) -> None:
        self._lines: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._pipe = os.fdopen(os.dup(1), "wb")
        os.dup2(2, 1)  # whatever else prints must not get into the pipe
        self._thread = threading.Thread(target=self._write, name="uplink", daemon=True)
        self._thread.start()

    def send(self, update: Update) -> None:
        if isinstance(update, Progress) and self._lines.qsize() > 10:
            return
        body = update.model_dump(mode="json") if isinstance(update, Summary) else update
        self._lines.put(json.dumps([type(update).__name__, body]).encode() + b"\n")

    def close(self) -> None:
        self._lines.put(None)
        self._thread.join(5)

    def _write(self) -> None:
        with contextlib.suppress(BrokenPipeError), self._pipe:
            while line := self._next_line():
                self._pipe.write(line)
                self._pipe.flush()

    def _next_line(self) -> bytes | None:
        try:
            return self._lines.get(timeout=_BEAT_S)
        except queue.Empty:
            return b"\n"


def read_update(line: bytes) -> Update | None:
    """None for a heartbeat, and for a line that the plant's end cut short."""
    if line == b"\n" or not line.endswith(b"\n"):
        return None
    kind, body = json.loads(line)
    if kind == "Progress":
        return Progress(body[0], body[1], tuple(InverterStatus(*each) for each in body[2]))
    return Remark(*body) if kind == "Remark" else Summary.model_validate(body)
