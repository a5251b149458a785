"""The commands on a host that lacks what Windows lacks. The modules are hidden; Windows itself is not run."""

import pytest
from packaging.requirements import Requirement

from support.installs import PYPROJECT
from support.runs import droopless, read_summary
from support.terminals import scenario_with_law, without_modules

UNIX_MODULES = "fcntl", "uvloop", "termios", "resource", "grp"


def test_uvloop_is_not_required_on_windows():
    [uvloop] = (each for each in map(Requirement, PYPROJECT["project"]["dependencies"]) if each.name == "uvloop")
    assert [uvloop.marker.evaluate({"sys_platform": x}) for x in ("win32", "linux", "darwin")] == [False, True, True]


def test_offline_run_gives_the_same_trace(tmp_path):
    scenario = scenario_with_law(tmp_path)
    for name, environment in (("hidden", without_modules(tmp_path, *UNIX_MODULES)), ("usual", None)):
        done = droopless("run", scenario, "--mode=offline", "--out", tmp_path / name, env=environment)
        assert (done.returncode, done.stderr) == (0, "")
    assert (tmp_path / "hidden/trace.csv").read_bytes() == (tmp_path / "usual/trace.csv").read_bytes()
    assert (tmp_path / "hidden/report.html").exists()


@pytest.mark.slow
def test_every_offline_command_runs(tmp_path):
    environment, scenario = without_modules(tmp_path, *UNIX_MODULES), scenario_with_law(tmp_path).name
    for command in (
        "--help",
        "scenarios",
        "init case33bw --out feeder.toml",
        "check feeder.toml",
        "design feeder.toml --out feeder.toml",
        f"run {scenario} --mode offline --no-report --out run",
        f"run {scenario} --mode offline --no-report --out run --overwrite",
        "report run",
        f"sweep {scenario} --workers 1 --out sweep",
        "deploy compose --out stack",
        "deploy kubernetes --out fleet",
    ):
        done = droopless(*command.split(), cwd=tmp_path, env=environment)
        assert done.returncode == 0 and "Traceback" not in done.stderr, (command, done.stderr)
    assert read_summary(tmp_path / "run")["status"] == "completed"
    assert ",completed," in (tmp_path / "sweep/results.csv").read_text()


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("run", "use --mode offline, or run it in WSL"),
        ("inject heal --run live", "write the event into the scenario"),
        ("agent --bus 1", "droopless agent needs a Unix system"),
    ],
)
def test_the_other_commands_say_what_they_need(tmp_path, command, words):
    done = droopless(*command.split(), cwd=tmp_path, env=without_modules(tmp_path, *UNIX_MODULES))
    assert done.returncode == 2 and words in done.stderr and "Traceback" not in done.stderr
    assert not (tmp_path / "runs").exists()
