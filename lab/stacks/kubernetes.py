"""Kubernetes manifests: a pod for each process, each with its own Secret."""

import hashlib
from base64 import b64encode
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ...wire.topics import OPERATOR, PLANT
from ..errors import InputError
from . import plan as p
from .context import package_files
from .credentials import broker_files, new_password, targets_text
from .plan import Process, StackPlan

SECRETS_FILE = "manifests/secrets.yaml"
MOST_FILE_BYTES = 1_000_000  # a ConfigMap holds 1 MiB
# Run in the operator's pod, this writes every run to its output as a tar archive.
PACK_RESULTS = f"tar -C {p.RESULTS_FOLDER} --exclude=lost+found -cf - ."

Manifest = dict[str, Any]


@dataclass(frozen=True)
class _Mount:
    name: str
    path: str
    source: Manifest
    file: str | None = None
    read_only: bool = False

    def in_container(self) -> Manifest:
        options = {"subPath": self.file, "readOnly": self.read_only}
        return {"name": self.name, "mountPath": self.path, **{key: value for key, value in options.items() if value}}


def kubernetes_files(plan: StackPlan, image: str) -> dict[str, bytes]:
    passwords = {name: new_password() for name in plan.logins}
    broker = broker_files(passwords)
    secrets = [_object("v1", "Secret", f"login-{name}", stringData={"password": x}) for name, x in passwords.items()]
    secrets.append(_object("v1", "Secret", "broker", stringData=broker))
    manifests = [*_scenario(plan), *_mosquitto(), *_prometheus(plan), *_grafana(), _claim("results", "5Gi")]
    for process in plan.processes:
        manifests += _process(plan, process, image)
    manifests.append(_operator(image))
    # New passwords must reach every pod, and a changed template is what replaces one. The hashes are salted.
    edition = hashlib.sha256(broker["passwords"].encode()).hexdigest()[:12]
    for each in manifests:
        if each["kind"] in ("Deployment", "Job"):
            each["spec"]["template"]["metadata"]["annotations"] = {"droopless/edition": edition}
    return {
        "manifests/stack.yaml": p.yaml_bytes("Written by `droopless deploy kubernetes`.", *manifests),
        SECRETS_FILE: p.yaml_bytes("The broker's passwords. Do not commit this file.", *secrets),
        "manifests/.gitignore": b"secrets.yaml\n",
    }


def _scenario(plan: StackPlan) -> Iterator[Manifest]:
    for number, (name, data) in enumerate(plan.scenario_files.items()):
        if len(data) > MOST_FILE_BYTES:
            raise InputError(
                f"{name}: it has {len(data)} bytes, and a ConfigMap holds {MOST_FILE_BYTES}: shorten it, or use compose"
            )
        yield _object("v1", "ConfigMap", f"scenario-{number}", binaryData={"file": b64encode(data).decode()})


def _process(plan: StackPlan, process: Process, image: str) -> Iterator[Manifest]:
    name, is_plant = process.name, process.name == PLANT
    mounts = [_login(name), _Mount("tmp", "/tmp", {"emptyDir": {"sizeLimit": "64Mi"}})]
    if process.reads_scenario:
        sources = [
            {"configMap": {"name": f"scenario-{number}", "items": [{"key": "file", "path": file}]}}
            for number, file in enumerate(plan.scenario_files)
        ]
        mounts.append(_Mount("scenario", plan.scenario_folder, {"projected": {"sources": sources}}))
    if is_plant:
        mounts.append(_results(read_only=False))
    container = {
        "image": image,
        "args": [each.replace("$", "$$") for each in process.arguments],
        "env": _env(p.login_environment(name)),
        "readinessProbe": {"exec": {"command": p.HEALTH_COMMAND}, "timeoutSeconds": 5},
        "resources": {"requests": {"cpu": "500m" if is_plant else "50m", "memory": "256Mi" if is_plant else "48Mi"}},
    }
    workload = _workload(name, container, mounts)
    template = workload["spec"]["template"]
    if is_plant:
        template["spec"]["terminationGracePeriodSeconds"] = p.PLANT_GRACE_S
        template["spec"]["affinity"] = {
            "podAffinity": {"requiredDuringSchedulingIgnoredDuringExecution": [_node_of(OPERATOR)]}
        }
    if not plan.endless:  # a Deployment would repeat the run for ever
        template["spec"]["restartPolicy"] = "Never" if is_plant else "OnFailure"
        workload = _object(
            "batch/v1", "Job", name, spec={"backoffLimit": 0 if is_plant else 1000, "template": template}
        )
    yield workload
    # Headless, so that a fleet takes no cluster addresses, and scraped even while it has no broker.
    yield _service(name, p.METRICS_PORT, clusterIP="None", publishNotReadyAddresses=True)


def _operator(image: str) -> Manifest:
    """It only waits for `kubectl exec`. So no other pod holds its login, and results outlast the plant's pod."""
    idle = "import signal, sys; signal.signal(signal.SIGTERM, lambda *_: sys.exit()); signal.pause()"
    container = {"image": image, "command": ["python", "-c", idle], "env": _env(p.login_environment(OPERATOR))}
    workload = _workload(OPERATOR, container, [_login(OPERATOR), _results(read_only=True)])
    beside_plant = {"weight": 100, "podAffinityTerm": _node_of(PLANT)}  # should it be replaced during a run
    workload["spec"]["template"]["spec"]["affinity"] = {
        "podAffinity": {"preferredDuringSchedulingIgnoredDuringExecution": [beside_plant]}
    }
    return workload


