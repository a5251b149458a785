"""From TOML values to checked tables, with every problem put in the user's terms."""

import json
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from ..errors import suggest
from .events import EVENT_TYPES, Event

_Table = TypeVar("_Table", bound=BaseModel)

_KILO_TO_MEGA = {"p_kw": "p_mw", "q_kvar": "q_mvar"}
_WANTED = {
    "float_type": "a number, without quotes",
    "int_type": "a whole number, without quotes",
    "bool_type": "true or false",
    "string_type": "text in quotes",
    "tuple_type": "a list in [brackets]",
    "dict_type": "a table",
    "model_type": "a table",
    "finite_number": "a finite number",
    "greater_than": "above {gt:g}",
    "greater_than_equal": "at least {ge:g}",
    "less_than": "below {lt:g}",
    "less_than_equal": "at most {le:g}",
    "literal_error": "{expected}",
    "too_long": "a list of {max_length}",
}
_SHAPES = {
    "gain": "[[k11, k12], [k21, k22]]",
    "links": "[[1, 2], [2, 3]], with a table such as { from = 1, to = 2, weight = 0.5 } for any of them",
    "delay_series": "[[0, 0.02], [1.5, 0.04]], pairs of a time and a delay in seconds",
    "link": "[1, 2]",
    "impedance_pu": "[0.01, 0.05], a resistance and a reactance of at least 0",
    "impedance_ohm": "[0.5, 0.1], a resistance and a reactance of at least 0",
    "line": "[1, 2]",
    "buses": "[1, 2]",
    "open_lines": "[[1, 2], [7, 8]]",
    "groups": "[[1, 2], [3, 6, 8]]",
    "bias": "0.1 or [0.1, 0.0], within ±1e6",
    "scale": "1.1 or [1.1, 1.0], within ±1e6",
}


class Problems:
    """Collects them, so that the user sees all at once."""

    def __init__(self) -> None:
        self.found: list[str] = []

    def add(self, place: str, texts: str | Iterable[str]) -> None:
        for text in [texts] if isinstance(texts, str) else texts:
            line = f"{place}: {text}" if place else text
            if line not in self.found[-8:]:
                self.found.append(line)

    def table(self, model: type[_Table], values: Any, place: str, also: Iterable[str] = ()) -> _Table | None:
        """`also` names keys that are checked elsewhere, for suggestions."""
        try:
            return model.model_validate(frozen(_in_mega(values, model)))
        except ValidationError as error:
            keys = [*(field.alias or name for name, field in model.model_fields.items()), *also]
            self.add(place, [_explain(_as_written(detail, values), values, keys) for detail in error.errors()])
            return None

    def event(self, values: Any, place: str) -> Event | None:
        kind = values.get("type") if isinstance(values, Mapping) else None
        if isinstance(kind, str) and kind in EVENT_TYPES:
            return self.table(EVENT_TYPES[kind], values, place)
        what = "type is missing" if kind is None else f"unknown type {_shown(kind)}"
        self.add(place, f"{what}: {suggest(str(kind), EVENT_TYPES)}")
        return None


def _in_mega(values: Any, model: type[BaseModel]) -> Any:
    """Wherever a table takes p_mw and q_mvar, it takes p_kw and q_kvar in their place."""
    for kilo, mega in _KILO_TO_MEGA.items():
        if isinstance(values, Mapping) and kilo in values and mega in model.model_fields and mega not in values:
            value = values[kilo]
            value = value / 1000 if type(value) in (int, float) and abs(value) < 1e15 else value
            values = {key: item for key, item in values.items() if key != kilo} | {mega: value}
    return values


def _as_written(detail: Mapping[str, Any], values: Any) -> Mapping[str, Any]:
    """An error in a key that `_in_mega` made is told under the user's key, with its bounds in the user's unit."""
    for kilo, mega in _KILO_TO_MEGA.items():
        if detail["loc"] == (mega,) and kilo in values and mega not in values:
            return {**detail, "loc": (kilo,), "ctx": {name: 1000 * x for name, x in detail.get("ctx", {}).items()}}
    return detail


def frozen(value: Any) -> Any:
    """With tuples for lists, as strict validation and the wire have them."""
    if isinstance(value, list | tuple):
        return tuple(map(frozen, value))
    if isinstance(value, Mapping):
        return {key: frozen(item) for key, item in value.items()}
    return value


def _explain(detail: Mapping[str, Any], values: Any, keys: list[str]) -> str:
    place, kind = detail["loc"], detail["type"]
    key = str(place[0]) if place else "it"
    if kind == "extra_forbidden" and _KILO_TO_MEGA.get(key) in values:
        return f"it has both {key} and {_KILO_TO_MEGA[key]}: remove one"
    if kind == "extra_forbidden":
        return f"unknown key {key!r}: {suggest(key, keys)}"
    if kind == "missing" and len(place) == 1:
        return f"{key} is missing: add it"
    shown = _shown(values[place[0]] if place else values)
    if key in _SHAPES:
        return f"{key} is {shown}, but must be written like {_SHAPES[key]}"
    wanted = "a longer list" if kind == "missing" else _WANTED.get(kind, "").format(**detail.get("ctx", {}))
    subject = "each of its items " if len(place) > 1 and kind != "missing" else ""
    return f"{key} is {shown}, but {subject}must be {wanted}" if wanted else f"{key} is {shown}: {detail['msg']}"


def _shown(value: Any) -> str:
    text = json.dumps(value, default=repr, ensure_ascii=False).replace("NaN", "nan").replace("Infinity", "inf")
    return text if len(text) <= 60 else f"{text[:57]}..."
