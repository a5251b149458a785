"""Terminals, file names and errors that are not UTF-8."""

import os
import subprocess

import pytest

from droopless.wire.text import legible
from support.runs import COMMAND, read_summary
from support.terminals import scenario_with_law

CAFE = os.fsdecode(b"caf\xe9")
ASCII_HOST = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
MODES = ["offline", pytest.param("lockstep", marks=pytest.mark.slow)]


def shown(*arguments, cwd, encoding="utf-8", status=0, host=None):
    """What a terminal with that encoding shows."""
    environment = os.environ | (host or {"PYTHONIOENCODING": f"{encoding}:strict"})
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, cwd=cwd, env=environment, timeout=120)
    text = (done.stdout + done.stderr).decode(encoding)
    assert done.returncode == status and "Traceback" not in text, text
    return text


def test_only_what_utf_8_cannot_hold_is_spelled_out():
    assert legible("θ é \udce9 \ud800") == r"θ é \xe9 \ud800"


@pytest.mark.parametrize(("encoding", "degrees", "said"), [("ascii", " deg", r"\xe9"), ("latin-1", "°", "é")])
def test_run_is_shown_in_what_the_terminal_has(tmp_path, encoding, degrees, said):
    scenario = scenario_with_law(tmp_path, "own.tick or print('Δθ ≤ é 電')")
    text = shown("run", scenario, "--mode=offline", "--no-report", cwd=tmp_path, encoding=encoding)
    assert rf"Deltatheta <= {said} \u96fb" in text
    assert degrees in next(line for line in text.splitlines() if line.startswith("  angle"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    ["--help", "run --help", "sweep --help", "inject --help", "inject partition --help", "plant --help", "scenarios"],
)
def test_help_is_shown_on_an_ascii_host(tmp_path, command):
    assert len(shown(*command.split(), cwd=tmp_path, encoding="ascii", host=ASCII_HOST)) > 100


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["ascii", "latin-1"])
def test_live_table_and_spinner_are_shown_in_what_the_terminal_has(tmp_path, encoding):
    host = {"PYTHONIOENCODING": encoding, "FORCE_COLOR": "1", "TERM": "xterm"}
    run = "run", scenario_with_law(tmp_path), "--mode=offline", "--no-report"
    for command in (run, ("design", "paper-load-step", "--out=designed.toml")):
        text = shown(*command, cwd=tmp_path, encoding=encoding, host=host)
        assert "\x1b[" in text and "\\u2" not in text


@pytest.mark.parametrize("mode", MODES)
def test_scenario_and_folder_whose_names_are_not_utf_8(tmp_path, mode):
    (folder := tmp_path / CAFE).mkdir()
    text = shown("run", scenario_with_law(folder, name=CAFE), "--mode", mode, cwd=folder)
    [run] = (folder / "runs").iterdir()
    summary = read_summary(run)
    assert (summary["status"], summary["run"]["scenario"]) == ("completed", r"caf\xe9")
    assert text.startswith(r"caf\xe9: 5 inverters") and run.name.startswith("caf-xe9-")
    assert (run / "report.html").exists()


@pytest.mark.slow
def test_other_commands_take_a_name_that_is_not_utf_8(tmp_path):
    scenario = scenario_with_law(tmp_path, name=CAFE)
    assert r"caf\xe9.toml can be run" in shown("check", scenario, cwd=tmp_path)
    assert r"caf\xe9-2.toml: no such" in shown("check", f"{CAFE}-2.toml", cwd=tmp_path, status=2)
    shown("run", scenario, "--mode=offline", "--no-report", "--out", CAFE, cwd=tmp_path)
    assert "figures are in" in shown("report", CAFE, CAFE, "--figures=figures", "--format=svg", cwd=tmp_path)
    shown("sweep", scenario, "--workers=1", "--out", f"{CAFE}-sweep", cwd=tmp_path)
    assert r"Sweep of caf\xe9" in (tmp_path / f"{CAFE}-sweep/report.html").read_text(encoding="utf-8")
    shown("deploy", "kubernetes", scenario, "--out", f"{CAFE}-stack", cwd=tmp_path)


@pytest.mark.parametrize("mode", MODES)
def test_law_whose_error_holds_such_a_name_leaves_a_summary_that_quotes_it(tmp_path, mode):
    scenario = scenario_with_law(tmp_path, r"if own.tick == 5: raise ValueError(os.fsdecode(b'caf\xe9.csv'))")
    text = shown("run", scenario, "--mode", mode, "--out=run", cwd=tmp_path, status=1)
    assert r"ValueError: caf\xe9.csv" in text and r"ValueError: caf\xe9.csv" in read_summary(tmp_path / "run")["reason"]
    assert (tmp_path / "run/report.html").exists()
