"""The console's process and its guards, beside a real run."""

import asyncio
import json
import os
import signal
import stat
import subprocess
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlsplit

import psutil
import pytest

from droopless.lab.console import app
from support import is_running, wait_until
from support.console import ask, fed, printed_address, request, running, served, updates
from support.runs import (
    COMMAND,
    background,
    droopless,
    pids,
    read_events,
    read_summary,
    scenario_file,
    wait_for_event,
    wait_for_ticks,
)

RELEASED = Path(__file__).parent.parent / "released/format-1/run"
CUT = {"type": "link_down", "link": [1, 2]}

pytestmark = pytest.mark.xdist_group("console-server")


def endless(folder):
    return scenario_file(folder, duration_s=float("inf"), step_s=0.1, control={"watchdog_s": 60.0, "stall_s": 120.0})


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    folder = tmp_path_factory.mktemp("live")
    with running(endless(folder), folder / "run") as address:
        yield address, folder / "run"


def injected(folder):
    return [each for each in read_events(folder) if each["origin"] == "injected"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"authorization": None}, 401),
        ({"authorization": "Bearer "}, 401),
        ({"authorization": "Bearer wrong-é"}, 401),
        ({"host": "elsewhere.invalid"}, 403),
        ({"host": "localhost.elsewhere.invalid"}, 403),
        ({"origin": "http://elsewhere.invalid"}, 403),
        ({"origin": "http://127.0.0.1:1"}, 403),
        ({"origin": "null"}, 403),
    ],
)
def test_a_request_without_the_token_or_from_elsewhere_reads_nothing_and_changes_nothing(live, headers, status):
    address, folder = live
    before = injected(folder)
    for path, body in (("/api/inject", CUT), ("/api/stream", None), ("/api/frame/0", None)):
        answer = ask(address, path, body, **headers)
        assert (answer[0], list(answer[1])) == (status, ["refusal"])
    wait_for_ticks(folder, 3)
    assert injected(folder) == before


@pytest.mark.slow
def test_address_is_on_loopback_and_in_a_live_json_that_others_cannot_read(live):
    address, folder = live
    assert json.loads((folder / "live.json").read_text())["console"] == address
    assert stat.S_IMODE((folder / "live.json").stat().st_mode) == 0o600
    listening = [x.laddr for x in psutil.net_connections() if x.status == "LISTEN"]
    assert [ip for ip, port in listening if port == urlsplit(address).port] == ["127.0.0.1"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        (b"{", 400, "JSON object"),
        (b"[" * 9000, 400, "JSON object"),
        (b" " * 20_000, 413, "too long"),
        ({"type": "explode"}, 409, "unknown type"),
        ({"type": "unplug", "bus": 4}, 409, "bus 4 has no inverter"),
        ({"type": "plug", "bus": 3}, 409, "already plugged in"),
        ({"type": "load_step", "bus": 4, "p_mw": "much"}, 409, "must be a number"),
        ({"type": "load_step", "bus": 4, "p_mw": float("nan")}, 409, "finite"),
    ],
    ids=range(8),
)
def test_a_bad_event_is_refused_with_the_reason(live, body, status, words):
    answer = ask(live[0], "/api/inject", body)
    assert answer[0] == status and words in answer[1]["refusal"]


@pytest.mark.slow
def test_injection_works_again_after_the_broker_has_died(live):
    address, folder = live
    psutil.Process(pids(folder)["broker"]).kill()
    wait_for_event(folder, "broker_back")
    status, answer = ask(address, "/api/inject", CUT)
    assert status == 200 and (injected(folder)[-1]["type"], injected(folder)[-1]["tick"]) == (
        "link_down",
        answer["tick"],
    )
    with request(address, "/api/stream") as response:
        frame = next(x["frame"] for x in updates(response) if x.get("frame", {}).get("tick", -1) >= answer["tick"])
    assert frame["links"][0]["conditions"] == ["down"]
    assert ask(address, f"/api/frame/{answer['tick'] - 1}")[1]["links"][0]["conditions"] == ["up"]


