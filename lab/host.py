"""What this operating system can run."""

import signal
from importlib.util import find_spec

from .errors import InputError

# Those with which a user, a supervisor or a closing terminal asks a program to stop. Windows has no SIGHUP.
STOP_SIGNALS = tuple(each for each in signal.Signals if each.name in ("SIGINT", "SIGTERM", "SIGHUP"))


def require_processes(what: str, instead: str = "") -> None:
    """Raises InputError unless the processes of a run can work here. `instead` names a way to do without them."""
    if not find_spec("fcntl"):  # which every Unix has, and Windows lacks
        remedies = ", or ".join(filter(None, [instead, "run it in WSL or in a container"]))
        raise InputError(f"{what} needs a Unix system such as Linux: {remedies}")
