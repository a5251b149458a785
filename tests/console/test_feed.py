"""What the console makes of a run's folder, against the run's own verdict, `load_run` and PYPOWER."""

import json
import random
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest

from droopless.lab import load_run, run
from droopless.lab.console import bookmarks, curves
from droopless.lab.console.feed import Feed, Seen
from droopless.lab.folder import files
from support.console import catch_up, fed
from support.runs import event, read_summary, scenario_file

TESTS = Path(__file__).parent.parent
RELEASED = TESTS / "released/format-1/run"


def stored(folder, events=(), **changes):
    path = scenario_file(folder, events, **{"duration_s": 2.0} | changes)
    return run(path, mode="offline", out=folder / "run", report=False, overwrite=True).folder


def numbers(values):
    return np.array(values, dtype=float)


def conditions(feed, tick):
    """Of each link that is not simply up."""
    links = feed.news(Seen())["run"]["links"]
    pairs = zip(links, feed.frame(tick)["links"], strict=True)
    return {tuple(link["ends"]): now["conditions"] for link, now in pairs if now["conditions"] != ["up"]}


def test_every_frame_of_a_released_run_has_the_shares_and_voltages_of_load_run():
    expected = load_run(RELEASED)
    with fed(RELEASED) as feed:
        assert feed.news(Seen())["problem"] == ""
        for tick in np.random.default_rng(0).permutation(len(expected.t_s)).tolist():
            values = feed.frame(tick)["values"]
            np.testing.assert_allclose(numbers(values["p_share"]), expected.p_share[tick], rtol=1e-7)
            np.testing.assert_allclose(numbers(values["q_share"]), expected.q_share[tick], rtol=1e-7)
            np.testing.assert_allclose(numbers(values["v_pu"]), expected.v_pu[tick], rtol=1e-7)


def test_faults_of_a_released_run_begin_and_end_at_their_ticks():
    impaired = ["lossy", "slow"]
    with fed(RELEASED) as feed:
        assert conditions(feed, 3) == {}
        assert conditions(feed, 4) == dict.fromkeys([(1, 3), (1, 4), (3, 4)], impaired)
        assert conditions(feed, 6)[1, 3] == ["down", *impaired] and feed.frame(6)["links"][0]["partly"]
        assert conditions(feed, 10)[1, 4] == ["down", *impaired] and not feed.frame(10)["links"][1]["partly"]
        assert [tick for tick in range(36) if "lying" in conditions(feed, tick).get((3, 4), ())] == list(range(14, 20))
        assert [tick for tick in range(36) if feed.frame(tick)["open_lines"] == [2]] == [18, 19]
        assert [tick for tick in range(36) if feed.frame(tick)["agentless"] == [4]] == [26, 27]


def test_a_stored_law_is_never_executed(tmp_path):
    folder = shutil.copytree(RELEASED, tmp_path / "run")
    (folder / "law.py").write_text(f"open({str(tmp_path / 'executed')!r}, 'w').close()")
    with fed(folder) as feed:
        assert feed.news(Seen())["run"]["law"] == "law.py"
    assert not (tmp_path / "executed").exists()


def test_flows_are_those_of_pypower(tmp_path):
    from pypower.api import case14, ext2int, makeYbus

    folder, case = stored(tmp_path, [event(0.1, "load_step", bus=10, p_mw=30)], duration_s=0.2), ext2int(case14())
    trace = load_run(folder)
    voltage = trace.v_pu[7] * np.exp(1j * np.radians(trace.theta_deg[7]))
    from_end = makeYbus(case["baseMVA"], case["bus"], case["branch"])[1]
    expected = case["baseMVA"] * voltage[case["branch"][:, 0].astype(int)] * np.conj(from_end @ voltage)
    with fed(folder) as feed:
        frame = feed.frame(7)
    np.testing.assert_allclose(numbers(frame["flow_mw"]) + 1j * numbers(frame["flow_mvar"]), expected, rtol=1e-4)


def judged_without_the_summary(folder):
    summary = read_summary(folder)
    (folder / "summary.json").unlink()
    with fed(folder) as feed:
        news = feed.news(Seen())
    assert news["problem"] == ""
    return news["frame"]["objectives"], summary["objectives"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "scenario", ["demo", "voltage-squeeze", "three-inverters", *sorted((TESTS / "inputs/verdicts").glob("*.toml"))]
)
def test_objectives_are_those_of_the_runs_own_verdict(scenario, tmp_path):
    result = run(scenario, mode="offline", out=tmp_path, report=False)
    shown, verdict = judged_without_the_summary(tmp_path)
    assert shown == verdict or result.summary.status == "collapsed"


def test_objectives_at_a_tick_are_those_of_a_run_that_ends_there(tmp_path):
    events, limits = [event(0.5, "load_step", bus=10, p_mw=30), event(1.5, "unplug", bus=1)], {"hold_s": 0.2}
    ticks, expected = (24, 25, 74), []
    for tick in ticks:
        earlier = [each for each in events if each["at_s"] <= 0.02 * tick]
        expected.append(read_summary(stored(tmp_path, earlier, duration_s=0.02 * tick, limits=limits))["objectives"])
    assert expected[0] != expected[1]
    with fed(stored(tmp_path, events, limits=limits)) as feed:
        assert [feed.frame(tick)["objectives"] for tick in ticks] == expected


