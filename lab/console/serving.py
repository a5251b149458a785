"""Serving the console until it is told to stop. As a program, it is the console of `droopless run --console`."""

import asyncio
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from time import monotonic

import uvicorn

from ..folder.names import SUMMARY
from ..host import STOP_SIGNALS
from ..runner.injection import inject
from .app import MOST_STREAMS, Console, Injector
from .feed import Feed
from .listening import TOKEN_VARIABLE

_NICENESS = 5  # the run's processes go first
_RELOAD_S = 3.0  # for which a page may be away without counting as closed
_LAST_WORD_S = 5.0  # to tell the open pages how the run ended


def serve(
    feed: Feed,
    listener: socket.socket,
    token: str,
    injector: Injector = inject,
    done: Callable[[Console], bool] = lambda console: False,
) -> None:
    """Returns on SIGINT or SIGTERM, or when `done`, which is asked after each look at the folder."""
    is_replay = feed.follower is not None and (feed.follower.folder / SUMMARY).exists()
    if hasattr(os, "nice") and not is_replay:
        os.nice(_NICENESS)
    console = Console(feed, token, injector)
    config = uvicorn.Config(
        console.app,
        lifespan="off",
        ws="none",
        log_level="critical",
        proxy_headers=False,
        server_header=False,
        limit_concurrency=16 * MOST_STREAMS,
        timeout_graceful_shutdown=3,
    )
    server = uvicorn.Server(config)

    def polled() -> None:
        console.closing = server.should_exit = server.should_exit or done(console)

    async def main() -> None:
        following = asyncio.create_task(console.follow(polled), name="follow")
        try:
            await server.serve([listener])
        finally:
            following.cancel()

    for number in STOP_SIGNALS:  # uvicorn raises the signal again once it has stopped
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, lambda *_: setattr(server, "should_exit", True))
    asyncio.run(main())


class _Leash:
    """The console ends when its stdin closes. After a line there, it also ends when the last page has closed."""

    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        self._lingering = False
        self._cut_at: float | None = None
        self._watched_at = -_RELOAD_S
        threading.Thread(target=self._read, name="stdin", daemon=True).start()

    def _read(self) -> None:
        while os.read(0, 1024):
            self._lingering = True
        self._cut_at = monotonic()

    def done(self, console: Console) -> bool:
        now, follower = monotonic(), self._feed.follower
        if console.streams:
            self._watched_at = now
        if self._cut_at is not None:
            told = not console.streams or not follower or follower.status == "ended"
            return told or now - self._cut_at > _LAST_WORD_S
        return self._lingering and now - self._watched_at > _RELOAD_S


if __name__ == "__main__":
    run_feed = Feed(Path(sys.argv[1]))
    serve(run_feed, socket.socket(fileno=int(sys.argv[2])), os.environ[TOKEN_VARIABLE], done=_Leash(run_feed).done)
