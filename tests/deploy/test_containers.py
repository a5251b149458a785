"""The image and the Compose files, on a real engine with a real Mosquitto and Prometheus."""

import json
import math
import re
import shutil
import sys
import time
import tomllib

import pytest

from droopless.lab.stacks.deploy import deploy
from droopless.lab.stacks.kubernetes import PACK_RESULTS
from droopless.lab.stacks.plan import GRAFANA_FILES, GRAFANA_ID
from support import wait_until
from support.containers import BASE, ROOT, Project, output, private_engine
from support.runs import COMMAND, event, read_events, read_summary, scenario_file

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("containers")]

BUSES = {"1", "2", "3", "6", "8"}
PROCESSES = {"plant", "switchboard", *(f"agent-{bus}" for bus in BUSES)}
SERVERS = {"mosquitto", "prometheus", "console"}
LAW = "from droopless.agents.laws.consensus import Consensus\n\nclass Mine(Consensus):\n    pass\n"


def soon(condition):
    """Each try starts a program, which takes the cores from the stack: so not a hundred times a second."""

    def paced():
        return condition() or time.sleep(0.5)

    paced.__qualname__ = f"the condition at line {condition.__code__.co_firstlineno}"
    return wait_until(paced, 120)


@pytest.fixture(scope="module")
def engine():
    with private_engine() as started:
        yield started


@pytest.fixture(scope="module")
def wheels(engine, tmp_path_factory):
    folder, project = tmp_path_factory.mktemp("wheels"), tomllib.loads((ROOT / "pyproject.toml").read_text())
    needed = [*project["project"]["dependencies"], *project["build-system"]["requires"]]
    output(
        sys.executable, "-m", "pip", "download", "--python-version=3.11", "--only-binary=:all:", "-d", folder, *needed
    )
    return folder


def shares_hold(stack, buses):
    """Judged from the powers and the scenario's ratings, not from the plant's own error."""
    rated = {"1": (80, 10), "2": (60, 20), "3": (60, 30), "6": (40, 20), "8": (30, 10)}
    for column, name in enumerate(("active_power_watts", "reactive_power_vars")):
        power = stack.values(f"droopless_inverter_{name}", "bus")
        shares = [value / 1e6 / rated[bus][column] for bus, value in power.items()]
        if set(power) != buses or max(shares) - min(shares) > 0.01:
            return False
    return len(stack.query("droopless_sharing_error_ratio <= 0.01")) == 2


def check_confinement(stack):
    passwords = set()
    for name, container in stack.containers().items():
        assert container["Config"]["User"] in ("10001:10001", "65534:65534")
        logins = [each["Name"] for each in container["Mounts"] if "login-" in each.get("Name", "")]
        if name != "setup":
            own = "operator" if name == "console" else name
            assert logins == ([f"clone_login-{own}"] if own in (*PROCESSES, "operator") else [])
        if name in PROCESSES:
            passwords.add(stack.engine.docker("exec", container["Id"], "cat", "/run/login/password"))
        ports = container["HostConfig"]["PortBindings"] or {}
        published = name in ("prometheus", "console")
        assert [x["HostIp"] for each in ports.values() for x in each] == ["127.0.0.1"] * published
    assert len(passwords) == len(PROCESSES) and min(map(len, passwords)) >= 32


def may_gain_privileges(stack, service):
    status = stack.engine.docker("exec", stack.containers()[service]["Id"], "cat", "/proc/1/status")
    return "NoNewPrivs:\t0" in status


def check_grafana_can_read_its_files(stack):
    (stack.folder / ".env").write_text(f"GRAFANA_IMAGE={BASE}\n")
    as_grafana = "run", "--rm", "-T", "--no-deps", f"--user={GRAFANA_ID}", "grafana"
    originals = "".join((stack.folder / "deploy/grafana" / name).read_text() for name in GRAFANA_FILES)
    assert stack.compose(*as_grafana, "cat", *GRAFANA_FILES.values()) == originals


