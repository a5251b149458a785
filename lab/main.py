"""The `droopless` command. A run's own processes are sent on their way before anything heavy is imported."""

import os
import sys
from importlib import import_module

# BLAS would start a thread for each core in every process, and they would fight the agents for those cores.
ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)

PROCESSES = {
    "agent": "..agents.process",
    "switchboard": "..broker.process",
    "coordinator": "..broker.coordinator",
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
