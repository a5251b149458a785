"""The command line and the life cycle that every process of a run shares.

It uses argparse because an agent must stay small: the CLI library would add half to its memory.
"""

import argparse
import asyncio
import contextlib
import logging
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Protocol, get_args

from .endpoint import ClientChoice, Endpoint, parse_endpoint
from .errors import BrokerError
from .metrics import Metric, serve_metrics
from .topics import Topics

log = logging.getLogger("droopless")
_ORPHAN_GRACE_S = 30  # for a process whose launcher has gone, to write its results
launcher_gone = threading.Event()  # set before the service is told to stop for that reason


class Service(Protocol):
    name: str

    def metrics(self) -> Iterable[Metric]: ...

    async def run(self) -> int: ...

    def stop(self) -> None: ...


def parser_for(role: str, description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog=f"droopless {role}",
        description=description,
        epilog="The login comes from DROOPLESS_USERNAME, and DROOPLESS_PASSWORD or DROOPLESS_PASSWORD_FILE.",
    )
    parser.add_argument("--broker", required=True, metavar="URL", help="mqtt://host:port; or mqtts://, ws:// or wss://")
    parser.add_argument("--name", required=True, help="the run's name, the same in all its processes")
    parser.add_argument("--ca-file", metavar="PEM", help="the authority that signed the broker's certificate")
    parser.add_argument("--cert-file", metavar="PEM", help="a client certificate, for a broker that asks for one")
    parser.add_argument("--key-file", metavar="PEM", help="its private key, if that is in a file of its own")
    parser.add_argument("--client", choices=get_args(ClientChoice), default="auto", help="auto takes aiomqtt")
    parser.add_argument("--metrics", metavar="[HOST:]PORT", help="serve /metrics there; HOST defaults to 127.0.0.1")
    parser.add_argument("--supervised", action="store_true", help=argparse.SUPPRESS)
    parser.add_argument("--unix-socket", help=argparse.SUPPRESS)
    return parser


def serve(
    parser: argparse.ArgumentParser,
    argv: Sequence[str] | None,
    build: Callable[[argparse.Namespace, Endpoint, Topics], Service],
) -> int:
    """Runs the service that `build` makes until it ends or is told to, and returns the exit status."""
    import uvloop  # only now, since offline runs import this module, also on Windows

    options = parser.parse_args(argv)

    async def main() -> int:
        if options.supervised:  # before a law's file runs. The log keeps what laws say, and our own warnings.
            logging.basicConfig(level=logging.INFO, format="%(message)s")
            log.setLevel(logging.WARNING)
        service = build(options, _endpoint(options), Topics(options.name))
        logging.basicConfig(level=logging.INFO, format=f"%(asctime)s {service.name}: %(message)s")
        if options.metrics:
            serve_metrics(options.metrics, service.metrics)
        stop_on_request(service.stop, supervised=options.supervised)
        return await service.run()

    try:
        return uvloop.run(main())
    except BrokerError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130


def _endpoint(options: argparse.Namespace) -> Endpoint:
    endpoint = parse_endpoint(
        options.broker, options.ca_file, cert_file=options.cert_file, key_file=options.key_file, client=options.client
    )
    return replace(endpoint, unix_socket=options.unix_socket)


def stop_on_request(stop: Callable[[], None], *, supervised: bool) -> None:
    """Calls `stop` on SIGINT and SIGTERM and, under a launcher, when the launcher's end of stdin closes."""
    loop = asyncio.get_running_loop()
    for number in (signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(number, stop)
    if supervised:

        def watch() -> None:  # a thread, so that a law stuck in a loop cannot leave an orphan
            while os.read(0, 1024):
                pass
            launcher_gone.set()
            signal.alarm(_ORPHAN_GRACE_S)
            with contextlib.suppress(RuntimeError):  # the loop has already closed
                loop.call_soon_threadsafe(stop)

        threading.Thread(target=watch, name="launcher-watch", daemon=True).start()
