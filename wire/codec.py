"""Messages to bytes and back. A payload is the msgpack array [version, kind, field, field, ...]."""

from collections.abc import Callable, Mapping
from functools import cache
from itertools import takewhile
from math import isfinite
from operator import call
from types import UnionType
from typing import Any, Literal, TypeVar, get_args, get_origin, get_type_hints

import msgpack

from .errors import BadMessageError
from .messages import Failure, Hello, Measurement, Message, Setpoint, Share, Tick

VERSION = 1
MAX_PAYLOAD = 8 << 20  # bytes; a wiring of 50,000 directed links fits
_SMALL_PAYLOAD = 8 << 10  # for all that an agent may send, and what is always short

_pack = msgpack.Packer().pack  # making a packer costs more than packing a tick's message

_Record = TypeVar("_Record")
_Check = Callable[[Any], Any]


def encode(message: Message) -> bytes:
    payload: bytes = _pack((VERSION, _KIND[type(message)], *message))
    return payload


def decode(payload: bytes) -> Message:
    """The message in `payload`, with every field checked. Raises BadMessageError and nothing else."""
    if len(payload) > MAX_PAYLOAD:
        raise BadMessageError("oversized")
    try:
        if len(payload) > _SMALL_PAYLOAD:  # unpacking would first allocate all that nested arrays claim to hold
            walker = msgpack.Unpacker()
            walker.feed(payload)
            walker.skip()
        items = msgpack.unpackb(payload, use_list=False)
        if type(items) is not tuple or type(items[0]) is not int:
            raise BadMessageError("malformed")
        if items[0] != VERSION:
            raise BadMessageError("wrong_version")
        check, limit = _READERS[items[1]]
        if len(payload) > limit:
            raise BadMessageError("oversized")
        message: Message = check(items[2:])
    except (ValueError, TypeError, LookupError, OverflowError, msgpack.UnpackException):
        raise BadMessageError("malformed") from None
    return message


def read_settings(record: type[_Record], settings: Mapping[str, Any]) -> _Record:
    """The map in a Welcome as a checked record. Keys that this version does not know are ignored."""
    hint: Any = record
    try:
        checked: _Record = _checker(hint)(tuple(settings[name] for name in get_type_hints(record)))
    except (ValueError, TypeError, KeyError):
        raise BadMessageError("malformed") from None
    return checked


def _number(value: Any) -> float:
    if type(value) is not float and type(value) is not int:  # JavaScript sends 1.0 as an integer
        raise TypeError
    if not isfinite(value):
        raise BadMessageError("non_finite")
    return float(value)


def _exactly(kind: type) -> _Check:
    def check(value: Any) -> Any:
        if type(value) is not kind:
            raise TypeError
        return value

    return check


def _fixed(kind: type, hints: tuple[Any, ...]) -> _Check:
    """Checks an array of known length. Later fields are ignored, so that a release may append some."""
    checks, size = [_checker(hint) for hint in hints], len(hints)
    new: Any = tuple.__new__
    # The messages of a tick start with plain numbers. If those are as expected, they pass in one go.
    numbers = tuple(takewhile((int, float).__contains__, hints))
    count, others = len(numbers), checks[len(numbers) :]

    def check(value: Any) -> Any:
        if type(value) is not tuple or len(value) < size:
            raise TypeError
        head = value[:count]
        if tuple(map(type, head)) == numbers and isfinite(sum(head)):
            return new(kind, head + tuple(map(call, others, value[count:])) if others else head)
        return new(kind, map(call, checks, value))

    return check


def _table(entry: _Check) -> _Check:
    text = _exactly(str)

    def check(value: Any) -> Any:
        if type(value) is not dict:
            raise TypeError
        if not value or (entry is _number and _are_floats(value)):
            return value
        return {text(key): entry(item) for key, item in value.items()}

    return check


def _are_floats(table: dict[Any, Any]) -> bool:
    return {*map(type, table)} == {str} and {*map(type, table.values())} == {float} and isfinite(sum(table.values()))


@cache
def _checker(hint: Any) -> _Check:
    """A function that returns a decoded value as the type `hint`, or raises."""
    origin, arguments = get_origin(hint), get_args(hint)
    if hint is Any:
        return lambda value: value
    if hint is float:
        return _number
    if hint in (int, bool, str):
        return _exactly(hint)
    if origin is Literal:
        return {choice: choice for choice in arguments}.__getitem__
    if origin is UnionType:
        present = _checker(arguments[0])
        return lambda value: None if value is None else present(value)
    if origin is Mapping:
        return _table(_checker(arguments[1]))
    if origin is tuple and arguments[-1] is Ellipsis:
        array, element = _exactly(tuple), _checker(arguments[0])
        return lambda value: tuple(map(element, array(value)))
    if origin is tuple:
        return _fixed(tuple, arguments)
    return _fixed(hint, tuple(get_type_hints(hint).values()))


_KIND = {kind: kind.__name__.lower() for kind in get_args(Message)}
_READERS = {
    name: (
        _checker(kind),
        _SMALL_PAYLOAD if kind in (Hello, Failure, Share, Setpoint, Measurement, Tick) else MAX_PAYLOAD,
    )
    for kind, name in _KIND.items()
}
