"""An outside broker with a password and TLS, and where passwords must never show."""

import contextlib
import os
import subprocess

import psutil
import pytest

from droopless.lab.runner.live import find_run
from support import require
from support.runs import droopless, pids, read_summary, wait_for_ticks
from support.survival import OutsideBroker, assert_equals_offline, family, interrupt, kinds, running, small_scenario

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
    assert PASSWORD not in shown and "--bus=1" in shown
    assert kinds(out).count("unplug") == 1 and read_summary(out)["run"]["broker"].startswith("mqtts://127.0.0.1:")
    whole, scenario = tmp_path / "whole", small_scenario(tmp_path, duration_s=1.0)
    assert droopless("run", scenario, "--mode", "lockstep", "--out", whole, *trusting, env=login).returncode == 0
    assert read_summary(whole)["timing"]["ticks"] == 51
    assert_equals_offline(whole)


def test_passwords_of_our_own_broker_show_nowhere(tmp_path, out, broker_kind):
    with running(small_scenario(tmp_path), out, "--broker", broker_kind, "--metrics") as launcher:
        members = [psutil.Process(pid) for name, pid in pids(out).items() if name != "broker"]
        passwords = {each.environ()["DROOPLESS_PASSWORD"] for each in members}
        assert len(passwords) == len(members) == 5
        passwords.add(find_run(out)[0].password)
        shown = on_show(launcher, out) + interrupt(launcher) + saved(out)
    assert not [each for each in passwords if each in shown]
