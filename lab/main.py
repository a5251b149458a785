"""The `droopless` command. A run's own processes are sent on their way before anything heavy is imported."""

import os
import sys
from importlib import import_module

from .threads import ONE_THREAD

PROCESSES = {
    "agent": "..agents.process",
    "switchboard": "..broker.faults.process",
    "coordinator": "..broker.faults.coordinator",
    "plant": ".runner.plant",
}


def main() -> int:
    for name, value in ONE_THREAD.items():
        os.environ.setdefault(name, value)
    if sys.argv[1:] and sys.argv[1] in PROCESSES:
        status: int = import_module(PROCESSES[sys.argv[1]], __package__).main(sys.argv[2:])
        return status
    try:
        from .cli.app import main as command_line
    except KeyboardInterrupt:
        return 130
    return command_line()


if __name__ == "__main__":
    raise SystemExit(main())