def _results(*, read_only: bool) -> _Mount:
    """Only one node at a time can mount it, so the pods that do must stand together."""
    return _Mount("results", p.RESULTS_FOLDER, {"persistentVolumeClaim": {"claimName": "results"}}, read_only=read_only)


def _node_of(name: str) -> Manifest:
    return {"labelSelector": {"matchLabels": _labels(name)}, "topologyKey": "kubernetes.io/hostname"}


def _mosquitto() -> Iterator[Manifest]:
    container = {
        "image": p.MOSQUITTO_IMAGE,
        "command": p.MOSQUITTO_COMMAND,
        "readinessProbe": {"tcpSocket": {"port": p.BROKER_PORT}},
    }
    # Mounted one by one they are plain files, where a whole Secret is a folder of links.
    mounts = [_Mount("broker", f"{p.BROKER_FOLDER}/{name}", _secret("broker"), name) for name in broker_files({})]
    yield _workload("mosquitto", container, mounts)
    yield _service("mosquitto", p.BROKER_PORT)


def _prometheus(plan: StackPlan) -> Iterator[Manifest]:
    yield _config("prometheus")
    yield _object("v1", "ConfigMap", "targets", data={"targets.json": targets_text(plan.names)})
    yield _claim("prometheus", "5Gi")
    container = {
        "image": p.PROMETHEUS_IMAGE,
        "command": p.PROMETHEUS_COMMAND,
        "readinessProbe": {"httpGet": {"path": "/-/ready", "port": p.PROMETHEUS_PORT}},
    }
    mounts = [
        _Mount("config", "/etc/prometheus", {"configMap": {"name": "prometheus"}}),
        _Mount("targets", "/targets", {"configMap": {"name": "targets"}}),
        _Mount("data", "/prometheus", {"persistentVolumeClaim": {"claimName": "prometheus"}}),
    ]
    yield _workload("prometheus", container, mounts, p.PROMETHEUS_ID)
    yield _service("prometheus", p.PROMETHEUS_PORT)


def _grafana() -> Iterator[Manifest]:
    yield _config("grafana")
    container = {
        "image": p.GRAFANA_IMAGE,
        "env": _env(p.GRAFANA_ENVIRONMENT),
        "readinessProbe": {"httpGet": {"path": "/api/health", "port": p.GRAFANA_PORT}},
    }
    mounts = [_Mount("config", path, {"configMap": {"name": "grafana"}}, x) for x, path in p.GRAFANA_FILES.items()]
    mounts += [_Mount("data", "/var/lib/grafana", {"emptyDir": {}}), _Mount("tmp", "/tmp", {"emptyDir": {}})]
    yield _workload("grafana", container, mounts, p.GRAFANA_ID)
    yield _service("grafana", p.GRAFANA_PORT)


def _workload(name: str, container: Manifest, mounts: Sequence[_Mount], user: int = p.USER_ID) -> Manifest:
    confined = {"allowPrivilegeEscalation": False, "readOnlyRootFilesystem": True, "capabilities": {"drop": ["ALL"]}}
    mounted = [each.in_container() for each in mounts]
    identity = {"runAsNonRoot": True, "runAsUser": user, "runAsGroup": user, "fsGroup": user}
    pod = {
        "automountServiceAccountToken": False,
        "enableServiceLinks": False,
        "securityContext": identity | {"seccompProfile": {"type": "RuntimeDefault"}},
        "containers": [{"name": name, **container, "securityContext": confined, "volumeMounts": mounted}],
        "volumes": list({x.name: {"name": x.name, **x.source} for x in mounts}.values()),
    }
    spec = {
        "replicas": 1,
        "strategy": {"type": "Recreate"},  # the plant refuses a second process for one seat
        "selector": {"matchLabels": _labels(name)},
        "template": {"metadata": {"labels": _labels(name)}, "spec": pod},
    }
    return _object("apps/v1", "Deployment", name, spec=spec)


def _service(name: str, port: int, **more: object) -> Manifest:
    return _object("v1", "Service", name, spec={"selector": _labels(name), "ports": [{"port": port}], **more})


def _claim(name: str, size: str) -> Manifest:
    spec = {"accessModes": ["ReadWriteOnce"], "resources": {"requests": {"storage": size}}}
    return _object("v1", "PersistentVolumeClaim", name, spec=spec)


def _config(name: str) -> Manifest:
    files = {path.rpartition("/")[2]: x.decode() for path, x in package_files("deploy").items() if f"/{name}/" in path}
    return _object("v1", "ConfigMap", name, data=files)


def _login(name: str) -> _Mount:
    return _Mount("login", p.LOGIN_FOLDER, _secret(f"login-{name}"))


def _secret(name: str) -> Manifest:
    return {"secret": {"secretName": name, "defaultMode": 0o440}}


def _env(values: Mapping[str, str]) -> list[Manifest]:
    return [{"name": name, "value": value} for name, value in values.items()]


def _labels(name: str) -> dict[str, str]:
    return {"app.kubernetes.io/part-of": "droopless", "app.kubernetes.io/name": name}


def _object(api: str, kind: str, name: str, **body: object) -> Manifest:
    return {"apiVersion": api, "kind": kind, "metadata": {"name": name, "labels": _labels(name)}, **body}
