"""What runs in a stack, whichever engine runs it."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import yaml

from ...wire.topics import OPERATOR, PLANT, agent_name
from ..folder.saving import save_scenario
from ..gains.loading import load_scenario
from ..scenario.laws import agent_law_arguments
from ..scenario.reading import Scenario
from ..scenario.settings import member_settings
from ..scenario.source import BUILTIN

RUN = "droopless"  # a stack has its own broker, so one name serves all
USER_ID, PROMETHEUS_ID, GRAFANA_ID = 10001, 65534, 472
BROKER_PORT, METRICS_PORT, PROMETHEUS_PORT, GRAFANA_PORT = 1883, 8000, 9090, 3000
CONSOLE_PORT = 8642
BROKER_URL = f"mqtt://mosquitto:{BROKER_PORT}"
LOGIN_FOLDER, BROKER_FOLDER = "/run/login", "/run/broker"
RESULTS_FOLDER = "/results"
PLANT_GRACE_S = 60  # to write its report
KEPT_RUNS = 5

BASE_IMAGE = "python:3.11.13-slim-bookworm"
MOSQUITTO_IMAGE = "eclipse-mosquitto:2.0.22"
PROMETHEUS_IMAGE = "prom/prometheus:v3.5.0"
GRAFANA_IMAGE = "grafana/grafana:12.1.1"

HEALTH_COMMAND = ["python", "-m", "droopless.deploy.health", str(METRICS_PORT)]
MOSQUITTO_COMMAND = ["mosquitto", "-c", f"{BROKER_FOLDER}/mosquitto.conf"]
PROMETHEUS_COMMAND = [
    "prometheus",
    "--config.file=/etc/prometheus/prometheus.yml",
    "--storage.tsdb.path=/prometheus",
    "--storage.tsdb.retention.time=2d",
    "--storage.tsdb.retention.size=1GB",
]
GRAFANA_FILES = {
    "datasource.yml": "/etc/grafana/provisioning/datasources/droopless.yml",
    "provider.yml": "/etc/grafana/provisioning/dashboards/droopless.yml",
    "dashboard.json": "/etc/grafana/dashboards/droopless.json",
}
# Under Compose, each volume that `setup` fills with files from deploy/, and the folder that it is mounted on.
CONFIG_VOLUMES = {
    "prometheus-config": "/etc/prometheus",
    "grafana-datasources": "/etc/grafana/provisioning/datasources",
    "grafana-providers": "/etc/grafana/provisioning/dashboards",
    "grafana-dashboards": "/etc/grafana/dashboards",
}
GRAFANA_ENVIRONMENT = {  # anyone who reaches the port may look, and there is no account to break into
    "GF_AUTH_ANONYMOUS_ENABLED": "true",
    "GF_AUTH_ANONYMOUS_ORG_ROLE": "Viewer",
    "GF_AUTH_BASIC_ENABLED": "false",
    "GF_AUTH_DISABLE_LOGIN_FORM": "true",
    "GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION": "true",
    "GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH": GRAFANA_FILES["dashboard.json"],
    "GF_ANALYTICS_REPORTING_ENABLED": "false",
    "GF_ANALYTICS_CHECK_FOR_UPDATES": "false",
    "GF_PLUGINS_PREINSTALL_DISABLED": "true",
}


@dataclass(frozen=True)
class Process:
    name: str  # of its container and its login too
    arguments: tuple[str, ...]
    reads_scenario: bool


@dataclass(frozen=True)
class StackPlan:
    processes: tuple[Process, ...]
    external: tuple[str, ...]  # agents that have a login and no container
    endless: bool
    scenario_files: Mapping[str, bytes]  # none for a built-in scenario, which the image holds
    scenario_folder: str  # inside a container

    @property
    def names(self) -> list[str]:
        return [each.name for each in self.processes]

    @property
    def logins(self) -> list[str]:
        return [OPERATOR, *self.names, *self.external]


def plan_stack(scenario: Scenario) -> StackPlan:
    document, endless = scenario.document, scenario.spec.last_tick is None
    files = _scenario_files(scenario)
    folder = "/scenario/" + (re.sub(r"[^A-Za-z0-9_-]+", "-", scenario.name).strip("-") or "run")  # it names the runs
    # Saving may have moved the law's file, and renamed it.
    saved_law = tomllib.loads(files["scenario.toml"].decode())["control"]["law"] if files else document.control.law
    law = agent_law_arguments(folder, saved_law)
    buses = {agent_name(each.bus): each.bus for each in document.inverters}
    external = tuple(agent_name(each.bus) for each in document.inverters if each.external)
    common = f"--broker={BROKER_URL}", f"--name={RUN}", f"--metrics=0.0.0.0:{METRICS_PORT}"
    source = f"{folder}/scenario.toml" if files else scenario.name
    keep = [f"--keep={KEPT_RUNS}"] if endless else []
    processes = [Process(PLANT, (PLANT, source, f"--runs={RESULTS_FOLDER}", *keep, *common), bool(files))]
    for name in member_settings(document, lockstep=False):
        if name not in buses:
            processes.append(Process(name, (name, *common), False))
        elif name not in external:
            processes.append(Process(name, ("agent", f"--bus={buses[name]}", *law, *common), bool(law)))
    return StackPlan(tuple(processes), external, endless, files, folder)


def _scenario_files(scenario: Scenario) -> dict[str, bytes]:
    if scenario.path.parent == BUILTIN and scenario.document == load_scenario(scenario.path).document:
        return {}
    with TemporaryDirectory() as scratch:
        save_scenario(scenario, Path(scratch))
        return {path.name: path.read_bytes() for path in sorted(Path(scratch).iterdir()) if path.is_file()}


def default_image() -> str:
    return f"droopless:{version('droopless')}"


def login_environment(name: str) -> dict[str, str]:
    operator = {"DROOPLESS_BROKER": BROKER_URL, "DROOPLESS_NAME": RUN} if name == OPERATOR else {}
    return {"DROOPLESS_USERNAME": name, "DROOPLESS_PASSWORD_FILE": f"{LOGIN_FOLDER}/password", **operator}


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


# PyYAML quotes only the text that it would misread itself. Kubernetes also takes y for a boolean, and 1e3 for a number.
_AMBIGUOUS = re.compile(r"([-+]?\.?[\d_][\da-fox_.+-]*|[-+]?\.(inf|nan)|y|n)$", re.IGNORECASE)
_Dumper.add_implicit_resolver("!ambiguous", _AMBIGUOUS, None)


def yaml_bytes(comment: str, *documents: Any) -> bytes:
    text = yaml.dump_all(documents, Dumper=_Dumper, sort_keys=False, default_flow_style=None, width=118)
    return f"# {comment}\n{text}".encode()
