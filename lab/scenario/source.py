"""Finding a scenario's file and reading its TOML."""

import os
import re
import shlex
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...grid.errors import CaseError
from ...grid.files import CASE_SUFFIXES
from ...grid.routes import FOREIGN_SUFFIXES
from ...grid.tables import builtin_cases
from ...grid.text import decode, read_bytes
from ..errors import InputError, suggest

BUILTIN = Path(__file__).parent / "builtin"
MAX_SCENARIO_BYTES = 16 << 20
MAX_NESTING = 16

_LONG_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]{0,99}"|'[^'\n]{0,99}')[ \t]*+){64}""")
_SLIPS = (
    ("[“”„‘’]", "use plain quotes, not curly ones"),
    ("[\u00a0\u200b\u202f]", "it has a no-break or invisible space: type that line again"),
    ("[−–]", "use a plain minus sign"),
    (r"=\s*-?\d+,\d+\s*$", "use a decimal point, not a comma"),
    (r'"[^"]*\\', "write a path with / in place of \\"),
    (r"=\s*(True|False|TRUE|FALSE)", "write true and false in lower case"),
    (r"=\s*[A-Za-z]", "put text in quotes"),
)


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
    if os.path.isfile(path / "sweep.json"):
        raise InputError(f"{source}: it is a sweep's folder: run one of its rows with --row")
    if os.path.isdir(path):
        raise InputError(f"{source}: it is a folder without a scenario.toml: name a scenario file, or a run's folder")
    is_network = path.suffix.lower() in (*CASE_SUFFIXES, *FOREIGN_SUFFIXES, ".csv", ".xlsx")
    if is_network or (not os.path.isfile(path) and str(source) in builtin_cases()):
        raise InputError(
            f"{source}: that names a network, not a scenario: write one with "
            f"droopless init {shlex.quote(str(source))} --out feeder.toml"
        )
    if not os.path.isfile(path):
        raise InputError(f"{source}: no such scenario file, nor a built-in one: {suggest(path.stem, names)}")
    return path


def read_source(path: Path) -> str:
    try:
        return decode(read_bytes(path, MAX_SCENARIO_BYTES)).text
    except CaseError as error:
        raise InputError(str(error).removeprefix(f"{path}: ")) from None


def parse_toml(text: str) -> dict[str, Any]:
    too_deep = InputError(
        f"its tables or lists are nested more than {MAX_NESTING} deep: no key of a scenario needs that"
    )
    if _LONG_KEY.search(text):  # on which the parser's time would grow with the square
        raise too_deep
    try:
        values = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"not valid TOML: {error}{_hint(text, str(error))}") from None
    except RecursionError:
        raise too_deep from None
    except ValueError:
        raise InputError("it holds a number with thousands of digits: shorten it") from None
    level: list[Any] = [values]
    for _ in range(MAX_NESTING + 1):
        level = [
            x
            for each in level
            for x in (each.values() if isinstance(each, dict) else each)
            if isinstance(x, dict | list)
        ]
    if level:
        raise too_deep
    return values


def _hint(text: str, error: str) -> str:
    place = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(place[1]) - 1][:500] if place else ""
    return next((f": {remedy}" for pattern, remedy in _SLIPS if re.search(pattern, line.partition("#")[0])), "")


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
