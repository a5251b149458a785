"""The `droopless` command. A run's own processes are sent on their way before anything heavy is imported."""

import os
import sys
from importlib import import_module

from ..wire.remedies import explain
from .errors import InputError
from .host import require_processes
from .streams import guard_streams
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
    output = guard_streams()
    try:
        status = _process(sys.argv[1]) if sys.argv[1:] and sys.argv[1] in PROCESSES else _command_line()
    except InputError as error:
        return _refuse(str(error))
    except OSError as error:
        return _refuse(f"cannot {f'use {error.filename}' if error.filename else 'go on'} {explain(error)}")
    sys.stdout.flush()
    if output.loss:
        refusal = _refuse(f"some of the output could not be written {explain(output.loss, 'send it elsewhere')}")
        return status or refusal
    return status


def _process(role: str) -> int:
    require_processes(f"droopless {role}")
    status: int = import_module(PROCESSES[role], __package__).main(sys.argv[2:])
    return status


def _command_line() -> int:
    try:
        from .cli.app import main as command_line
    except KeyboardInterrupt:
        return 130
    return command_line()


def _refuse(problem: str) -> int:
    print(f"error: {problem}", file=sys.stderr)
    return 2


if __name__ == "__main__":
    raise SystemExit(main())
