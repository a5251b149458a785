"""Where a sweep's jobs run: on the local cores, or on a Dask cluster."""

import contextlib
import itertools
import os
import signal
import sys
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, wait
from importlib.metadata import version
from typing import Any

from ..errors import InputError
from ..host import STOP_SIGNALS
from ..streams import guard_streams
from ..threads import ONE_THREAD
from .plan import Job
from .worker import run_job

Done = tuple[int, dict[str, Any]]

_QUEUED = 4  # jobs for each worker; the rest wait here, so memory does not grow with the sweep
_MOST_QUEUED = 2000


class SweepStoppedError(Exception):
    """Its workers cannot go on. The rows that are done are kept."""


def on_local_cores(jobs: Iterator[Job], workers: int | None) -> Generator[Done, None, None]:
    from loky import BrokenProcessPool, ProcessPoolExecutor, cpu_count

    count, release = workers or cpu_count(), version("droopless")
    environment = ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    # With the timeout, the workers of a sweep that was killed outright end by themselves.
    pool = ProcessPoolExecutor(count, timeout=10, env=environment, initializer=_prepare_worker)
    try:
        pending = {pool.submit(run_job, job, release) for job in itertools.islice(jobs, _QUEUED * count)}
        while pending:
            done, pending = wait(pending, return_when=FIRST_COMPLETED)
            pending |= {pool.submit(run_job, job, release) for job in itertools.islice(jobs, len(done))}
            yield from (future.result() for future in done)
    except BrokenProcessPool:
        raise SweepStoppedError("a worker process died: it may have run out of memory, or a law crashed it") from None
    finally:
        pool.shutdown(kill_workers=True)


def _prepare_worker() -> None:
    """It shares the sweep's terminal, but leaves it to the sweep to answer Ctrl-C and a hang-up."""
    guard_streams()
    for number in set(STOP_SIGNALS) - {signal.SIGTERM}:
        signal.signal(number, signal.SIG_IGN)


@contextlib.contextmanager
def dask_cluster(address: str) -> Iterator[Callable[[Iterator[Job]], Generator[Done, None, None]]]:
    """The scheduler gives a dead worker's jobs to the others."""
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise InputError('--scheduler needs Dask: install the extra, with pip install ".[dask]"') from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address} ({error}): check its address") from None

    def run(jobs: Iterator[Job]) -> Generator[Done, None, None]:
        def submit(job: Job) -> Any:
            return client.submit(run_job, job, version("droopless"), pure=False)

        try:
            for future in (
                pending := as_completed([*map(submit, itertools.islice(jobs, _MOST_QUEUED))], loop=client.loop)
            ):
                pending.update([*map(submit, itertools.islice(jobs, 1))])
                yield future.result()
        except InputError:
            raise
        except KilledWorker:
            raise SweepStoppedError("one run killed every worker that tried it: see the workers' logs") from None
        except Exception as error:
            raise SweepStoppedError(
                f"the cluster failed ({type(error).__name__}: {error}): is it running, with droopless on every machine?"
            ) from None

    with client:
        yield run
