"""Ports for the metrics of a local run, and the file from which Prometheus learns them."""

import contextlib
import json
import socket
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from ..folder.names import TARGETS


def target_labels(name: str) -> dict[str, str]:
    """The same in every deployment, so that one dashboard serves them all."""
    return {"role": name.partition("-")[0], "instance": name}


@contextlib.contextmanager
def metrics_addresses(names: Iterable[str], folder: Path) -> Iterator[dict[str, str]]:
    """A loopback address for each process, listed in targets.json for as long as the run lasts."""
    with contextlib.ExitStack() as stack:
        addresses = {}
        for name in names:
            # Bound but not listening: its process can take the port, also after a restart, and nothing else will.
            held = stack.enter_context(socket.socket())
            held.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            held.bind(("127.0.0.1", 0))
            addresses[name] = f"127.0.0.1:{held.getsockname()[1]}"
            if sys.platform != "linux":  # only Linux lets another socket listen on it
                held.close()
        if addresses:
            targets = [{"targets": [address], "labels": target_labels(name)} for name, address in addresses.items()]
            stack.callback((folder / TARGETS).unlink, missing_ok=True)
            (folder / TARGETS).write_text(json.dumps(targets, indent=2) + "\n", encoding="utf-8")
        yield addresses
