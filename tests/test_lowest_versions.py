"""The README's commands and each extra, in a new environment with every dependency at its lower bound."""

import re
import shlex
import subprocess
import sys
import venv

import pytest

from support.installs import LOWEST_VERSIONS, ROOT, call, copy_source, environment_without_checkout
from support.runs import read_events, read_summary, wait_for_ticks

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("lowest-versions")]

EXTRAS = {
    "design": """
assert lab.design("paper-load-step", "designed.toml", method="paper").path.exists()
""",
    "figures-and-frames": """
folder = lab.run(short, mode="offline", out="run").folder
assert {path.read_bytes()[:4] for path in lab.export_figures(folder, "figures", "pdf")} == {b"%PDF"}
assert len(lab.load_run(folder).to_frame()) == 101
""",
    "pandapower": """
import pandapower.networks
lab.init(pandapower.networks.case33bw(), "feeder.toml")
assert len(lab.load_scenario("feeder.toml").spec.case.buses) == 33
""",
    "dask": """
from distributed import LocalCluster
with LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
    rows = lab.sweep(short, "sweep", seeds=2, scheduler=cluster.scheduler_address).rows
assert [row["status"] for row in rows] == ["completed"] * 2
""",
}
PRELUDE = """
from droopless import lab
short = lab.load_scenario("endless", {"duration_s": 1.0, "step_s": 0.01, "event": []})
"""


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    """The new environment's folder of programs."""
    folder = tmp_path_factory.mktemp("lowest")
    source, home = copy_source(folder / "source"), folder / "environment"
    venv.create(home, symlinks=True)
    pip = sys.executable, "-m", "pip", "--python", home / "bin" / "python"
    call(*pip, "install", "--no-compile", "--constraint", LOWEST_VERSIONS, f"{source}[all]", cwd=folder)
    return home / "bin"


def test_the_commands_of_the_readme(programs, tmp_path):
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.DOTALL)
    lines = re.findall(r"^droopless .*", "".join(blocks), re.MULTILINE)
    droopless = programs / "droopless"
    endless, injection, *others = ([droopless, *shlex.split(line, comments=True)[1:]] for line in lines)
    with subprocess.Popen(endless, cwd=tmp_path, env=environment_without_checkout()) as process:
        try:
            wait_for_ticks(tmp_path / "live")
            call(*injection, cwd=tmp_path)
        finally:
            process.terminate()
    assert process.returncode == 130
    assert "link_down" in {each["type"] for each in read_events(tmp_path / "live")}

    demo = [droopless, "run"]  # what `make demo` runs
    for command in (demo, *others):
        call(*command, cwd=tmp_path)
    runs = list((tmp_path / "runs").iterdir())
    assert len(runs) >= 2
    assert {read_summary(folder)["status"] for folder in runs} == {"completed"}
    for folder in (*runs, tmp_path / "live", tmp_path / "delay"):
        assert (folder / "report.html").exists()  # a run whose report fails still ends with status 0


def test_the_embedded_broker(programs, tmp_path):
    script = 'assert lab.run(short, mode="lockstep", broker="embedded", report=False).summary.status == "completed"'
    call(programs / "python", "-c", PRELUDE + script, cwd=tmp_path)


@pytest.mark.parametrize("extra", EXTRAS)
def test_an_extra(programs, tmp_path, extra):
    call(programs / "python", "-c", PRELUDE + EXTRAS[extra], cwd=tmp_path)
