"""The Compose file, in the part of the specification that Compose 1.29 and 2 share."""

from typing import Any

from ...wire.topics import OPERATOR, PLANT
from ..errors import InputError
from . import plan as p
from .plan import Process, StackPlan

MOST_LOGINS = 1000  # the Dockerfile has a folder for each; a bridge network holds hardly more containers

Service = dict[str, Any]

_CONFINED = {
    "cap_drop": ["ALL"],
    "security_opt": ["no-new-privileges:${DROOPLESS_NO_NEW_PRIVILEGES:-true}"],  # which the snap's Docker cannot do
    "logging": {"driver": "json-file", "options": {"max-size": "5m", "max-file": "2"}},
}
_AFTER_SETUP = {"setup": {"condition": "service_completed_successfully"}}


def compose_files(plan: StackPlan, image: str) -> dict[str, bytes]:
    if len(plan.logins) > MOST_LOGINS:
        raise InputError(f"a Compose stack holds {MOST_LOGINS} logins, not {len(plan.logins)}: deploy to kubernetes")
    ours = {"image": f"${{DROOPLESS_IMAGE:-{image}}}", "pull_policy": "never", "read_only": True, **_CONFINED}
    services = {
        "setup": ours | _setup(plan),
        "mosquitto": _mosquitto(plan),
        **{each.name: ours | _process(plan, each) for each in plan.processes},
        "inject": ours | _login(OPERATOR) | {"entrypoint": ["droopless", "inject"], "profiles": ["tools"]},
        "console": ours | _console(),
        "prometheus": _prometheus(),
        "grafana": _grafana(),
    }
    volumes = [
        "results",
        "prometheus",
        "broker",
        "targets",
        *p.CONFIG_VOLUMES,
        *(f"login-{name}" for name in plan.logins),
    ]
    stack = {"services": services, "volumes": {name: {} for name in volumes}}
    files = {f"scenario/{name}": data for name, data in plan.scenario_files.items()}
    comment = "Written by `droopless deploy compose`. Start it with `docker compose up`."
    return files | {"docker-compose.yml": p.yaml_bytes(comment, stack)}


def _setup(plan: StackPlan) -> Service:
    arguments = {
        "BASE_IMAGE": f"${{DROOPLESS_BASE_IMAGE:-{p.BASE_IMAGE}}}",
        "PIP_NO_INDEX": "${DROOPLESS_OFFLINE:-0}",
        "PACKAGES": "${DROOPLESS_PACKAGES:-}",
    }
    program = ["python", "-m", "droopless.lab.stacks.credentials"]
    logins = [f"login-{name}:/setup/logins/{slot}" for slot, name in enumerate(plan.logins)]
    configs = [f"{name}:/setup/{name}" for name in p.CONFIG_VOLUMES]
    return {
        "build": {"context": ".", "dockerfile": "deploy/Dockerfile", "args": arguments},
        "entrypoint": [*program, "--logins", *plan.logins, "--scrape", *plan.names, "--configure"],
        "network_mode": "none",
        "volumes": ["broker:/setup/broker", "targets:/setup/targets", *configs, *logins],
    }


def _process(plan: StackPlan, process: Process) -> Service:
    service: Service = _login(process.name) | {
        "command": [each.replace("$", "$$") for each in process.arguments],
        # A run with an end must stay ended. An endless one starts afresh, even after a collapse.
        "restart": "unless-stopped" if plan.endless else "no" if process.name == PLANT else "on-failure",
        "healthcheck": _health(p.HEALTH_COMMAND),
        "tmpfs": ["/tmp:size=64m"],
        "depends_on": _AFTER_SETUP | _after("mosquitto"),
    }
    if process.reads_scenario:
        service["volumes"].append(f"./scenario:{plan.scenario_folder}:ro,z")
    if process.name == PLANT:
        service["volumes"].append(f"results:{p.RESULTS_FOLDER}")
        service["stop_grace_period"] = f"{p.PLANT_GRACE_S}s"
        service["depends_on"] |= _after(*plan.names[1:])  # so it stops first, and records no loss of its agents
    return service


def _console() -> Service:
    """Its port is the same inside as outside, so that the address in its log is the one to open."""
    port, login = f"${{CONSOLE_PORT:-{p.CONSOLE_PORT}}}", _login(OPERATOR)
    return login | {
        "command": ["console", p.RESULTS_FOLDER, "--in-stack", f"--port={port}"],
        "ports": [f"127.0.0.1:{port}:{port}"],
        "restart": "unless-stopped",
        "volumes": [*login["volumes"], f"results:{p.RESULTS_FOLDER}:ro"],
        "depends_on": _AFTER_SETUP,
    }


def _login(name: str) -> Service:
    return {"environment": p.login_environment(name), "volumes": [f"login-{name}:{p.LOGIN_FOLDER}:ro"]}


def _mosquitto(plan: StackPlan) -> Service:
    listening = ["grep", "-q", f":{p.BROKER_PORT:04X} 00000000:0000 0A", "/proc/net/tcp"]
    return _server("MOSQUITTO", p.MOSQUITTO_IMAGE, p.BROKER_PORT if plan.external else None, listening) | {
        "entrypoint": p.MOSQUITTO_COMMAND,
        "user": f"{p.USER_ID}:{p.USER_ID}",
        "read_only": True,
        "volumes": [f"broker:{p.BROKER_FOLDER}:ro"],
        "depends_on": _AFTER_SETUP,
    }


def _prometheus() -> Service:
    answers = ["promtool", "query", "instant", f"http://127.0.0.1:{p.PROMETHEUS_PORT}", "1"]
    return _server("PROMETHEUS", p.PROMETHEUS_IMAGE, p.PROMETHEUS_PORT, answers) | {
        "entrypoint": p.PROMETHEUS_COMMAND,
        "user": f"{p.PROMETHEUS_ID}:{p.PROMETHEUS_ID}",
        "read_only": True,
        "volumes": [*_config("prometheus"), "targets:/targets:ro", "prometheus:/prometheus"],
        "depends_on": _AFTER_SETUP,
    }


def _grafana() -> Service:
    answers = ["wget", "-q", "-O", "/dev/null", f"http://127.0.0.1:{p.GRAFANA_PORT}/api/health"]
    return _server("GRAFANA", p.GRAFANA_IMAGE, p.GRAFANA_PORT, answers) | {
        "environment": p.GRAFANA_ENVIRONMENT,
        "volumes": _config("grafana"),
        "depends_on": _AFTER_SETUP | _after("prometheus"),
    }


def _config(server: str) -> list[str]:
    """Volumes, since under a strict umask a server's user could not read the files of the host.

    Without `nocopy`, Docker would fill an empty one from the server's image, and `setup` could not write to it.
    """
    return [f"{name}:{folder}:ro,nocopy" for name, folder in p.CONFIG_VOLUMES.items() if name.startswith(server)]


def _server(variable: str, image: str, port: int | None, check: list[str]) -> Service:
    return {
        "image": f"${{{variable}_IMAGE:-{image}}}",
        **({"ports": [f"127.0.0.1:${{{variable}_PORT:-{port}}}:{port}"]} if port else {}),
        "restart": "unless-stopped",
        "healthcheck": _health(check),
        **_CONFINED,
    }


def _health(command: list[str]) -> dict[str, Any]:
    return {"test": ["CMD", *command], "interval": "10s", "timeout": "5s", "start_period": "60s"}


def _after(*names: str) -> dict[str, dict[str, str]]:
    return {name: {"condition": "service_started"} for name in names}
