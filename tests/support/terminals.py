"""Terminals, pipes and hosts that are unkind to the command."""

import contextlib
import os
import subprocess
from pathlib import Path

from support.runs import COMMAND, event, scenario_file

LAW = """
import os
import sys

from droopless.agents.laws.consensus import Consensus

class Mine(Consensus):
    def control(self, own, neighbours):
        {}
        return super().control(own, neighbours)
"""

# Python runs this at its start, in a sweep's workers too.
_WITHOUT_UNIX = """
import os, signal, sys
sys.modules.update(dict.fromkeys({!r}))
del os.fchmod, os.killpg, signal.SIGHUP
"""


def scenario_with_law(folder, statement="pass", **changes):
    """Its law runs `statement` at each tick. It has an event in each second, so that the run has something to say."""
    (folder / "mine.py").write_text(LAW.format(statement), encoding="utf-8")
    events = [event(at_s, "load_step", bus=10, p_mw=1, q_mvar=0) for at_s in (0.5, 1.5)]
    return scenario_file(folder, events, **{"duration_s": 2.0, "control": {"law": "mine.py:Mine"}} | changes)


def wait_for_file(path):
    """A statement for a law, which holds the run at tick 10 until the test has made that file."""
    return f"while own.tick == 10 and not os.path.exists({str(path)!r}): __import__('time').sleep(0.01)"


@contextlib.contextmanager
def started(*arguments, prefix=(), **options):
    """The command, in a session of its own. Unlike `background`, it leaves the output to the caller."""
    options = {"stdin": subprocess.DEVNULL, "start_new_session": True} | options
    with subprocess.Popen([*prefix, *COMMAND, *map(str, arguments)], **options) as process:
        try:
            yield process
        finally:
            process.kill()


def without_modules(folder: Path, *names):
    """An environment in which those modules cannot be imported, and some functions are missing as on Windows."""
    (folder / "hiding").mkdir()
    (folder / "hiding/sitecustomize.py").write_text(_WITHOUT_UNIX.format(names))
    paths = [str(folder / "hiding"), *filter(None, [os.environ.get("PYTHONPATH")])]
    return os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
