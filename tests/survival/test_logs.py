"""What a run's processes print, and that each is a process of its own though all are forked from one."""

import pytest

from droopless.lab.runner.logs import LOG_BYTES, Log
from support.runs import droopless, read_summary
from support.survival import BUSES, small_scenario

CHATTY = """
import atexit, logging, os, random, sys
from droopless.agents import Consensus

class Chatty(Consensus):
    def start(self, own):
        print("printed by", self.inverter.bus)
        print("to stderr \\udcff", file=sys.stderr)
        logging.getLogger(__name__).info("logged")
        os.write(2, b"from compiled code\\n")
        atexit.register(print, "at exit", os.getpid(), random.random())

    def control(self, own, neighbours):
        if self.inverter.bus == 3:
            print(own.tick, "x" * 100_000)
        return super().control(own, neighbours)
"""


@pytest.mark.slow
def test_each_process_has_a_bounded_log_and_the_run_says_where(tmp_path, out):
    (tmp_path / "chatty.py").write_text(CHATTY)
    scenario = small_scenario(tmp_path, duration_s=1.0, control={"law": "chatty.py"})
    done = droopless("run", scenario, "--mode", "lockstep", "--out", out, "--no-report")
    assert done.returncode == 0 and read_summary(out)["timing"]["ticks"] == 51
    assert "".join(done.stdout.split()).count(f"keptin{out}/logs") == 1 and "printed by" not in done.stdout
    logs = {path.name: path.read_text() for path in (out / "logs").iterdir()}
    assert set(logs) == {"agent-1.log", "agent-2.log", "agent-3.log", "agent-3.1.log"}
    lines = logs["agent-2.log"].splitlines()
    assert [line[:9] for line in lines] == ["printed b", "to stderr", "logged", "from comp", lines[-1][:9]]
    assert max(map(len, logs.values())) <= LOG_BYTES and "\n50 xxx" in logs["agent-3.1.log"] + logs["agent-3.log"]
    _, _, *own = zip(*(logs[f"agent-{bus}.log"].splitlines()[-1].split() for bus in BUSES), strict=True)
    assert [len(set(each)) for each in own] == [3, 3]  # process ids, and random numbers


def test_log_that_cannot_be_written_still_gives_the_last_line(tmp_path):
    (tmp_path / "logs").write_text("a file stands in the way")
    log = Log(tmp_path / "logs", "agent-1")
    for data in (b"first\nerror: no", b" law \xff\n\n"):
        log.write(data)
    assert [log.take_last_line(), log.take_last_line()] == ["error: no law \ufffd", ""]
