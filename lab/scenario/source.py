"""Finding a scenario's file and reading its TOML."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError, suggest

BUILTIN = Path(__file__).parent / "builtin"


def builtin_scenarios() -> dict[str, str]:
    """Each built-in scenario's name, and a line on what it does."""
    paths = sorted(BUILTIN.glob("*.toml"))
    return {path.stem: path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ") for path in paths}


def find_scenario(source: str | os.PathLike[str]) -> Path:
    """A file wins over a built-in name. A run's folder stands for the scenario in it."""
    path, names = Path(source), builtin_scenarios()
    if not os.path.isfile(path) and str(source) in names:
        return BUILTIN / f"{source}.toml"
    if os.path.isfile(path / "scenario.toml"):
        return path / "scenario.toml"
    if not os.path.isfile(path):
        raise InputError(f"{source}: no such scenario file, nor a built-in one: {suggest(path.stem, names)}")
    return path


def read_source(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise InputError(f"cannot read it ({error.strerror})") from None
    except UnicodeError:
        raise InputError("it is not UTF-8 text: save it as UTF-8") from None


def parse_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"not valid TOML: {error}") from None
    except (RecursionError, ValueError):
        raise InputError("its brackets are nested too deeply, or a number is too long, to be a scenario") from None


def with_overrides(values: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A copy with keys set by dotted path. In a list, a number picks a row counting from 1, and * picks all."""
    changed: dict[str, Any] = _editable(values)
    for path, value in overrides.items():
        _set(changed, path.split("."), value, path)
    return changed


def _set(node: Any, steps: list[str], value: Any, path: str) -> None:
    step, *rest = steps
    places: list[Any]
    if isinstance(node, dict):
        places = [step]
        if rest:
            node.setdefault(step, {})
    elif isinstance(node, list) and step == "*":
        places = list(range(len(node)))
    elif isinstance(node, list) and step.isdecimal() and 1 <= int(step) <= len(node):
        places = [int(step) - 1]
    else:
        remedy = f"put a row from 1 to {len(node)}, or *" if isinstance(node, list) else "end the key before"
        raise InputError(f"cannot set {path}: {remedy} where it has {step!r}")
    for place in places:
        if rest:
            _set(node[place], rest, value, path)
        else:
            node[place] = _editable(value)


def _editable(value: Any) -> Any:
    """A deep copy in lists and dicts."""
    if isinstance(value, list | tuple):
        return list(map(_editable, value))
    return {key: _editable(item) for key, item in value.items()} if isinstance(value, Mapping) else value
