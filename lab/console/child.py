"""The console as a process beside a run. Nothing that happens to it can reach the run."""

import contextlib
import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from ..threads import ONE_THREAD
from .listening import TOKEN_VARIABLE, address_of, listen, new_token

_UNWATCHED_S = 1.0  # within which a console with no page open ends
_STOP_S = 10.0


class ConsoleChild:
    def __init__(self) -> None:
        self.folder: Path | None = None
        self._process: subprocess.Popen[bytes] | None = None

    def start(self, folder: Path) -> str:
        """Returns the address, which works at once: a request waits until the server has loaded."""
        self.folder, token = folder, new_token()
        with listen() as listener:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", f"{__package__}.serving", str(folder.absolute()), str(listener.fileno())],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                bufsize=0,
                env={**os.environ, **ONE_THREAD, TOKEN_VARIABLE: token},
                pass_fds=[listener.fileno()],
                start_new_session=True,
            )
            return address_of(listener, token)

    def linger(self, say: Callable[[], None]) -> None:
        """Waits while a page is open, or until Ctrl-C. It calls `say` if there is a wait."""
        if self._process and self._process.stdin:
            with contextlib.suppress(KeyboardInterrupt, BrokenPipeError):
                self._process.stdin.write(b"\n")
                try:
                    self._process.wait(_UNWATCHED_S)
                except subprocess.TimeoutExpired:
                    say()
                    self._process.wait()

    def close(self) -> None:
        if self._process and self._process.stdin:
            self._process.stdin.close()
            with contextlib.suppress(KeyboardInterrupt, subprocess.TimeoutExpired):
                self._process.wait(_STOP_S)
            self._process.kill()
            self._process.wait()
