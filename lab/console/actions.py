"""What a click can do to each kind of thing. It follows from the event types, so a new type gets its form."""

from typing import Any

from pydantic.fields import FieldInfo

from ..scenario.events import EVENT_TYPES, Event
from ..scenario.events.inverters import InverterEvent

# In the order in which they are offered. Any other type follows, under its own name.
_LABELS = {
    "link_down": "Cut",
    "link_up": "Restore",
    "link_impair": "Impair",
    "unplug": "Unplug",
    "plug": "Plug in",
    "agent_kill": "Kill agent",
    "agent_restart": "Restart agent",
    "load_step": "Step load",
    "short_circuit": "Short",
    "line_open": "Open",
    "line_close": "Close",
    "false_data": "Falsify",
    "link_weight": "Weight",
    "set_nominal": "Re-rate",
    "set_parameters": "Retune",
}
_AT_ONCE = ("link_down", "link_up", "unplug", "plug", "agent_kill", "agent_restart", "line_open", "line_close")
_CLICKED = ("type", "bus", "link", "line", "circuit")
_LEFT_TO_INJECT = ("one_way", "every_s", "times", "delay_amplitude_s", "delay_period_s", "delay_file", "delay_series")
_NOT_ASKED = ("at_s", "until_s", "for_s", *_CLICKED, *_LEFT_TO_INJECT)


def actions() -> list[dict[str, Any]]:
    names = [name for name in dict.fromkeys([*_LABELS, *EVENT_TYPES]) if name in EVENT_TYPES]
    return [_action(name, EVENT_TYPES[name]) for name in names if _targets(EVENT_TYPES[name])]


def _action(name: str, kind: type[Event]) -> dict[str, Any]:
    fields = [_field(key, field) for key, field in kind.model_fields.items() if key not in _NOT_ASKED]
    if "for_s" in kind.model_fields:  # a click cannot know its tick, so it gives a length of time
        fields.append({"key": "for_s", "kind": "number"})
    return {
        "type": name,
        "label": _LABELS.get(name, name.replace("_", " ").capitalize()),
        "help": (kind.__doc__ or "").partition("\n")[0],
        "targets": _targets(kind),
        "fields": [] if name in _AT_ONCE else fields,
    }


def _targets(kind: type[Event]) -> list[str]:
    found: list[str] = [key for key in ("link", "line") if key in kind.model_fields]
    if "bus" in kind.model_fields:  # where it is optional, it picks one of the inverters
        of_inverter = issubclass(kind, InverterEvent) or not kind.model_fields["bus"].is_required()
        found.append("inverter" if of_inverter else "bus")
    return found


def _field(key: str, field: FieldInfo) -> dict[str, str]:
    annotation = str(field.annotation)
    kind = "table" if "dict" in annotation else "pair" if "tuple" in annotation else "number"
    return {"key": key, "kind": "flag" if field.annotation is bool else kind}
