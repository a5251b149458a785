"""A stack's passwords and Mosquitto's files. As a program, it is the first container of a Compose stack."""

import argparse
import json
import os
import secrets
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path, PurePosixPath

from ...broker.servers.mosquitto import acl_text, config_text, password_text
from ...wire.topics import Topics
from ..runner.targets import target_labels
from .plan import BROKER_FOLDER, BROKER_PORT, CONFIG_VOLUMES, GRAFANA_FILES, METRICS_PORT, RUN

_MONITORING = Path("/opt/droopless/monitoring")  # where the Dockerfile puts deploy/prometheus and deploy/grafana


def new_password() -> str:
    return secrets.token_urlsafe(24)


def broker_files(passwords: Mapping[str, str]) -> dict[str, str]:
    rights = Topics(RUN).rights(int(name.partition("-")[2]) for name in passwords if name.startswith("agent-"))
    config = config_text(
        address="0.0.0.0", port=BROKER_PORT, password_file=f"{BROKER_FOLDER}/passwords", acl_file=f"{BROKER_FOLDER}/acl"
    )
    acl = acl_text({name: rights[name] for name in passwords})
    return {"mosquitto.conf": config, "passwords": password_text(passwords), "acl": acl}


def targets_text(names: Iterable[str]) -> str:
    return json.dumps([{"targets": [f"{name}:{METRICS_PORT}"], "labels": target_labels(name)} for name in names])


def set_up(root: Path, logins: Sequence[str], scraped: Sequence[str]) -> dict[str, str]:
    """Fills the volumes under `root`, and returns the passwords. Those of an earlier start are kept."""
    passwords = {}
    for slot, name in enumerate(logins):
        path = root / "logins" / str(slot) / "password"
        if not path.exists():
            write_whole(path, new_password().encode(), 0o600)
        passwords[name] = path.read_text(encoding="utf-8").rstrip("\r\n")
    for name, text in broker_files(passwords).items():
        write_whole(root / "broker" / name, text.encode(), 0o600)
    write_whole(root / "targets" / "targets.json", targets_text(scraped).encode(), 0o644)
    return passwords


def configure_monitoring(root: Path, source: Path) -> None:
    """Copies the files of Prometheus and Grafana from `source` into their volumes under `root`."""
    volume_of = {folder: root / name for name, folder in CONFIG_VOLUMES.items()}
    prometheus = root / "prometheus-config"
    copies = {prometheus / path.name: path for path in (source / "prometheus").iterdir() if path.is_file()}
    for name, place in GRAFANA_FILES.items():
        target = PurePosixPath(place)
        copies[volume_of[str(target.parent)] / target.name] = source / "grafana" / name
    for stale in set(prometheus.iterdir()) - set(copies):
        stale.unlink()
    for copy, original in copies.items():
        write_whole(copy, original.read_bytes(), 0o644)


def write_whole(path: Path, data: bytes, mode: int) -> None:
    """No reader sees a part of it, or sees it with a wider mode. The umask has no say: containers must read it."""
    partial = path.with_name(f".{path.name}.partial")
    with open(partial, "wb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
        partial.chmod(mode)
        file.write(data)
    partial.replace(path)


def main() -> None:
    parser = argparse.ArgumentParser(prog="setup", description="Write the stack's passwords, unless it has them.")
    parser.add_argument("--logins", nargs="+", required=True, help="in the order of their volumes")
    parser.add_argument("--scrape", nargs="+", required=True, help="those that Prometheus is to watch")
    parser.add_argument("--configure", action="store_true", help="also copy the files of Prometheus and Grafana")
    parser.add_argument("--show", metavar="LOGIN", help="print this one's password")
    options = parser.parse_args()
    if options.show and options.show not in options.logins:
        parser.error(f"there is no login {options.show!r}: use one of {', '.join(options.logins)}")
    passwords = set_up(Path("/setup"), options.logins, options.scrape)
    if options.configure:
        configure_monitoring(Path("/setup"), _MONITORING)
    print(passwords[options.show] if options.show else f"{len(passwords)} logins are ready")


if __name__ == "__main__":
    main()
