"""Writing the files that run a scenario in containers."""

import os
import re
from pathlib import Path
from typing import Literal

from ...wire.remedies import explain
from ..errors import InputError, suggest
from ..gains.loading import load_scenario
from ..scenario.reading import ScenarioLike
from .compose import compose_files
from .context import context_files
from .credentials import write_whole
from .kubernetes import SECRETS_FILE, kubernetes_files
from .plan import default_image, plan_stack

_TARGETS = {"compose": compose_files, "kubernetes": kubernetes_files}


def deploy(
    scenario: ScenarioLike,
    target: Literal["compose", "kubernetes"],
    out: str | os.PathLike[str],
    *,
    image: str | None = None,
    overwrite: bool = False,
) -> Path:
    """Writes into the folder `out` all that is needed to build the image and run `scenario`, and returns that folder.

    `image` names the image of droopless. It starts nothing. Raises InputError, before it writes, if a file of the
    stack is already there and `overwrite` is not set.
    """
    if target not in _TARGETS:
        raise InputError(f"cannot deploy to {target!r}: {suggest(target, _TARGETS)}")
    if image is not None and not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_./:@-]*", image):
        raise InputError(f"image {image!r}: write it as [host/]name[:tag]")
    folder = Path(out)
    plan = plan_stack(load_scenario(scenario))
    files = _TARGETS[target](plan, image or default_image()) | context_files()
    try:
        if (folder / "pyproject.toml").exists():
            raise InputError(
                f"{folder}: it holds a Python project, which the image would install: choose another --out"
            )
        if not overwrite and (found := [name for name in files if (folder / name).exists()]):
            raise InputError(f"{folder}: it already has {found[0]}: choose another --out, or add --overwrite")
        for old in folder.glob("wheels/droopless-*.whl") if overwrite else ():
            old.unlink()
        for name, data in files.items():
            path = folder / name
            path.parent.mkdir(parents=True, exist_ok=True)
            if path.parent != folder:
                path.parent.chmod(0o755)  # containers read it as other users
            write_whole(path, data, 0o600 if name == SECRETS_FILE else 0o644)
    except OSError as error:
        raise InputError(f"{folder}: cannot write a stack there {explain(error, 'choose another --out')}") from None
    return folder
