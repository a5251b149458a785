"""Sweeps: on the local cores, interrupted, and on a real Dask cluster."""

import contextlib
import csv
import json
import signal
import subprocess
import sys

import pytest

from droopless.lab import InputError, load_scenario, run, sweep
from droopless.lab.cli.sweeping import parse_setting
from support import wait_until
from support.browser import opened
from support.runs import background, droopless, event, read_summary, scenario_file

STEP = event(0.2, "load_step", bus=10, p_mw=30, q_mvar=10)
LAW = "from droopless.agents import Consensus\nclass Mine(Consensus):\n    pass\n"


def quick(folder, **changes):
    return scenario_file(
        folder, [STEP], base="voltage-squeeze", **{"duration_s": 3.0, "limits": {"voltage_pu": [0.9, 1.1]}} | changes
    )


def results(folder):
    with open(folder / "results.csv", newline="") as file:
        return list(csv.DictReader(file))


def rows_done(folder):
    return (folder / "rows.jsonl").read_text().count("\n") if (folder / "rows.jsonl").exists() else 0


@pytest.mark.slow
def test_each_row_is_the_run_that_it_names_and_a_collapse_is_a_row(tmp_path):
    source, out = quick(tmp_path), tmp_path / "sweep"
    settings = "--set", "network.loss=0,0.6", "--set", "event.1.p_mw=30,900", "--set", "control.law=consensus,dapi"
    done = droopless("sweep", source, *settings, "--seeds", 2, "--out", out)
    assert done.returncode == 0, done.stderr
    assert "16 of 16 runs done" in done.stdout
    rows = results(out)
    assert [row["status"] for row in rows] == 2 * (4 * ["completed"] + 4 * ["collapsed"])
    assert "bus 10 is its weakest" in rows[4]["reason"]
    assert (rows[4]["met"], rows[4]["settling_s"]) == ("false", "")
    assert rows[8]["final_active_error"] != rows[9]["final_active_error"]  # the seeds differ under loss

    row = rows[9]
    assert [row[key] for key in ("network.loss", "event.1.p_mw", "control.law", "seed")] == [
        "0.6",
        "30",
        "consensus",
        "1",
    ]
    same = load_scenario(load_scenario(source), {"network.loss": 0.6, "control.law": "consensus", "seed": 1})
    summary = run(same, mode="offline", out=tmp_path / "direct", report=False).summary
    assert float(row["settling_s"]) == summary.events[0].settling_s
    assert float(row["voltage_min_pu"]) == pytest.approx(summary.extremes["voltage_min_pu"].value, rel=1e-9)
    assert droopless("run", out, "--row", 10, "--mode=lockstep", "--out", tmp_path / "again").returncode == 0
    assert (tmp_path / "again" / "trace.csv").read_bytes() == (tmp_path / "direct" / "trace.csv").read_bytes()
    assert droopless("run", out, "--row", 10, "--out", tmp_path / "live").returncode == 0
    assert read_summary(tmp_path / "live")["run"]["mode"] == "realtime"

    with opened(out / "report.html") as page:
        assert f"{sum(row['met'] == 'true' for row in rows)} of 16 runs met" in page.inner_text("body")
        assert page.locator(".heatmaplayer image").count() == 3
        assert "Every cell is empty for control.law = dapi" in page.inner_text("body")  # too slow for 3 s
        assert page.locator(".scatterlayer .point").count() > 8


@pytest.mark.slow
def test_every_single_and_double_failure_is_a_row(tmp_path):
    rows = sweep(quick(tmp_path, duration_s=0.4), tmp_path / "sweep", failures="double", fail_at_s=0.1).rows
    assert len({row["failure"] for row in rows}) == len(rows) == 1 + 10 + 45
    parts = {row["failure"]: row["parts"] for row in rows}
    assert (parts[""], parts["link 1-2"], parts["link 1-2 and link 3-8"], parts["inverter 1 and inverter 3"]) == (
        1,
        1,
        2,
        2,
    )
    with opened(tmp_path / "sweep" / "report.html") as page:
        assert "Against failure" in page.inner_text("body")


def test_a_load_that_cannot_even_start_is_a_row_but_a_bad_key_stops_all(tmp_path):
    source = quick(tmp_path, duration_s=0.4)
    rows = sweep(source, tmp_path / "a", vary={"grid.load_scale": [1, 20]}).rows
    assert [row["status"] for row in rows] == ["completed", "collapsed"]
    with pytest.raises(
        InputError, match=r"with network.delay=0: network: unknown key 'delay': did you mean 'delay_s'\?$"
    ):
        sweep(source, tmp_path / "b", vary={"network.delay": [0, 1]})
    assert not (tmp_path / "b").exists()
    with pytest.raises(InputError, match="another sweep"):
        sweep(source, tmp_path / "a", vary={"grid.load_scale": [1, 2]})