def fetch_as_on_kubernetes(engine, project, folder):
    """With the operator's confinement, once the plant has exited."""
    confined = f"--rm --read-only --cap-drop=ALL --network=none -v {project}_results:/results:ro --entrypoint="
    folder.mkdir()
    fetch = f"docker run {confined} droopless:{project} {PACK_RESULTS} | tar -C . -xf -"
    output("bash", "-o", "pipefail", "-c", fetch, cwd=folder, env=engine.environment)
    return sorted(folder.iterdir())


def check_console(stack):
    site, token = soon(lambda: re.search(r"(http://\S+)#token=(\w+)", stack.compose("logs", "console"))).groups()

    def ask(path, *options, token=token):
        curl = "curl", "-s", "--noproxy", "*", "-H", f"Authorization: Bearer {token}"
        return stack.engine.inside(*curl, *options, f"{site}api/{path}", check=False)

    soon(lambda: '"status":"running"' in ask("stream", "--max-time", "3"))
    step = json.dumps({"type": "load_step", "bus": 4, "p_mw": 0.001})
    assert "token is missing or wrong" in ask("inject", "-d", step, token="wrong")
    assert json.loads(ask("inject", "-d", step))["tick"] > 0


def check_dashboard(stack):
    dashboard = json.loads((ROOT / "deploy/grafana/dashboard.json").read_text())
    hardware = ("ideal inverters", "no current limit")  # what such a panel says here; test_hardware_metrics has them
    panels = [each for each in dashboard["panels"] if each["fieldConfig"]["defaults"].get("noValue") not in hardware]
    queries = [target["expr"] for panel in panels for target in panel["targets"]]
    assert len(queries) > 30
    for query in queries:
        answer = stack.query(query.replace("$__rate_interval", "10s"))
        assert answer and all(math.isfinite(value) for _, value in answer), query
    [annotation] = dashboard["annotations"]["list"]
    marked = stack.values(f"max_over_time(({annotation['expr'].replace('$__rate_interval', '4s')})[10m:1s])", "type")
    assert {"link_down", "agent_lost", "tripped", "agent_resumed"} <= set(marked) and "unplug" not in marked


