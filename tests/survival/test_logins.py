"""An outside broker with a password and TLS, and where passwords must never show."""

import contextlib
import os
import subprocess

import psutil
import pytest

from droopless.lab.runner.live import find_run
from support import require, wait_until
from support.runs import droopless, read_summary, wait_for_ticks
from support.survival import (
    BUSES,
    OutsideBroker,
    assert_equals_offline,
    family,
    interrupt,
    kinds,
    running,
    small_scenario,
)

pytestmark = pytest.mark.slow

PASSWORD = "correct-horse-7311"


@pytest.fixture
def tls_url(tmp_path):
    (tmp_path / "passwords").write_text(f"lab:{PASSWORD}\n")
    request = [require("openssl"), "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-days", "2"]
    names = ["-subj", "/CN=broker", "-addext", "subjectAltName=IP:127.0.0.1"]
    for command in (
        [*request, "-subj", "/CN=lab", "-addext", "keyUsage=keyCertSign", "-keyout", "ca.key", "-out", "ca.pem"],
        [*request, *names, "-CA", "ca.pem", "-CAkey", "ca.key", "-keyout", "keyfile", "-out", "certfile"],
        [require("mosquitto_passwd"), "-U", "passwords"],
    ):
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    settings = f"password_file {tmp_path}/passwords\ncertfile {tmp_path}/certfile\nkeyfile {tmp_path}/keyfile\n"
    with contextlib.closing(OutsideBroker(tmp_path, settings)) as broker:
        yield broker.start().url.replace("mqtt://", "mqtts://lab@")


def on_show(launcher, out):
    """The command line of every process of the run, and each file in its folder."""
    lines = [" ".join(psutil.Process(pid).cmdline()) for pid in (launcher.pid, *family(launcher))]
    return "\n".join(lines) + saved(out)


def saved(out):
    return "\n".join(path.read_text() for path in out.rglob("*") if path.is_file())


def test_run_and_inject_over_tls_show_no_password(tmp_path, out, tls_url):
    login, wrong = (os.environ | {"DROOPLESS_PASSWORD": each} for each in (PASSWORD, PASSWORD + "x"))
    scenario, options = small_scenario(tmp_path), ("--broker", tls_url)
    trusting = *options, "--ca-file", tmp_path / "ca.pem"
    refusals = {
        "is not trusted": droopless("run", scenario, "--out", out, *options, env=login),
        "refuses lab": droopless("run", scenario, "--out", out, *trusting, env=wrong),
    }
    with running(scenario, out, *trusting, env=login) as launcher:
        refusals["DROOPLESS_PASSWORD"] = droopless("inject", "unplug", 2, "--run", out, env=wrong)
        injected = droopless("inject", "unplug", 3, "--run", out, env=login)
        wait_for_ticks(out)
        shown = on_show(launcher, out) + interrupt(launcher) + saved(out) + injected.stdout + injected.stderr
    assert injected.returncode == 0 and "took effect at tick" in injected.stdout
    for why, refused in refusals.items():
        assert refused.returncode == 2 and why in " ".join(refused.stderr.split())
        shown += refused.stdout + refused.stderr
    assert PASSWORD not in shown and "droopless.lab.runner.spawner" in shown
    assert kinds(out).count("unplug") == 1 and read_summary(out)["run"]["broker"].startswith("mqtts://127.0.0.1:")
    whole, scenario = tmp_path / "whole", small_scenario(tmp_path, duration_s=1.0)
    assert droopless("run", scenario, "--mode", "lockstep", "--out", whole, *trusting, env=login).returncode == 0
    assert read_summary(whole)["timing"]["ticks"] == 51
    assert_equals_offline(whole)


TELLTALE = """
import os
from pathlib import Path
from droopless.agents import Consensus

class Telltale(Consensus):
    def start(self, own):
        login = f"{os.environ['DROOPLESS_USERNAME']} {os.environ['DROOPLESS_PASSWORD']}"
        Path(os.environ["TELL"], f"{self.inverter.bus}.login").write_text(login)
"""


def test_each_agent_has_its_own_login_and_no_password_shows(tmp_path, out, broker_kind):
    (tmp_path / "telltale.py").write_text(TELLTALE)
    scenario, tell = small_scenario(tmp_path, control={"law": "telltale.py"}), os.environ | {"TELL": str(tmp_path)}
    with running(scenario, out, "--broker", broker_kind, "--metrics", env=tell) as launcher:
        wait_until(lambda: [path.stat().st_size > 0 for path in tmp_path.glob("*.login")] == [True] * 3)
        logins = dict((tmp_path / f"{bus}.login").read_text().split() for bus in BUSES)
        passwords = {*logins.values(), find_run(out)[0].password}
        shown = on_show(launcher, out) + interrupt(launcher) + saved(out)
    assert list(logins) == ["agent-1", "agent-2", "agent-3"] and len(passwords) == 4
    assert not [each for each in passwords if each in shown]