def test_a_run_that_collapsed_meets_nothing(tmp_path):
    with fed(stored(tmp_path, [event(1.5, "load_step", bus=14, p_mw=1e4)])) as feed:
        news = feed.news(Seen())
    assert "collapsed" in news["verdict"]["headline"] and not any(news["frame"]["objectives"].values())


def test_a_folder_that_grows_by_odd_bytes_ends_as_one_read_at_once(tmp_path):
    whole = stored(tmp_path, [event(0.5, "unplug", bus=1), event(1.0, "link_down", link=[2, 3])])
    growing = shutil.copytree(whole, tmp_path / "growing", ignore=shutil.ignore_patterns("trace.csv", "summary.json"))
    text, seen, buckets = (whole / "trace.csv").read_bytes(), Seen(), {}
    with fed(growing) as feed, fed(whole) as at_once, open(growing / "trace.csv", "wb", buffering=0) as trace:
        assert feed.news(seen)["status"] == "waiting"
        for start in range(0, len(text), 1777):
            trace.write(text[start : start + 1777])
            buckets |= {each[0]: each for each in catch_up(feed).news(seen).get("whole", {}).get("buckets", ())}
        assert feed.news(seen) == {}
        assert list(buckets.values()) == at_once.news(Seen())["whole"]["buckets"]
        live, ended = feed.frame(60), at_once.frame(60)
        assert ended.pop("judged_s") == 1.2 and 1.1 < live.pop("judged_s") <= 1.2  # live, it judges every 0.1 s
        assert live == ended


def test_memory_is_bounded_and_keeps_a_peak_of_one_tick(tmp_path, monkeypatch):
    monkeypatch.setattr(curves, "MOST_BUCKETS", 20)
    monkeypatch.setattr(bookmarks, "MOST_BOOKMARKS", 16)
    spike = [event(3.14, "load_step", bus=10, p_mw=30), event(3.16, "load_step", bus=10, p_mw=-30)]
    expected = load_run(folder := stored(tmp_path, spike, duration_s=6.0))
    with fed(folder) as feed:
        news = feed.news(Seen())
        assert max(len(news["whole"]["buckets"]), len(news["recent"]["buckets"])) <= 20
        assert len(feed.follower.bookmarks.kept) <= 16
        assert max(highs[1] for _, _, highs in news["whole"]["buckets"]) == pytest.approx(expected.p_share.max())
        assert max(feed.frame(157)["values"]["p_share"]) == pytest.approx(expected.p_share.max())


def test_a_trace_that_rotates_is_followed_and_a_late_reader_is_told_what_it_missed(tmp_path, monkeypatch):
    whole = stored(tmp_path, [event(0.1, "set_nominal", bus=1, p_mw=40)])
    header, *rows = (whole / "trace.csv").read_text().splitlines(keepends=True)
    endless = shutil.copytree(whole, tmp_path / "endless", ignore=shutil.ignore_patterns("trace.csv", "summary.json"))
    monkeypatch.setattr(files, "ENDLESS_FILE_BYTES", 12_000)
    trace = files.Appender(endless / "trace.csv", header, rotate=True)
    with fed(endless) as early:
        for row in rows:
            trace.write(row)
            catch_up(early)
        trace.close()
        with fed(endless) as late, fed(whole) as reference:
            first, second = early.news(Seen()), late.news(Seen())
            assert first["judged_from"] == 0 and len(first["whole"]["buckets"]) == len(rows)
            assert second["judged_from"] == second["first_tick"] == first["first_tick"] > 50
            assert early.frame(0)["tick"] == first["first_tick"]
            assert early.frame(90)["values"] == late.frame(90)["values"] == reference.frame(90)["values"]


def test_a_run_that_replaces_another_is_shown_afresh(tmp_path):
    seen = Seen()
    with fed(stored(tmp_path)) as feed:
        assert feed.news(seen)["frame"]["tick"] == 100
        stored(tmp_path, duration_s=0.2)
        news = catch_up(feed).news(seen)
    assert news["fresh"] and news["run"]["planned_ticks"] == news["frame"]["tick"] == 10


def test_a_folder_of_runs_shows_the_latest(tmp_path):
    feed = Feed(tmp_path)
    assert catch_up(feed).news(Seen())["status"] == "waiting"
    for name in ("b", "a"):
        run(scenario_file(tmp_path, duration_s=0.1), mode="offline", out=tmp_path / name, report=False)
        assert catch_up(feed).news(Seen())["run"]["name"] == name
    feed.close()


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("trace.csv", "\n0.4,", "\n0.4,x", "the row that starts '0.4,x"),
        ("trace.csv", "\n0.4,", "\n0.1,", "out of order"),
        ("trace.csv", "p_mw_1", "p_mw_9", "its columns are not"),
        ("events.jsonl", '"tick": 4,', '"tick": 4', "is damaged"),
        ("scenario.toml", "p_mw = 0.025", "p_mw = 0.05", "does not agree with events.jsonl"),
        ("scenario.toml", "step_s = 0.02", "step_s = 'x'", "step_s"),
        ("summary.json", '"ticks": 36', '"ticks": 99', "ends before the run did"),
    ],
)
def test_damage_is_named(tmp_path, name, old, new, words):
    path = shutil.copytree(RELEASED, tmp_path / "run") / name
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))
    with fed(path.parent) as feed:
        assert words in feed.news(Seen())["problem"]


