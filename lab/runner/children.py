"""Starting and ending the processes of a run."""

import asyncio
import contextlib
import os
import signal
import sys
from collections import deque
from collections.abc import Mapping, Sequence

from ..threads import ONE_THREAD

_LINE_LIMIT = 64 << 20


class Child:
    """It has a session of its own, so Ctrl-C reaches only the launcher; and it ends when its stdin closes."""

    def __init__(self, process: asyncio.subprocess.Process) -> None:
        self.process = process
        self._last_words: deque[str] = deque(maxlen=3)
        self._reading = asyncio.create_task(self._read_errors(), name="stderr")

    @classmethod
    async def start(cls, arguments: Sequence[str], environment: Mapping[str, str], *, piped: bool = False) -> "Child":
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "droopless.lab.main", *arguments, "--supervised"),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE if piped else None,
            stderr=asyncio.subprocess.PIPE,
            env={**os.environ, **ONE_THREAD, **environment},
            start_new_session=True,
            limit=_LINE_LIMIT,
        )
        return cls(process)

    @property
    def running(self) -> bool:
        return self.process.returncode is None

    def signal(self, number: signal.Signals) -> None:
        if self.running:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self.process.pid, number)

    async def ending(self) -> str:
        """Waits for the process to end, and says how it did."""
        status = await self.process.wait()
        await self._reading
        if self.process.stdin:
            self.process.stdin.close()
        names = {-each.value: each.name for each in signal.Signals}
        how = f"was ended by {names.get(status, f'signal {-status}')}" if status < 0 else f"exited with status {status}"
        return f"{how} ({self._last_words[-1].removeprefix('error: ')})" if self._last_words and status > 0 else how

    async def stop(self, patience_s: float = 3.0) -> None:
        self.signal(signal.SIGTERM)
        self.signal(signal.SIGCONT)  # a suspended process would not act on it
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self.process.wait(), patience_s)
        self.signal(signal.SIGKILL)
        await self.ending()

    async def _read_errors(self) -> None:
        assert self.process.stderr
        async for line in self.process.stderr:
            if text := line.decode(errors="replace").strip():
                self._last_words.append(text[:500])
