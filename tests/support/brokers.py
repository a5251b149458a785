"""Brokers as users have them: Mosquitto with certificates and websockets, and NATS."""

import subprocess

from support import require
from support.survival import OutsideBroker

OPEN = "allow_anonymous true\n"


def make_certificates(folder):
    """ca.pem signs broker.pem, for 127.0.0.1, and client.pem. stranger.pem signs itself. Each has its .key."""
    request = f"{require('openssl')} req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2"
    signed = "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE"
    for name, options in {
        "ca": "-addext keyUsage=critical,keyCertSign",
        "broker": f"{signed} -addext subjectAltName=IP:127.0.0.1",
        "client": signed,
        "stranger": "",
    }.items():
        command = f"{request} -subj /CN={name} -keyout {name}.key -out {name}.pem {options}"
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    return folder


def mosquitto_for(scheme, folder, certificates, *, client_certificate=False):
    """Its `url` has that scheme."""
    settings = OPEN + ("protocol websockets\nsocket_domain ipv4\n" if scheme.startswith("ws") else "")
    if scheme in ("mqtts", "wss"):
        files = {"cafile": "ca.pem", "certfile": "broker.pem", "keyfile": "broker.key"}
        settings += "".join(f"{key} {certificates / name}\n" for key, name in files.items())
        settings += "require_certificate true\n" if client_certificate else ""
    if scheme.startswith("ws"):  # Mosquitto 2.0 does not start with websockets alone
        settings += f"listener 0 {folder}/unused\n"
    broker = OutsideBroker(folder, settings)
    broker.url = broker.url.replace("mqtt", scheme)
    return broker


class Nats(OutsideBroker):
    def __init__(self, folder):
        super().__init__(folder)
        self._command = [require("nats-server"), "-c", folder / "nats.conf"]
        self._command[-1].write_text(
            f'server_name: test\nlisten: "{self.host}:-1"\njetstream {{ store_dir: "{folder}/store" }}\n'
            f'mqtt {{ listen: "{self.host}:{self.port}" }}\n'
        )
