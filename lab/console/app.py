"""The console's HTTP interface: the page's files, a stream of updates, the frame of any tick, and injection."""

import asyncio
import contextlib
import json
import logging
from collections.abc import AsyncIterator, Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from time import monotonic
from typing import Any, TypeVar

from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import JSONResponse, Response, StreamingResponse
from starlette.routing import Route
from starlette.types import Message, Receive, Scope, Send

from ..errors import InputError
from ..runner.injection import Injected
from .feed import Feed, Seen
from .guard import Guard

Injector = Callable[[Path, Mapping[str, Any]], Injected]
_Value = TypeVar("_Value")

MOST_STREAMS = 16
PATIENCE_S = 10.0  # for a page to take an update
_MOST_INJECTIONS = 4  # at one time
_MOST_EVENT_BYTES = 1 << 14
_POLL_S = 0.1
_RETRY_S = 1.0
_HEARTBEAT_S = 2.0
_REST_TO_WORK = 4  # a stream rests this many times as long as its last update took, so a large grid gets fewer
_PAGE = Path(__file__).with_name("page")
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}

log = logging.getLogger("droopless")


class Console:
    def __init__(self, feed: Feed, token: str, injector: Injector) -> None:
        self.streams = 0
        self.closing = False
        self._feed, self._injector, self._injections = feed, injector, 0
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="feed")
        self._files = {path.name: path for path in _PAGE.iterdir() if path.suffix in _MEDIA_TYPES}
        routes = [
            Route("/api/stream", self._stream),
            Route("/api/frame/{tick:int}", self._frame),
            Route("/api/inject", self._inject, methods=["POST"]),
            Route("/", self._file),
            Route("/{name}", self._file),
        ]
        self.app = Guard(Starlette(routes=routes, exception_handlers={InputError: _refuse}), token)

    async def follow(self, polled: Callable[[], None]) -> None:
        """Keeps the feed up to date, until it is cancelled."""
        try:
            while True:
                try:
                    more = await self._call(self._feed.poll)
                except Exception as error:  # the pages must not go on showing a run as if it stood still
                    log.exception("the console cannot read the run")
                    more = await self._call(self._feed.give_up, f"{type(error).__name__}: {error}")
                polled()
                await asyncio.sleep(0 if more else _RETRY_S if self._feed.problem else _POLL_S)
        finally:
            self._thread.submit(self._feed.close)
            self._thread.shutdown()

    async def _call(self, work: Callable[..., _Value], *arguments: Any) -> _Value:
        return await asyncio.get_running_loop().run_in_executor(self._thread, work, *arguments)

    async def _file(self, request: Request) -> Response:
        if not (path := self._files.get(request.path_params.get("name", "index.html"))):
            return _refusal("there is no such page", 404)
        return Response(path.read_bytes(), media_type=_MEDIA_TYPES[path.suffix])

    async def _frame(self, request: Request) -> Response:
        return JSONResponse(await self._call(self._feed.frame, request.path_params["tick"]))

    async def _stream(self, request: Request) -> Response:
        if self.streams >= MOST_STREAMS:
            return _refusal(f"{MOST_STREAMS} pages are open already: close one", 503)
        return _Stream(self, self._updates(), media_type="text/event-stream")

    async def _updates(self) -> AsyncIterator[str]:
        seen, sent_at, last = Seen(), 0.0, False
        while not last:
            last, started = self.closing, monotonic()
            news = await self._call(self._feed.news, seen)
            text, worked_s = json.dumps(news, separators=(",", ":")), monotonic() - started
            if news or started - sent_at > _HEARTBEAT_S:
                sent_at = started
                yield f"data: {text}\n\n"
            await asyncio.sleep(min(max(_POLL_S, _REST_TO_WORK * worked_s), _HEARTBEAT_S / 2))

    async def _inject(self, request: Request) -> Response:
        body = b""
        async for piece in request.stream():
            if len(body := body + piece) > _MOST_EVENT_BYTES:
                return _refusal("that is too long for an event", 413)
        event = None
        with contextlib.suppress(ValueError, RecursionError):
            event = json.loads(body)
        if not isinstance(event, dict):
            return _refusal('send the event as a JSON object, such as {"type": "unplug", "bus": 1}', 400)
        follower = self._feed.follower
        if not follower or follower.status in ("ended", "abandoned"):
            return _refusal("no run is going on", 409)
        if self._injections >= _MOST_INJECTIONS:
            return _refusal("the run has not yet answered the earlier events", 429)
        self._injections += 1
        try:
            return JSONResponse((await asyncio.to_thread(self._injector, follower.folder, event))._asdict())
        finally:
            self._injections -= 1


class _Stream(StreamingResponse):
    """It is counted while it is open, and dropped if its reader stops reading."""

    def __init__(self, console: Console, updates: AsyncIterator[str], media_type: str) -> None:
        super().__init__(updates, media_type=media_type)
        self._console = console

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_in_time(message: Message) -> None:
            await asyncio.wait_for(send(message), PATIENCE_S)

        self._console.streams += 1
        try:
            await super().__call__(scope, receive, send_in_time)
        except* TimeoutError:
            log.info("a page that had stopped reading was dropped")
        finally:
            self._console.streams -= 1


def _refusal(text: str, status: int) -> Response:
    return Response(json.dumps({"refusal": text}), status, media_type="application/json")


async def _refuse(request: Request, error: Exception) -> Response:
    return _refusal("; ".join(error.problems) if isinstance(error, InputError) else str(error), 409)
