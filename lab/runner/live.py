"""live.json: how to reach a run while it goes on. It names the file that holds the password, and holds none."""

import os
import shlex
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from pydantic import BaseModel, ValidationError

from ...wire.endpoint import Endpoint, parse_endpoint
from ..errors import InputError
from ..folder.names import LIVE, SUMMARY


class Live(BaseModel):
    name: str
    broker: str
    username: str | None
    password_file: str | None
    ca_file: str | None
    pids: dict[str, int]
    cert_file: str | None = None
    key_file: str | None = None
    console: str | None = None  # its address, with the token

    def write(self, folder: Path) -> None:
        draft = folder / ".live.json"
        draft.touch(0o600)
        draft.write_text(self.model_dump_json(indent=2) + "\n", encoding="utf-8")
        os.replace(draft, folder / LIVE)


def find_run(folder: Path) -> tuple[Endpoint, str]:
    """The operator's login to the run that is writing to `folder`, and that run's name."""
    ended = InputError(
        f"{folder}: no run is going on there: name the folder of a realtime or lockstep run that has not ended"
    )
    try:
        if (folder / SUMMARY).exists():  # a launcher that was killed leaves live.json behind
            raise ended
        live = Live.model_validate_json((folder / LIVE).read_bytes())
        password = Path(live.password_file).read_text(encoding="utf-8") if live.password_file else None
    except PermissionError:
        raise InputError(f"{folder}: this run belongs to another user: inject as that user") from None
    except (OSError, ValidationError):
        raise ended from None
    address = parse_endpoint(live.broker)
    address = replace(address, ca_file=live.ca_file, cert_file=live.cert_file, key_file=live.key_file)
    return replace(address, username=live.username, password=password or address.password), live.name


def invitation(endpoint: Endpoint, password_file: str | None, run_name: str, arguments: Sequence[str]) -> str:
    """How to connect an external agent, as a command that works. It holds no secret."""
    login = {
        "USERNAME": endpoint.username,
        "PASSWORD_FILE": password_file,
        "CA_FILE": endpoint.ca_file,
        "CERT_FILE": endpoint.cert_file,
        "KEY_FILE": endpoint.key_file,
    }
    variables = "".join(f"DROOPLESS_{key}={shlex.quote(value)} " for key, value in login.items() if value)
    command = shlex.join(["droopless", "agent", "--broker", endpoint.url, "--name", run_name, *arguments])
    return (
        "the run waits for its agent. Start yours (see docs/protocol.md) with what this command has:\n"
        f"  {variables}{command}"
    )
