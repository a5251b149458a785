"""The law that a scenario names, and its parameters."""

import dataclasses
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, get_type_hints

import msgpack
from pydantic import create_model

from ...agents.law import Law
from ...agents.laws import BUILTIN_LAWS
from ...agents.loading import LawNotLoadedError, load_law, registered_laws, split_file
from ..errors import suggest
from .tables import Control, Inverter, Table
from .validate import Problems


def check_law(control: Control, inverters: Sequence[Inverter | None], folder: Path, problems: Problems) -> Control:
    """Returns `control` with the defaults of the law's parameters written out."""
    try:
        law = load_law(control.law, folder)
        model, defaults = _parameter_table(law)
    except LawNotLoadedError as error:
        remedy = f": {suggest(control.law, registered_laws())}" if str(error).startswith("unknown law") else ""
        problems.add("control", f"{error}{remedy}")
        return control
    tables = [
        (f"inverter {number}" if inverter.parameters else "control", inverter.parameters)
        for number, inverter in enumerate(inverters, 1)
        if inverter
    ]
    for place, own in dict(tables).items():
        values = control.parameters | own
        if values and not model.model_fields:
            problems.add(place, f"law {control.law!r} has no parameters: remove {', '.join(values)}")
        elif problems.table(model, values, f"{place}: parameters"):
            try:
                msgpack.packb(values)
                law(**values)
            except Exception as error:
                problems.add(f"{place}: parameters", str(error) or type(error).__name__)
    return control.model_copy(update={"parameters": defaults | control.parameters})


def _parameter_table(law: type[Law]) -> tuple[type[Table], dict[str, Any]]:
    fields = [field for field in dataclasses.fields(law) if field.init]  # type: ignore[arg-type]
    try:
        hints = get_type_hints(law, include_extras=True)
        columns: dict[str, Any] = {
            field.name: (hints[field.name], ... if _is_required(field) else None) for field in fields
        }
        model = create_model("Parameters", __base__=Table, **columns)
        model.model_rebuild()
    except Exception as error:
        raise LawNotLoadedError(
            f"the annotated attributes of {law.__name__} are its parameters, and one cannot be a scenario's value "
            f"({str(error).splitlines()[0][:120]}): use numbers, text and tuples, and set up state in start()"
        ) from None
    return model, {
        field.name: field.default for field in fields if isinstance(field.default, int | float | str | tuple)
    }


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
