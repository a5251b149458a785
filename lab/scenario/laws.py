"""The law that a scenario names, and its parameters."""

import dataclasses
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, get_args, get_origin, get_type_hints

import msgpack
from pydantic import ValidationError, create_model

from ...agents.law import Law, parameters_of
from ...agents.laws import BUILTIN_LAWS
from ...agents.loading import LawNotLoadedError, load_law, registered_laws, split_file
from ..errors import suggest
from .events import Event
from .events.parameters import SetParameters
from .tables import Control, Inverter, Table
from .validate import Problems


def check_law(control: Control, inverters: Sequence[Inverter | None], folder: Path, problems: Problems) -> Control:
    """Returns `control` with the defaults of the law's parameters written out."""
    try:
        law = load_law(control.law, folder)
        model = _parameter_table(law)
    except LawNotLoadedError as error:
        remedy = f": {suggest(control.law, registered_laws())}" if str(error).startswith("unknown law") else ""
        problems.add("control", f"{error}{remedy}")
        return control
    # Each table alone first, so that a wrong value is reported once, where it was written.
    own = {f"inverter {n}": x.parameters for n, x in enumerate(inverters, 1) if x and x.parameters}
    count = len(problems.found)
    for place, values in {"control": control.parameters, **own}.items():
        if values and not model.model_fields:
            problems.add(place, f"law {control.law!r} has no parameters: remove {', '.join(values)}")
        else:
            problems.table(model, values, f"{place}: parameters")
    if len(problems.found) == count:
        common: dict[str, Any] = {"control": {}} if any(x and not x.parameters for x in inverters) else {}
        for place, values in (common | own).items():
            problems.add(f"{place}: parameters", _refusals(law, control.parameters | values))
    return control.model_copy(update={"parameters": _defaults(law, model) | control.parameters})


@dataclasses.dataclass(frozen=True)
class ParameterCheck:
    """Says why the law would refuse new parameters during a run. It holds no class, so it can be pickled."""

    law: str
    folder: Path

    def __call__(self, changes: Mapping[str, Any], results: Sequence[Mapping[str, Any]]) -> list[str]:
        """`results` holds all the parameters of each inverter, with the `changes` made."""
        try:
            law = load_law(self.law, self.folder)
            model = _parameter_table(law)
        except LawNotLoadedError as error:
            return [str(error)]
        if not model.model_fields:
            return [f"law {self.law!r} has no parameters: remove {', '.join(changes)}"]
        problems = Problems()
        if problems.table(model, dict(changes), "parameters"):
            for values in {repr(each): each for each in results}.values():
                problems.add("parameters", _refusals(law, dict(values)))
        return problems.found


def check_parameter_events(
    check: ParameterCheck,
    parameters: Mapping[int, Mapping[str, Any]],
    events: Iterable[Event | None],
    problems: Problems,
) -> None:
    """Plays the `set_parameters` events in order of time, from each bus's `parameters` at the start."""
    parameters = dict(parameters)
    numbered = [(number, event) for number, event in enumerate(events, 1) if isinstance(event, SetParameters)]
    for number, event in sorted(numbered, key=lambda each: each[1].at_s):
        changed = {bus: {**old, **event.parameters} for bus, old in parameters.items() if event.bus in (None, bus)}
        refusals = check(event.parameters, list(changed.values())) if event.parameters else []
        problems.add(f"event {number}", refusals)
        parameters |= {} if refusals else changed


def _refusals(law: type[Law], values: dict[str, Any]) -> list[str]:
    if missing := [field.name for field in parameters_of(law) if _is_required(field) and field.name not in values]:
        return [f"{name} is missing: add it" for name in missing]
    try:
        law(**msgpack.unpackb(msgpack.packb(values), use_list=False))  # as an agent will get them
    except (Exception, SystemExit) as error:
        return [str(error) or type(error).__name__]
    return []


def _parameter_table(law: type[Law]) -> type[Table]:
    """In it every parameter is optional."""
    try:
        hints = get_type_hints(law, include_extras=True)
        columns: dict[str, Any] = {field.name: (hints[field.name], None) for field in parameters_of(law)}
        for name, (hint, _) in columns.items():
            if name.startswith("_") or _has_list(hint):
                raise TypeError(f"{name} is {'private' if name.startswith('_') else 'a list'}")
        model = create_model("Parameters", __base__=Table, **columns)
        model.model_rebuild()
    except Exception as error:
        raise LawNotLoadedError(
            f"the annotated attributes of {law.__name__} are its parameters, and one cannot be a scenario's value "
            f"({str(error).splitlines()[0][:120]}): use numbers, text and tuples, and set up state in start()"
        ) from None
    return model


def _has_list(hint: object) -> bool:
    return list in (hint, get_origin(hint)) or any(map(_has_list, get_args(hint)))


def _defaults(law: type[Law], model: type[Table]) -> dict[str, Any]:
    """Those that a scenario could hold. The others, such as None and inf, stay in the law's own file."""
    defaults = {field.name: field.default for field in parameters_of(law) if _is_plain(field.default)}
    try:
        model.model_validate(defaults)
    except ValidationError as error:
        for detail in error.errors():
            defaults.pop(str(detail["loc"][0]), None)
    return defaults


def _is_plain(value: object) -> bool:
    return all(map(_is_plain, value)) if type(value) is tuple else type(value) in (bool, int, float, str)


def _is_required(field: "dataclasses.Field[Any]") -> bool:
    return field.default is dataclasses.MISSING and field.default_factory is dataclasses.MISSING


def agent_law_arguments(scenario_folder: str, law: str) -> list[str]:
    """What `droopless agent` needs to find `law`, where the saved scenario is in `scenario_folder`."""
    if law in BUILTIN_LAWS:
        return []
    return [f"--law={os.path.join(scenario_folder, law) if split_file(law) else law}"]


def agent_law_environment(law: str) -> dict[str, str]:
    """A module that only this process's path leads to, such as one beside a script, must reach the agents too."""
    if law in BUILTIN_LAWS or split_file(law):
        return {}
    return {"PYTHONPATH": os.pathsep.join(os.path.abspath(entry) for entry in sys.path)}
