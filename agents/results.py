"""Checks on what a law hands to its agent, and where to look when one fails."""

import inspect
import math
import reprlib
import sys
import traceback
from collections.abc import Mapping
from pathlib import Path

from ..wire.messages import MAX_FIELD_NAME, MAX_FIELDS, MAX_MAGNITUDE, Pair, is_signal_name
from .law import Law

_REMEMBERED = 64
_sound_names: set[tuple[str, ...]] = set()  # a law sends the same fields at each tick, so they are checked once


def place_of(error: BaseException, law: type[Law], method: str) -> str:
    """The deepest line in the law's own file, or else that of the method that gave the bad result."""
    classes = [each for each in law.__mro__ if not each.__module__.startswith(f"{__package__}.")]
    modules = [sys.modules.get(each.__module__) for each in classes if issubclass(each, Law)]
    code = getattr(inspect.unwrap(getattr(law, method)), "__code__", Law.control.__code__)
    files = {getattr(module, "__file__", None) for module in modules} or {code.co_filename}
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename in files]
    file, line = (frames[-1].filename, frames[-1].lineno) if frames else (code.co_filename, code.co_firstlineno)
    return f"{Path(file).name}, line {line}"


def checked_rates(result: Pair) -> Pair:
    try:
        omega, ramp = result
        finite = math.isfinite(omega) & math.isfinite(ramp)
    except (TypeError, ValueError):
        raise TypeError(f"control returned {reprlib.repr(result)}, but must return two numbers") from None
    if not finite:
        raise ValueError(f"control returned ({omega}, {ramp}), but both rates must be finite")
    return float(omega), float(ramp)


def checked_fields(fields: Mapping[str, float]) -> dict[str, float]:
    if not hasattr(fields, "items"):
        raise TypeError(f"share returned {reprlib.repr(fields)}, but must return a dict of names and numbers")
    numbers = {name: float(value) for name, value in fields.items()}
    names = tuple(numbers)
    if names in _sound_names and math.hypot(*numbers.values()) < MAX_MAGNITUDE:
        return numbers
    if len(numbers) > MAX_FIELDS:
        raise ValueError(f"share returned {len(numbers)} fields, but at most {MAX_FIELDS} are carried")
    for name, value in numbers.items():
        if type(name) is not str or len(name) > MAX_FIELD_NAME:
            raise ValueError(f"share returned the field {name!r}: use a name of at most {MAX_FIELD_NAME} characters")
        if not abs(value) <= MAX_MAGNITUDE:
            raise ValueError(f"share returned {name} = {value}, but it must be finite and within ±{MAX_MAGNITUDE:g}")
    if len(_sound_names) < _REMEMBERED:
        _sound_names.add(names)
    return numbers


def checked_signals(signals: Mapping[str, float], names: set[str]) -> dict[str, float]:
    """`names` are those recorded so far, and gains the new ones."""
    for name, value in signals.items():
        if name not in names:
            if not is_signal_name(name):
                raise ValueError(f"record was given {name!r}: use up to {MAX_FIELD_NAME} letters, digits and '_'")
            if len(names) == MAX_FIELDS:
                raise ValueError(f"record was given {name!r}, but a law may record at most {MAX_FIELDS} names")
            names.add(name)
        try:
            finite = math.isfinite(value)
        except TypeError:
            finite = False
        if not finite:
            raise ValueError(f"record was given {name} = {reprlib.repr(value)}, but it must be one finite number")
    return {name: float(value) for name, value in signals.items()}
