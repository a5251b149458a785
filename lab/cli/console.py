"""`console`, and the console of `run --console`."""

import contextlib
import hashlib
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from ...wire.endpoint import parse_endpoint
from ...wire.errors import BrokerError
from ..console.child import ConsoleChild
from ..console.listening import LOOPBACK, address_of, listen, new_token
from ..errors import InputError
from ..folder.summary import read_summary
from ..host import require_processes
from ..runner import injection
from .output import out


def console(
    folder: Annotated[Path, typer.Argument(help="A run's folder, or a folder of runs to show the latest of.")],
    port: Annotated[int, typer.Option(min=0, max=65535, help="By default, any that is free.")] = 0,
    in_stack: Annotated[bool, typer.Option("--in-stack", hidden=True)] = False,
) -> None:
    """Show a run in the browser, while it goes on or afterwards."""
    from ..console.announcing import replace_address
    from ..console.feed import Feed
    from ..console.serving import serve

    feed = Feed(folder)
    if in_stack:  # the plant may not have begun, and Compose publishes the port on the host's loopback only
        token, injector = _stack_login()
    else:
        token, injector = new_token(), injection.inject
        feed.poll()
        if feed.problem or not feed.follower:
            raise InputError(feed.problem or f"{folder}: there is no run in it: name a run's folder")
    with listen(port, "0.0.0.0" if in_stack else LOOPBACK) as listener:
        address = address_of(listener, token)
        print(f"console: {address}\nPress Ctrl-C to end it.", flush=True)

        def announce(_: object) -> bool:
            if feed.follower:  # again and again, since the run writes the file anew when a process changes
                replace_address(feed.follower.folder, None, address)
                announced.add(feed.follower.folder)
            return False

        announced: set[Path] = set()
        serve(feed, listener, token, injector, announce)
        for each in announced:
            replace_address(each, address, None)


def _stack_login() -> tuple[str, Callable[[Any, Any], injection.Injected]]:
    """The token follows from the operator's password, so a page outlives a restart of the container."""
    try:
        endpoint, name = parse_endpoint(os.environ["DROOPLESS_BROKER"]), os.environ["DROOPLESS_NAME"]
    except (KeyError, BrokerError) as error:
        raise InputError(f"--in-stack needs the operator's environment from `droopless deploy` ({error})") from None
    if not endpoint.password:
        raise InputError("--in-stack needs the operator's password in DROOPLESS_PASSWORD_FILE")

    def inject(_: Path, event: Mapping[str, Any]) -> injection.Injected:
        return injection.inject_at(endpoint, name, event)

    return hashlib.sha256(f"console:{endpoint.password}".encode()).hexdigest()[:32], inject


@contextlib.contextmanager
def console_beside(wanted: bool) -> Iterator[Callable[[Path], str] | None]:
    """Gives what starts a run's console. At a terminal, a page that is open at the end stays alive as a replay."""
    if wanted:
        require_processes("--console", "run `droopless console FOLDER` in a second terminal")
    with contextlib.closing(ConsoleChild()) as child:
        yield child.start if wanted else None
        if child.folder and sys.stdout.isatty() and _ended_by_itself(child.folder):
            child.linger(lambda: out.print("The console now replays the run. Close its page, or press Ctrl-C, to end."))


def _ended_by_itself(folder: Path) -> bool:
    try:
        return read_summary(folder).status != "interrupted"
    except InputError:
        return False
