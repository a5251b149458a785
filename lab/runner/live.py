"""live.json: how to reach a run while it goes on. It names the file that holds the password, and holds none."""

import os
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

    def write(self, folder: Path) -> None:
        draft = folder / ".live.json"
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
    return replace(
        address, username=live.username, password=password or address.password, ca_file=live.ca_file
    ), live.name
