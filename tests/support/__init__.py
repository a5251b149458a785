"""What tests of several packages share."""

import asyncio
import os
import shutil
import time

import psutil
import pytest


def require(program):
    """The path of `program`. Without it the test is skipped, or fails when CI=true."""
    path = shutil.which(program) or shutil.which(program, path="/usr/local/sbin:/usr/sbin:/opt/homebrew/sbin")
    if path is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{program} is not installed")
    return path


def wait_until(condition, timeout=30.0):
    """Returns the first true value of `condition()`, or fails the test after `timeout` seconds."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        _check(deadline, condition)
        time.sleep(0.01)
    return value


async def eventually(condition, timeout=30.0):
    """`wait_until` for a test whose event loop must keep running."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        _check(deadline, condition)
        await asyncio.sleep(0.005)
    return value


def _check(deadline, condition):
    if time.monotonic() > deadline:
        pytest.fail(f"timed out waiting for {getattr(condition, '__qualname__', condition)}")


def is_running(pid):
    """False also for a zombie, which a container's first process may never reap."""
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
