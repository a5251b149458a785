"""The code in the tutorial and in the page on laws, run as it is printed, and the protocol's table of settings."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from droopless.agents import AgentSettings
from droopless.lab import run
from droopless.wire.extended import later_names
from support.runs import event, scenario_file

DOCS = Path(__file__).parents[1] / "docs"


def blocks(page):
    """(language, file or "", text) of each fenced block."""
    return re.findall(r"^```(\w*)(?: file=(\S+))?\n(.*?)^```$", (DOCS / page).read_text("utf-8"), re.M | re.S)


@pytest.mark.slow
def test_the_tutorial_does_what_it_says(tmp_path):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    printed = ""
    for language, file, text in blocks("tutorial.md"):
        if file:
            with (tmp_path / file).open("a", encoding="utf-8") as target:
                target.write(text)
        elif language == "sh":
            command = ["sh", "-ec", text]
            done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=300)
            printed = done.stdout + done.stderr
            assert done.returncode == 0, text + printed
        else:
            assert language == "text", f"this block is neither run nor checked:\n{text}"
            assert text in printed
    assert (tmp_path / "again" / "trace.csv").exists()


def test_the_example_on_the_page_of_laws_shares_power(tmp_path):
    [(file, text)] = [(file, text) for _, file, text in blocks("laws.md") if file]
    (tmp_path / file).write_text(text)
    step = event(0.5, "load_step", bus=10, p_mw=10, q_mvar=3)
    control = {"law": file, "parameters": {"filter_s": 0.05}}
    source = scenario_file(tmp_path, [step], base="voltage-squeeze", duration_s=5.0, control=control)
    assert run(source, mode="offline", out=tmp_path / "run").summary.met


def test_the_protocol_describes_every_setting_of_an_agent():
    table = (DOCS / "protocol.md").read_text("utf-8").partition("| Setting | Type |")[2].partition("\n\n")[0]
    described = {name for row in table.splitlines()[2:] for name in re.findall(r"`(\w+)`", row.split("|")[1])}
    assert described == {*AgentSettings._fields, *later_names(AgentSettings)}
