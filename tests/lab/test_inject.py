"""`droopless inject`, on runs that are really going on."""

import re
import shlex
import signal
from pathlib import Path
from types import SimpleNamespace

import pytest

from droopless.lab import InputError, inject, load_scenario, run
from droopless.lab.cli import injecting
from droopless.lab.scenario.events import EVENT_TYPES
from support.runs import background, droopless, read_events, read_trace, scenario_file, wait_for_event, wait_for_ticks

LINES = {
    "load-step 10 --p-mw 30 --q-mvar -1e1": {"bus": 10, "p_mw": 30, "q_mvar": -10},
    "line-open 2 4 --circuit 1": {"line": [2, 4], "circuit": 1},
    "line-close 2 4": {"line": [2, 4]},
    "unplug 1": {"bus": 1},
    "plug 1": {"bus": 1},
    "set-nominal 8 --p-mw 35": {"bus": 8, "p_mw": 35},
    "link-down 1 2 --one-way": {"link": [1, 2], "one_way": True},
    "link-up 1 2": {"link": [1, 2]},
    "link-impair --loss 0.2 --burst-s 0.1 --duplicate 0.1": {"loss": 0.2, "burst_s": 0.1, "duplicate": 0.1},
    "link-impair 2 3 --jitter-s 0.05 --loss 0": {"link": [2, 3], "jitter_s": 0.05, "loss": 0},
    "partition 1,2 3,6,8": {"groups": [[1, 2], [3, 6, 8]]},
    "heal": {},
    "false-data 1 2 --bias -0.001,0.002 --until-s 1e6": {"link": [1, 2], "bias": [-0.001, 0.002], "until_s": 1e6},
    "false-data --bus 2 --freeze": {"bus": 2, "freeze": True},
    "false-data --bus 2": {"bus": 2},
    "link-weight 1 2 --weight 2": {"link": [1, 2], "weight": 2},
    "set-sending --threshold 0.001": {"threshold": 0.001},
    "set-parameters level_rate_per_s=0.5 --bus 6": {"parameters": {"level_rate_per_s": 0.5}, "bus": 6},
    "link-down 3 8 --for-s 0.04 --every-s 0.1": {"link": [3, 8], "for_s": 0.04, "every_s": 0.1},
    "short-circuit 14 --impedance-pu 1,3 --for-s 0.1": {"bus": 14, "impedance_pu": [1, 3], "for_s": 0.1},
    "stop-repeats": {},
    "agent-kill 3": {"bus": 3},
    "agent-restart 3": {"bus": 3},
}


def command(line, folder):
    """The subcommand in this process, which spares starting Python for each."""
    injecting.inject(SimpleNamespace(args=[*shlex.split(line), "--run", str(folder)]))


def endless(folder, mode):
    path = scenario_file(folder, duration_s=float("inf"), control={"law": "guarded"})
    return background("run", path, "--mode", mode, "--out", folder / "run", "--no-report")


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    folder = tmp_path_factory.mktemp("live")
    with endless(folder, "realtime"):
        wait_for_ticks(folder / "run")
        yield folder / "run"


def test_every_subcommand_takes_effect_and_the_saved_scenario_replays_it(tmp_path, capsys):
    out, ticks = tmp_path / "run", []
    with endless(tmp_path, "lockstep") as process:
        wait_for_event(out, "started")
        for line in LINES:
            command(line, out)
            ticks.append(int(re.search(r"took effect at tick (\d+)", capsys.readouterr().out)[1]))
        with pytest.raises(InputError, match="already plugged in"):
            command("plug 1", out)
        process.send_signal(signal.SIGINT)
        process.communicate(timeout=60)
        assert process.returncode == 130

    kinds = [line.split()[0].replace("-", "_") for line in LINES]
    assert set(kinds) == set(EVENT_TYPES)
    assert [(x["type"], x["tick"]) for x in read_events(out) if x["type"] in kinds and "repeat" not in x] == list(
        zip(kinds, ticks, strict=True)
    )
    trace = read_trace(out)
    assert (trace["online_1"] == 0).nonzero()[0].tolist() == list(range(ticks[3], ticks[4]))
    saved = load_scenario(out / "scenario.toml", {"duration_s": float(trace["t_s"][-1])})
    assert [each.given() for each in saved.document.events] == list(LINES.values())
    replay = run(saved, mode="offline", out=tmp_path / "replay", report=False)
    assert (replay.folder / "trace.csv").read_bytes().split(b"\n") == (out / "trace.csv").read_bytes().split(b"\n")


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("load-step 99 --p-mw 1", "bus 99 is not in ieee14"),
        ("load-step 10", "give p_mw, q_mvar or both"),
        ("load-step 10 --p-mw nan", "p_mw"),
        ("line-open 1 14", "there is no line 1-14"),
        ("line-open 1 2 --circuit 2", "no circuit 2"),
        ("line-close 1 2", "already closed"),
        ("unplug 4", "bus 4 has no inverter"),
        ("set-nominal 1 --p-mw 0", "p_mw"),
        ("link-down 1 3", "there is no link 1-3"),
        ("link-up 1 2", "already up"),
        ("link-impair --loss 1.5", "loss"),
        ("link-impair --loss 0", "already"),
        ("link-impair 1 --loss 0.5", "link"),
        ("link-impair --one-way --loss 0.5", "one_way needs a link"),
        ("partition 1,2", "at least two groups"),
        ("partition 1 3", "no link left to cut"),
        ("heal", "no such link is cut"),
        ("false-data --bias 1", "give either link or bus"),
        ("false-data --bus 1", "no false data"),
        ("false-data --bus 1 --bias 1 --until-s 0.001", "until_s"),
        ("agent-restart 1", "is running"),
    ],
)
def test_a_refusal_gives_its_reason_and_is_not_saved(live, line, reason):
    saved = (live / "scenario.toml").read_text()
    with pytest.raises(InputError, match=reason):
        command(line, live)
    assert (live / "scenario.toml").read_text() == saved


def test_the_real_command_reports_its_tick_in_real_time(live):
    done = droopless("inject", "load-step", 10, "--p-mw", -30, "--run", live)
    assert done.returncode == 0, done.stderr
    tick = int(re.search(r"load_step took effect at tick (\d+)", done.stdout)[1])
    wait_for_event(live, "load_step")
    wait_for_ticks(live, 20)
    trace = read_trace(live)
    total_mw = sum(trace[f"p_mw_{bus}"] for bus in (1, 2, 3, 6, 8))
    assert total_mw[tick] - total_mw[tick - 1] == pytest.approx(-30, abs=1)  # losses change too


def test_a_folder_with_no_run_is_bad_input(tmp_path):
    done = droopless("inject", "heal", "--run", tmp_path)
    assert done.returncode == 2
    assert "no run is going on there" in done.stderr


def test_an_injected_event_has_no_time_of_its_own(live):
    with pytest.raises(InputError, match="leave out at_s"):
        inject(live, {"type": "unplug", "bus": 1, "at_s": 5})


def test_the_manual_has_a_valid_line_for_every_type(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "faults.md").read_text(encoding="utf-8")
    lines = re.findall(r"`inject ([a-z][^`]*)`", page)
    assert {line.split()[0].replace("-", "_") for line in lines} == set(EVENT_TYPES)
    for line in lines:
        with pytest.raises(InputError, match="no run is going on"):  # it got past the parser
            command(line, tmp_path)
