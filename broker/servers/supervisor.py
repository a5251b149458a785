"""Outlives a launcher that is killed outright, to end its broker and remove its secrets.

    python -P -m droopless.broker.servers.supervisor FOLDER LOG

Each line on stdin is a command as a JSON array, which replaces the running one. The supervisor answers with its process
id, and later with the line `exit STATUS`. At the end of stdin it ends the command and removes FOLDER.
The command's output goes to the file LOG.
"""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path


class _Child:
    def __init__(self, command: list[str], log_file: Path) -> None:
        with log_file.open("wb") as log:
            self._process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        _say(str(self._process.pid))
        self._watcher = threading.Thread(target=lambda: _say(f"exit {self._process.wait()}"), daemon=True)
        self._watcher.start()

    def end(self) -> None:
        self._process.kill()  # it has nothing to save, and may be stopped or stuck
        self._watcher.join()


def _say(line: str) -> None:
    with contextlib.suppress(BrokenPipeError):
        os.write(1, f"{line}\n".encode())


def supervise(folder: Path, log_file: Path) -> None:
    child = None
    try:
        for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGINT):
            signal.signal(number, lambda *_: sys.exit(1))
        for line in sys.stdin:
            if child:
                child.end()
            try:
                child = _Child(json.loads(line), log_file)
            except OSError as error:
                _say(f"error {error.strerror}")
    finally:
        if child:
            child.end()
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    supervise(Path(sys.argv[1]), Path(sys.argv[2]))
