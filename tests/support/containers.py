"""A Docker engine of the tests' own, in namespaces of its own, and Compose projects on it."""

import contextlib
import json
import os
import subprocess
import tempfile
from pathlib import Path

import pytest

from support import require, wait_until

ROOT = Path(__file__).parent.parent.parent
BASE = "local/base"


def output(*command, check=True, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=600, **options)
    assert not check or done.returncode == 0, f"{command}\n{done.stdout[-3000:]}\n{done.stderr[-3000:]}"
    return done.stdout


class Engine:
    def __init__(self, folder, pid):
        self.pid = pid
        self.environment = {
            "PATH": "/usr/bin:/usr/sbin:/bin:/sbin",  # Debian's client, which matches its engine
            "DOCKER_HOST": f"unix://{folder}/sock",
            "DOCKER_CONFIG": f"{folder}/client",
            "HOME": str(folder),
            "COMPOSE_HTTP_TIMEOUT": "180",
            "DROOPLESS_OFFLINE": "1",
            **dict.fromkeys(("DROOPLESS_BASE_IMAGE", "MOSQUITTO_IMAGE", "PROMETHEUS_IMAGE"), BASE),
        }

    def docker(self, *arguments, **options):
        return output("docker", *arguments, env=self.environment, **options)

    def inside(self, *command, **options):
        """Runs a program of the host where the published ports are."""
        return output("nsenter", "--net", "--target", self.pid, *command, **options)


@contextlib.contextmanager
def private_engine():
    for program in ("dockerd", "docker-compose", "debootstrap", "ip", "iptables", "unshare", "nsenter", "curl"):
        require(program)
    if os.geteuid() != 0:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("a Docker engine needs root")
    archive = output(ROOT / ".ci/base-system").strip()
    with tempfile.TemporaryDirectory(prefix="engine") as folder, open(f"{folder}/log", "w+") as log:
        Path(folder, "daemon.json").write_text("{}")
        # With a /run of its own it cannot find, and use, the host's containerd.
        script = (
            'mount -t tmpfs tmpfs /run && ip link set lo up && exec dockerd --config-file "$0/daemon.json" '
            '--data-root "$0/data" --exec-root "$0/exec" --pidfile "$0/pid" -H "unix://$0/sock"'
        )
        command = ["unshare", "--net", "--mount", "--propagation", "private", "sh", "-c", script, folder]
        path = {"PATH": "/usr/bin:/usr/sbin:/bin:/sbin"}
        with subprocess.Popen(command, stdout=log, stderr=log, env=path) as process:
            engine = Engine(folder, process.pid)
            try:
                wait_until(lambda: process.poll() is not None or engine.docker("ps", check=False), 90)
                assert process.poll() is None, Path(log.name).read_text()
                engine.docker("import", archive, BASE)
                yield engine
            finally:
                process.terminate()


class Project:
    def __init__(self, engine, folder):
        self.engine, self.folder = engine, folder
        self._environment = engine.environment | {"DROOPLESS_IMAGE": f"droopless:{folder.name}"}

    def compose(self, *arguments, **options):
        return output("docker-compose", *arguments, cwd=self.folder, env=self._environment, **options)

    def containers(self):
        """What `docker inspect` says of each, by its service."""
        ids = self.engine.docker("ps", "-aq", "-f", f"label=com.docker.compose.project={self.folder.name}").split()
        found = json.loads(self.engine.docker("inspect", *ids))
        return {each["Config"]["Labels"]["com.docker.compose.service"]: each for each in found}

    def query(self, expression):
        """Prometheus's answer through its published port, as pairs of labels and value."""
        ask = ["--noproxy", "*", "--data-urlencode", f"query={expression}", "http://127.0.0.1:9090/api/v1/query"]
        text = self.engine.inside("curl", "-s", *ask, check=False)
        if not text.startswith("{"):  # it is still starting
            return []
        answer = json.loads(text)
        assert answer["status"] == "success", (expression, answer)
        return [(each["metric"], float(each["value"][1])) for each in answer["data"]["result"]]

    def values(self, expression, label):
        return {labels[label]: value for labels, value in self.query(expression)}

    def results(self, folder):
        """Copies the volume's runs to `folder`, and returns them, oldest first."""
        self.engine.docker("cp", self.containers()["plant"]["Id"] + ":/results", folder)
        return sorted(folder.iterdir())

    @contextlib.contextmanager
    def running(self):
        """Every service but Grafana, of which there is no image here."""
        try:
            self.compose("up", "-d", "plant", "prometheus", "console")
            yield self
        finally:
            print(self.compose("logs", "--no-color", "--tail=30", check=False))
            self.compose("down", "--volumes", "--timeout=1", check=False)