@pytest.mark.slow
def test_users_text_stays_text(tmp_path):
    name = "=<img src=x onerror=alert(1)>.py"
    (tmp_path / name).write_text(LAW)
    sweep(quick(tmp_path, duration_s=0.4), tmp_path / "sweep", vary={"control.law": [name, "droop"]})
    assert results(tmp_path / "sweep")[0]["control.law"] == f"'{name}"
    with opened(tmp_path / "sweep" / "report.html") as page:
        assert name in page.inner_text("body")
        assert page.locator("img").count() == 0


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("a=0,0.1", [0, 0.1]),
        ("a=droop, my.py:X", ["droop", "my.py:X"]),
        ("a=[1, 2],[3, 4]", [[1, 2], [3, 4]]),
        ("a=true", [True]),
    ],
)
def test_values_on_the_command_line(text, values):
    assert parse_setting(text) == ("a", values)


@pytest.fixture(scope="module")
def lossy(tmp_path_factory):
    """A sweep that needs a law file, and its results on the local cores."""
    folder = tmp_path_factory.mktemp("lossy")
    (folder / "mine.py").write_text(LAW)
    source = quick(folder, duration_s=8.0, control={"law": "mine.py"})
    sweep(source, folder / "whole", vary={"network.loss": [0.2, 0.5]}, seeds=12)
    return (source, "--set=network.loss=0.2,0.5", "--seeds=12"), (folder / "whole" / "results.csv").read_bytes()


@pytest.mark.slow
@pytest.mark.xdist_group("lossy-sweep")
def test_an_interrupted_sweep_resumes(tmp_path, lossy):
    arguments, expected = lossy
    with background("sweep", *arguments, "--workers=1", "--out", tmp_path) as process:
        wait_until(lambda: rows_done(tmp_path) >= 2, 60)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
        assert "Traceback" not in process.stdout.read()
    kept = (tmp_path / "rows.jsonl").read_text()
    assert 2 <= len(results(tmp_path)) < 24
    assert "Unfinished" in (tmp_path / "report.html").read_text()
    (tmp_path / "rows.jsonl").write_text(kept + '[24, {"sta')  # as a kill would leave it
    assert droopless("sweep", *arguments, "--out", tmp_path).returncode == 0
    assert (tmp_path / "rows.jsonl").read_text().startswith(kept)
    assert rows_done(tmp_path) == 24
    assert (tmp_path / "results.csv").read_bytes() == expected


@contextlib.contextmanager
def dask(role, *arguments, cwd):
    cwd.mkdir()
    command = [
        sys.executable,
        "-m",
        f"distributed.cli.dask_{role}",
        "--host=127.0.0.1",
        "--no-dashboard",
        *map(str, arguments),
    ]
    with subprocess.Popen([*command, "--dashboard-address=127.0.0.1:0"], cwd=cwd, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.slow
@pytest.mark.xdist_group("lossy-sweep")
def test_a_dask_cluster_gives_the_same_also_when_a_worker_is_killed(tmp_path, lossy):
    distributed = pytest.importorskip("distributed")
    arguments, expected = lossy
    found = tmp_path / "scheduler.json"
    with contextlib.ExitStack() as stack:
        stack.enter_context(dask("scheduler", "--port=0", "--scheduler-file", found, cwd=tmp_path / "scheduler"))
        wait_until(lambda: found.exists() and found.read_text().strip().endswith("}"), 60)
        address = json.loads(found.read_text())["address"]
        workers = [
            stack.enter_context(
                dask("worker", address, "--no-nanny", "--nthreads=1", "--name", name, cwd=tmp_path / name)
            )
            for name in ("first", "second")
        ]
        client = stack.enter_context(distributed.Client(address))
        client.wait_for_workers(2, timeout=60)
        process = stack.enter_context(
            background("sweep", *arguments, "--scheduler", address, "--out", tmp_path / "out")
        )
        wait_until(lambda: rows_done(tmp_path / "out") >= 2, 90)
        (arguments[0].parent / "mine.py").rename(tmp_path / "away.py")  # the workers have only what they are sent
        stack.callback((tmp_path / "away.py").rename, arguments[0].parent / "mine.py")
        assert all(client.processing().values())  # both have work
        workers[0].kill()
        assert process.wait(120) == 0, process.stdout.read()
    assert (tmp_path / "out" / "results.csv").read_bytes() == expected
