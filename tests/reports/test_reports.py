import json
import os
import shutil
import signal

import numpy as np
import pytest

from droopless.lab.errors import InputError
from droopless.lab.folder import reader
from droopless.lab.folder.arrays import load_run
from droopless.lab.reports import writing
from droopless.lab.reports.export import export_figures
from droopless.lab.reports.plots import run_plots
from droopless.lab.reports.thinning import BUCKETS, Thinner
from droopless.lab.runner.run import run
from droopless.lab.verdict.words import headline
from support import wait_until
from support.browser import opened
from support.runs import event, pids, read_summary, read_trace, scenario_file
from support.survival import finish, running, small_scenario

NAME = "<img src=x>$_$%{x}"
EVENTS = [
    event(1, "set_nominal", bus=2, p_mw=40, q_mvar=15),
    event(2, "link_down", link=[1, 2], one_way=True),
    event(3, "false_data", bus=3, bias=0.1, until_s=5),
    event(6, "line_open", line=[2, 4]),
    event(7, "unplug", bus=6),
]


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports")
    return run(scenario_file(folder, EVENTS, base="demo", name=NAME, duration_s=60), mode="offline", out=folder / "a")


@pytest.mark.slow
def test_report_draws_zooms_together_and_keeps_names_as_text(result):
    with opened(result.folder / "report.html") as page:
        assert NAME in page.inner_text("h1") and headline(result.summary) in page.inner_text("section")
        assert page.locator(".figure").count() == 10
        page.evaluate("() => { Plotly.relayout(document.querySelector('.figure'), {'xaxis.range': [2, 4]}) }")
        page.wait_for_function(
            "() => [...document.querySelectorAll('.figure')].filter(x => x.layout.xaxis.range == '2,4').length == 9"
        )


@pytest.mark.slow
def test_overlay_and_exports_keep_names_as_text(result, tmp_path):
    runs = [result.folder, shutil.copytree(result.folder, tmp_path / NAME)]
    with opened(writing.report(runs, tmp_path / "both.html")) as page:
        assert NAME in page.locator(".legendtext").all_text_contents()
    export_figures(runs, tmp_path, "svg")
    assert "&lt;img src=x&gt;$_$%{x}" in (tmp_path / "overview.svg").read_text()
    assert {path.read_bytes()[:4] for path in export_figures(result.folder, tmp_path, "pdf")} == {b"%PDF"}


def test_thinned_plots_have_the_extremes_of_the_verdict(result, monkeypatch):
    monkeypatch.setattr(reader, "_CHUNK_BYTES", 50_000)
    charts = run_plots(reader.read_record(result.folder)).charts
    values = {name: np.concatenate([x.y for x in chart.series]) for name, chart in charts.items()}
    drawn = {
        "voltage_min_pu": np.nanmin(values["voltages"]),
        "voltage_max_pu": np.nanmax(values["voltages"]),
        "angle_deg": np.nanmax(abs(values["angles"])),
        "frequency_offset_hz": np.nanmax(abs(values["frequency"] - 50)),
        **{f"{x.name}_error": x.y.max() for x in charts["sharing_error"].series},
    }
    assert drawn == pytest.approx({name: x.value for name, x in result.summary.extremes.items()}, abs=1e-7)
    texts = {text for x in charts["timeline"].series for text in x.texts}
    assert {"link 1-2: down one way, 2 to 60 s", "link 2-3: false data, 3 to 5 s"} <= texts
    assert {"inverter 6: offline, 7 to 60 s", "line 2-4: open, 6 to 60 s"} <= texts


def test_thinning_a_million_rows_keeps_each_spike_at_its_time():
    time_s, values = np.arange(1e6), np.random.default_rng(0).random((10**6, 1))
    values[123_457], values[123_458], values[500_000:600_000] = 9, -9, np.nan
    thinner = Thinner(len(values), 1)
    for start in range(0, len(values), 7777):
        thinner.add(time_s[start : start + 7777], values[start : start + 7777])
    x, y = thinner.points(0)
    assert len(x) <= 2 * BUCKETS + 2 and {0, 123_457, 123_458, 999_999} <= set(x)
    np.testing.assert_array_equal(y, values[x.astype(int), 0])


def test_loaded_run_equals_the_trace(result):
    frame = load_run(result.folder).to_frame()
    for name, column in read_trace(result.folder).items():
        np.testing.assert_array_equal(frame[name], column)
    np.testing.assert_array_equal(frame.p_share_2[50:], frame.p_mw_2[50:] / 40)


def test_ratings_that_rotated_away_are_not_guessed(result, tmp_path):
    folder = shutil.copytree(result.folder, tmp_path / "endless")
    lines = [x for x in (folder / "events.jsonl").read_text().splitlines(True) if json.loads(x)["tick"] >= 100]
    (folder / "events.1.jsonl").write_text("".join(lines[:-1]))
    (folder / "events.jsonl").write_text(lines[-1])
    assert np.isnan(load_run(folder).p_share).all()
    assert "have rotated away" in writing.report(folder).read_text()


def test_damaged_trace_is_named(result, tmp_path):
    folder = shutil.copytree(result.folder, tmp_path / "damaged")
    with open(folder / "trace.csv", "a") as file:
        file.write("1,2\n")
    with pytest.raises(InputError, match=r"trace\.csv: line 3003 is damaged"):
        writing.report(folder)


def test_run_that_collapses_before_its_first_row_has_a_report(tmp_path):
    path = scenario_file(tmp_path, [event(0, "load_step", bus=14, p_mw=3000, q_mvar=10)])
    text = (run(path, mode="offline", out=tmp_path / "a").folder / "report.html").read_text()
    assert "The run collapsed" in text and "holds no row" in text


def test_failed_report_is_told_and_keeps_the_run(tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "page", lambda *_: 1 / 0)
    done = run(scenario_file(tmp_path, duration_s=1), mode="offline", out=tmp_path / "a")
    assert done.summary.status == "completed" and "ZeroDivisionError" in done.report_problem


def test_plant_writes_the_report_when_its_launcher_is_killed(tmp_path):
    out = tmp_path / "a"
    with running(small_scenario(tmp_path), out) as launcher:
        launcher.kill()
        wait_until((out / "report.html").exists)
    assert read_summary(out)["reason"] == "the command that launched the run was killed"


@pytest.mark.parametrize(
    ("how", "status", "words"), [(signal.SIGKILL, 1, "The run failed"), (signal.SIGTERM, 130, "was interrupted")]
)
def test_run_whose_plant_is_ended_has_a_report_with_plots(tmp_path, how, status, words):
    out = tmp_path / "a"
    with running(small_scenario(tmp_path), out, "--mode", "lockstep") as launcher:
        os.kill(pids(out)["plant"], how)
        assert f"The report is {out / 'report.html'}" in finish(launcher, status)
    text = (out / "report.html").read_text()
    assert words in text and "Active shares" in text
