"""The signals that end a run or a sweep in good order."""

import signal

from ..host import STOP_SIGNALS
from ..runner.run import HungUp


def stop_on_signals() -> None:
    """Each acts as Ctrl-C does. That includes SIGINT in a shell's background job, which starts with it ignored."""
    for number in STOP_SIGNALS:
        if number.name != "SIGHUP":
            signal.signal(number, signal.default_int_handler)
        elif signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, _hang_up)


def _hang_up(number: int, frame: object) -> None:
    signal.signal(number, signal.SIG_IGN)  # the shell and the kernel each send one
    raise HungUp