def test_fresh_clone_runs_and_restores_sharing_after_a_link_drop_and_a_killed_container(engine, wheels, tmp_path):
    clone = tmp_path / "clone"
    shutil.copytree(ROOT, clone, ignore=shutil.ignore_patterns(".git", ".venv*", ".*_cache", "__pycache__", "runs"))
    shutil.copytree(wheels, clone / "wheels", dirs_exist_ok=True)
    with open(clone / "deploy/prometheus/alerts.yml", "a") as alerts:
        alerts.write("      - {alert: AddedByTheUser, expr: vector(1)}\n")
    output("chmod", "-R", "g-w,o-rwx", clone)  # as umask 027 leaves it
    with Project(engine, clone).running() as stack:
        soon(lambda: stack.values("up", "instance") == dict.fromkeys(PROCESSES, 1))
        check_confinement(stack)
        assert not may_gain_privileges(stack, "plant") and not may_gain_privileges(stack, "prometheus")
        soon(lambda: stack.query('ALERTS{alertname="AddedByTheUser"}'))
        soon(lambda: stack.query("droopless_run_time_seconds > 11") and shares_hold(stack, BUSES))
        before = stack.values("droopless_inverter_active_power_watts", "bus")
        containers = stack.containers()

        assert "took effect" in stack.compose("run", "--rm", "-T", "inject", "link-down", "1", "2")
        soon(lambda: stack.values("droopless_link_state == 0", "source") == {"1": 0, "2": 0})
        soon(lambda: stack.query('droopless_agent_live_neighbours{instance="agent-2"} == 1'))
        engine.docker("kill", containers["agent-1"]["Id"])
        soon(lambda: shares_hold(stack, BUSES - {"1"}))
        after = stack.values("droopless_inverter_active_power_watts", "bus")
        assert all(after[bus] > 1.3 * before[bus] for bus in after)  # 80 of 270 MW of rating has gone
        assert stack.query("max_over_time(droopless_sharing_error_ratio[1m]) > 0.1")
        assert stack.query('{__name__=~"droopless_agent_.*", instance="agent-1"}') == []
        soon(lambda: stack.values('ALERTS{alertname="AgentDown", alertstate="firing"}', "bus") == {"1": 1})

        assert "took effect" in stack.compose("run", "--rm", "-T", "inject", "link-up", "1", "2")
        stack.compose("start", "agent-1")
        soon(lambda: shares_hold(stack, BUSES))
        soon(lambda: stack.values("up", "instance") == dict.fromkeys(PROCESSES, 1))
        check_dashboard(stack)
        check_console(stack)
        check_grafana_can_read_its_files(stack)
        watched = [containers[name]["Id"] for name in (*PROCESSES, "mosquitto", "prometheus")]
        soon(lambda: set(engine.docker("inspect", "-f", "{{.State.Health.Status}}", *watched).split()) == {"healthy"})

        engine.docker("restart", "--time=60", containers["plant"]["Id"])
        soon(lambda: stack.query("resets(droopless_ticks_total[2m]) > 0 and droopless_ticks_total > 50"))
        stack.compose("stop")
        assert {each["State"]["ExitCode"] for each in stack.containers().values()} == {0}
        first, second = stack.results(tmp_path / "results")
    assert read_summary(first)["status"] == read_summary(second)["status"] == "interrupted"
    assert {"link_down", "agent_lost", "tripped", "agent_resumed"} <= {each["type"] for each in read_events(first)}


def test_written_stack_runs_a_users_law_to_its_end_with_an_agent_from_outside(engine, wheels, tmp_path):
    events = [event(0.5, "agent_kill", bus=2), event(1.0, "agent_restart", bus=2)]
    (tmp_path / "laws").mkdir()
    (law := tmp_path / "laws/my $law.py").write_text(LAW)
    control = {"law": "laws/my $law.py:Mine"}
    path = scenario_file(tmp_path, events, name="my feeder $1", duration_s=12.0, control=control)
    path.write_text(path.read_text().replace("bus = 8\n", "bus = 8\nexternal = true\n"))
    folder = deploy(path, "compose", tmp_path / "written")
    shutil.copytree(wheels, folder / "wheels", dirs_exist_ok=True)
    (folder / ".env").write_text("DROOPLESS_NO_NEW_PRIVILEGES=false\n")
    with Project(engine, folder).running() as stack:
        assert may_gain_privileges(stack, "plant") and may_gain_privileges(stack, "mosquitto")
        assert "agent-8" not in stack.containers()
        password = stack.compose("run", "--rm", "-T", "setup", "--show", "agent-8").strip()
        login = {"DROOPLESS_USERNAME": "agent-8", "DROOPLESS_PASSWORD": password, "PATH": "/usr/bin:/bin"}
        agent = "agent", "--bus=8", "--broker=mqtt://127.0.0.1:1883", "--name=droopless", f"--law={law}:Mine"
        engine.inside(*COMMAND, *agent, env=login)
        soon(lambda: {name for name, x in stack.containers().items() if x["State"]["Running"]} == SERVERS)
        containers = stack.containers()
        assert {each["State"]["ExitCode"] for each in containers.values()} == {0}
        assert {name for name, each in containers.items() if each["RestartCount"]} == {"agent-2"}
        [run] = fetch_as_on_kubernetes(engine, folder.name, tmp_path / "results")
    assert run.name.startswith("my-feeder-1-")
    assert read_summary(run)["status"] == "completed"
    assert "agent_resumed" in {each["type"] for each in read_events(run)}