def test_hardware_brings_its_own_plots_and_limit(tmp_path):
    folder = stored(
        tmp_path, [event(0.1, "load_step", bus=10, p_mw=30)], duration_s=0.2, hardware={"preset": "typical"}
    )
    with fed(folder) as feed:
        news = json.loads(json.dumps(feed.news(Seen()), allow_nan=False))
    plots = {each["quantity"]: each["limits"] for each in news["run"]["plots"]}
    limits = tomllib.loads((folder / "scenario.toml").read_text())["limits"]
    assert plots["i_pu"] == [2.0] and plots["v_pu"] == limits["voltage_pu"] and "e_pu" in plots
    np.testing.assert_allclose(news["frame"]["values"]["i_pu"], load_run(folder).i_pu[-1], rtol=1e-7)


def test_short_circuits_trips_repeats_and_directed_links_show_at_their_ticks(tmp_path):
    links = [{"from": 2, "to": 1, "one_way": True, "weight": 0.5}, [2, 3], [3, 8], [8, 6], [6, 1]]
    events = [
        event(0.1, "link_down", link=[2, 3], for_s=0.04, every_s=0.2, times=2),
        event(0.2, "link_weight", link=[2, 1], weight=2.0, until_s=0.3),
        event(0.6, "short_circuit", bus=8, impedance_pu=[0.0, 0.2], until_s=0.7),
    ]
    hardware, grid = {"preset": "typical", "trip_s": 0.05}, {"load_model": "constant_impedance"}
    folder = stored(tmp_path, events, duration_s=1.0, network={"links": links}, hardware=hardware, grid=grid)
    trip = read_summary(folder)["trips"][0]
    with fed(folder) as feed:
        news, frames = feed.news(Seen()), [feed.frame(tick) for tick in range(51)]
        assert [tick for tick in range(51) if conditions(feed, tick) == {(2, 3): ["down"]}] == [5, 6, 15, 16]
    one_way = news["run"]["links"].index({"ends": (2, 1), "one_way": True})
    words = [frames[tick]["links"][one_way]["words"] for tick in (9, 10, 15)]
    assert words == [["up; weight 0.5"], ["up; weight 2"], ["up; weight 0.5"]]
    assert [each["tick"] for each in frames if each["shorted"] == [8]] == list(range(30, 35))
    tripped = list(range(round(trip["at_s"] / 0.02), 51))
    assert trip["bus"] == 8 and [x["tick"] for x in frames if x["values"]["online"][4] is None] == tripped
    assert [each["tick"] for each in frames if not each["objectives"]["ride_through"]] == tripped
    assert news["problem"] == "" and any("tripped" in each["text"] and each["mark"] for each in news["entries"])


def random_event(draw):
    link, inverter = draw.choice([[1, 2], [2, 3], [3, 8]]), draw.choice([1, 2, 3, 6, 8])
    kind, keys = draw.choice(
        [
            ("load_step", {"bus": draw.randint(1, 14), "p_mw": draw.uniform(-2, 5)}),
            ("short_circuit", {"bus": draw.randint(1, 14), "impedance_pu": [0.1, 0.2], "for_s": 0.1}),
            ("link_down", {"link": link}),
            ("link_impair", {"link": link, "delay_s": draw.choice([0.1, 0.8])}),
            ("false_data", {"link": link, "bias": 0.01}),
            ("line_open", {"line": draw.choice([[2, 4], [7, 8], [9, 14]])}),
            ("set_nominal", {"bus": inverter, "p_mw": 50.0}),
            (draw.choice(["unplug", "plug", "agent_kill"]), {"bus": inverter}),
        ]
    )
    timing = draw.choice(
        [{}, {"for_s": 0.3}, {"for_s": 0.2, "every_s": 1.5}, {"for_s": 0.1, "every_s": 0.3, "times": 2}]
    )
    return event(round(draw.uniform(0, 4), 1), kind, **timing | keys)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_objectives_of_a_random_run_are_those_of_its_verdict(seed, tmp_path):
    draw = random.Random(seed)
    changes = {
        "hardware": draw.choice([{}, {"preset": "typical", "trip_s": 0.05}]),
        "control": {"start_s": draw.choice([0.0, 1.0]), "watchdog_s": 0.5},
        "grid": {"load_model": "constant_impedance"},
        "duration_s": draw.choice([5.0, 12.0]),
    }
    shown, verdict = judged_without_the_summary(stored(tmp_path, [random_event(draw) for _ in range(3)], **changes))
    assert shown == verdict
