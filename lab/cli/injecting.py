"""`inject`: a subcommand for each event type, made from that type's keys."""

import argparse
import os
import re
import tomllib
from collections.abc import Sequence
from typing import Any

import typer

from ...wire.endpoint import parse_endpoint
from ...wire.errors import BrokerError
from ..errors import InputError
from ..host import require_processes
from ..scenario.events import EVENT_TYPES, Event
from .output import out

_TYPES = {"bus": int, "circuit": int, "times": int, "until_s": float, "for_s": float, "every_s": float}
_HELP = {
    "until_s": "undo it at this time in the run",
    "for_s": "undo it after this long",
    "every_s": "repeat it with this period",
    "times": "how many occurrences in all",
    "p_mw": "active power, in MW",
    "q_mvar": "reactive power, in Mvar",
    "impedance_pu": "on the case's base",
    "impedance_ohm": "the same in ohms",
    "circuit": "only this one of parallel lines, counted from 1",
    "one_way": "only what the first bus sends to the second",
    "delay_s": "the delay of each bulletin",
    "jitter_s": "a further delay, uniform from 0 to this",
    "loss": "the fraction of bulletins that are lost, from 0 to 1",
    "burst_s": "the mean length of a burst of losses",
    "duplicate": "the chance that a bulletin arrives twice",
    "delay_amplitude_s": "the amplitude of a wave of delay",
    "delay_period_s": "the period of that wave",
    "weight": "the factor on the disagreement over the link",
    "period_s": "send bulletins this often",
    "threshold": "send one only when a share has moved this far",
    "bus": "the inverter at this bus",
    "bias": "add this to the shares: one number, or P,Q",
    "scale": "multiply the shares by this: one number, or P,Q",
    "freeze": "keep sending the shares of the first bulletin",
}


def inject(context: typer.Context) -> None:
    """Apply an event to a run that is going on."""
    options = vars(_parser().parse_args(_join_negatives(context.args)))
    require_processes("droopless inject", "write the event into the scenario")
    from ..runner import injection

    run, broker, name, ca_file = (options.pop(key) for key in ("run", "broker", "name", "ca_file"))
    certificate = {key: options.pop(key) for key in ("cert_file", "key_file")}
    event = {key: value for key, value in options.items() if value not in (None, [])}
    event["type"] = event["type"].replace("-", "_")
    if event.get("delay_file") == "off":
        event |= {"delay_file": None, "delay_series": []}
    if run:
        injected = injection.inject(run, event)
    elif broker and name:
        try:
            injected = injection.inject_at(parse_endpoint(broker, ca_file, **certificate), name, event)
        except BrokerError as error:
            raise InputError(str(error)) from None
    else:
        raise InputError("say which run: give its folder with --run, or else --broker and --name")
    out.print(f"{event['type']} took effect at tick {injected.tick} ({injected.time_s:g} s)")


def _join_negatives(arguments: Sequence[str]) -> list[str]:
    """argparse would take -0.1,0.2 or -1e3 for a flag, unless it is joined to its own with =."""
    joined: list[str] = []
    for each in arguments:
        if joined and re.fullmatch(r"--[a-z-]+", joined[-1]) and re.match(r"-[\d.]", each):
            joined[-1] += f"={each}"
        else:
            joined.append(each)
    return joined


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="droopless inject", description=inject.__doc__)
    commands = parser.add_subparsers(dest="type", required=True, metavar="EVENT")
    for name, kind in EVENT_TYPES.items():
        command = commands.add_parser(name.replace("_", "-"), help=kind.__doc__, description=kind.__doc__)
        _add_keys(command, kind)
        which = command.add_argument_group("which run")
        which.add_argument("--run", metavar="DIR", help="its folder")
        which.add_argument("--broker", metavar="URL", default=os.environ.get("DROOPLESS_BROKER"), help="or its broker")
        which.add_argument("--name", default=os.environ.get("DROOPLESS_NAME"), help="and its name")
        which.add_argument("--ca-file", metavar="PEM", help="the authority that signed the broker's certificate")
        which.add_argument("--cert-file", metavar="PEM", help="a client certificate")
        which.add_argument("--key-file", metavar="PEM", help="its private key")
    return parser


def _add_keys(command: argparse.ArgumentParser, kind: type[Event]) -> None:
    for key, field in kind.model_fields.items():
        flag = f"--{key.replace('_', '-')}"
        if key in ("at_s", "type"):
            continue
        if key == kind.positional == "bus":
            command.add_argument(key, type=int, metavar="BUS")
        elif key == kind.positional == "groups":
            command.add_argument(key, type=buses, nargs="+" if field.is_required() else "*", metavar="BUS,BUS,...")
        elif key == kind.positional:
            command.add_argument(key, type=int, nargs=2 if field.is_required() else "*", metavar="BUS")
        elif key == "parameters":
            command.add_argument(key, type=assignment, nargs="+", action=_Table, metavar="NAME=VALUE")
        elif key == "delay_file":
            command.add_argument(flag, metavar="FILE", help="measured delays to play; 'off' stops that")
        elif key == "delay_series":
            continue
        elif key.startswith("impedance_"):
            command.add_argument(flag, type=number, metavar="R,X", help=_HELP.get(key))
        elif field.annotation is bool:
            command.add_argument(flag, action="store_true", default=None, help=_HELP.get(key))
        else:
            command.add_argument(flag, type=_TYPES.get(key, number), metavar="N", help=_HELP.get(key))


class _Table(argparse.Action):
    def __call__(self, _: Any, namespace: argparse.Namespace, values: Any, option_string: str | None = None) -> None:
        setattr(namespace, self.dest, dict(values))


def assignment(text: str) -> tuple[str, Any]:
    """The value is written as in a scenario file, except that text needs no quotes."""
    name, equals, value = text.partition("=")
    if not (name and equals):
        raise argparse.ArgumentTypeError(f"write {text!r} as NAME=VALUE, such as droop_hz=0.2")
    try:
        return name, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return name, value


def buses(text: str) -> Sequence[int]:
    return [int(each) for each in text.split(",")]


def number(text: str) -> Any:
    """One, or a pair P,Q."""
    return [float(each) for each in text.split(",")] if "," in text else float(text)