@pytest.mark.slow
def test_a_run_outlives_its_console_and_takes_another(tmp_path):
    folder = tmp_path / "run"
    with background("run", endless(tmp_path), "--console", "--no-report", "--out", folder) as launcher:
        printed_address(launcher)
        wait_for_ticks(folder)
        [console] = [x for x in psutil.Process(launcher.pid).children() if "console.serving" in " ".join(x.cmdline())]
        console.suspend()
        wait_for_ticks(folder, 5)
        console.kill()
        with served(folder) as address:
            assert ask(address, "/api/inject", CUT)[0] == 200
        launcher.send_signal(signal.SIGINT)
        assert launcher.wait(120) == 130
    assert read_summary(folder)["status"] == "interrupted"


@pytest.mark.slow
def test_a_console_started_later_is_in_live_json_while_it_runs(tmp_path):
    folder = tmp_path / "run"
    with background("run", endless(tmp_path), "--no-report", "--out", folder):
        wait_for_ticks(folder)
        with served(folder) as address:
            wait_until(lambda: json.loads((folder / "live.json").read_text())["console"] == address, 120)
        assert json.loads((folder / "live.json").read_text())["console"] is None


@pytest.mark.slow
def test_the_last_update_has_the_verdict_and_the_console_ends_with_the_run(tmp_path):
    with background("run", endless(tmp_path), "--console", "--no-report", "--out", tmp_path / "run") as launcher:
        with request(printed_address(launcher), "/api/stream") as response:
            stream = updates(response)
            next(news for news in stream if news["status"] == "running")
            children = psutil.Process(launcher.pid).children()
            launcher.terminate()
            *_, last = stream
        launcher.wait(120)
    assert last["status"] == "ended" and "interrupted" in last["verdict"]["headline"]
    assert not any(is_running(child.pid) for child in children)


@pytest.mark.slow
def test_at_a_terminal_the_console_outlives_the_run_until_its_page_closes(tmp_path):
    (ours, theirs), path = os.openpty(), scenario_file(tmp_path, duration_s=1.0, step_s=0.1)
    command = [*COMMAND, "run", path, "--console", "--no-report", "--out", tmp_path / "run"]
    with subprocess.Popen(command, stdout=theirs, env=os.environ | {"TERM": "dumb"}) as launcher, open(ours) as screen:
        os.close(theirs)
        try:
            address = printed_address(SimpleNamespace(stdout=screen))
            with request(address, "/api/stream"):
                next(line for line in screen if "now replays" in line)
                wait_until(lambda: ask(address, "/api/frame/3")[1].get("tick") == 3, 120)
            assert launcher.wait(120) == 0
        finally:
            launcher.terminate()


def test_a_folder_without_a_run_is_bad_input(tmp_path):
    done = droopless("console", tmp_path)
    assert done.returncode == 2 and "there is no run in it" in done.stderr


async def call(console, path, send):
    headers = [(b"host", b"localhost"), (b"authorization", b"Bearer token")]
    scope = {"type": "http", "method": "GET", "path": path, "query_string": b"", "headers": headers}
    await console.app(scope, asyncio.Event().wait, send)


async def test_pages_that_stop_reading_are_dropped_and_their_number_is_bounded(monkeypatch):
    monkeypatch.setattr(app, "PATIENCE_S", 0.2)
    statuses = []

    async def never_read(message):
        if message["type"] == "http.response.start":
            statuses.append(message["status"])
        elif message.get("more_body"):
            await asyncio.Event().wait()

    with fed(RELEASED) as feed:
        console = app.Console(feed, "token", None)
        calls = [call(console, "/api/stream", never_read) for _ in range(app.MOST_STREAMS + 1)]
        await asyncio.wait_for(asyncio.gather(*calls), 60)
    assert sorted(statuses) == [200] * app.MOST_STREAMS + [503] and console.streams == 0
