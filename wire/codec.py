"""Messages to bytes and back. A payload is the msgpack array [version, kind, field, field, ...].

The checks are built from the type hints in messages.py. msgspec does that faster, but as of 0.23 it refuses a
NamedTuple with appended fields, which the protocol promises to ignore. So it serves only as the shortcut in usual.py.
"""

from collections.abc import Callable, Mapping
from functools import cache
from math import isfinite
from operator import call
from types import UnionType
from typing import Any, Literal, TypeVar, get_args, get_origin, get_type_hints

import msgpack

from .errors import BadMessageError
from .extended import later_names
from .messages import Failure, Hello, Inbox, Message, Offer, Setpoint, Share, Tick
from .usual import HEAD, REFUSALS, usual_readers

VERSION = 1
MAX_PAYLOAD = 8 << 20  # bytes; a wiring of 50,000 directed links fits
_SMALL_PAYLOAD = 8 << 10  # for all that an agent may send, and what is always short
_SMALL_KINDS = (Hello, Failure, Share, Offer, Setpoint, Tick)

_pack = msgpack.Packer().pack  # making a packer costs more than packing a tick's message

_Record = TypeVar("_Record")
_Check = Callable[[Any], Any]  # returns a decoded value as the type that it should have, or raises


def encode(message: Message) -> bytes:
    if type(message) is Inbox:  # the one message in which weights travel. One that is left out is 1.
        tick, shares, gone, offset = message
        arrays = [share if share.weight == 1 else (*share, share.weight) for share in shares]
        payload: bytes = _pack((VERSION, "inbox", tick, arrays, gone, offset))
    else:
        payload = _pack(_HEADS[type(message)] + message)
    return payload


def decode(payload: bytes) -> Message:
    """The message in `payload`, with every field checked. Raises BadMessageError and nothing else."""
    if len(payload) <= _SMALL_PAYLOAD and (reader := _USUAL.get(payload[:HEAD])):
        unpack, build = reader
        try:
            return build(unpack(payload)[2:])
        except REFUSALS:
            pass
    return _decode_any(payload)


def _decode_any(payload: bytes) -> Message:
    if len(payload) > MAX_PAYLOAD:
        raise BadMessageError("oversized")
    try:
        if len(payload) > _SMALL_PAYLOAD:
            _require_complete(payload)
        items = msgpack.unpackb(payload, use_list=False)
        if type(items) is not tuple or type(items[0]) is not int:
            raise BadMessageError("malformed")
        if items[0] != VERSION:  # before the kind, which another version may lack
            raise BadMessageError("wrong_version")
        kind, fields = items[1], items[2:]
        check_fields, size_limit = _READERS[kind]
        if len(payload) > size_limit:
            raise BadMessageError("oversized")
        message: Message = check_fields(fields)
    except (ValueError, TypeError, LookupError, OverflowError, msgpack.UnpackException):
        raise BadMessageError("malformed") from None
    return message


def read_settings(record: type[_Record], settings: Mapping[str, Any]) -> _Record:
    """The map in a Welcome as a checked record. Unknown keys are ignored, and those with a default may be absent."""
    hint: Any = record
    settings = {**hint._field_defaults, **{name: getattr(hint, name) for name in later_names(hint)}, **settings}
    try:
        fields = tuple(settings[name] for name in (*hint._fields, *later_names(hint)))
        checked: _Record = _check_for(hint)(fields)
    except (ValueError, TypeError, KeyError):
        raise BadMessageError("malformed") from None
    return checked


def prepare_settings(record: type) -> None:
    """Builds now the checks that `read_settings` would build when first called."""
    _check_for(record)


def _require_complete(payload: bytes) -> None:
    """Walks the payload without building it. Unpacking would first allocate all that nested arrays claim to hold."""
    walker = msgpack.Unpacker()
    walker.feed(payload)
    walker.skip()


@cache
def _check_for(hint: Any) -> _Check:
    origin, arguments = get_origin(hint), get_args(hint)
    if hint is Any:
        return _anything
    if hint is float:
        return _finite_number
    if hint in (int, bool, str):
        return _exactly(hint)
    if origin is Literal:
        return _one_of(arguments)
    if origin is UnionType:  # always `X | None`
        return _optional(_check_for(arguments[0]))
    if origin is Mapping:  # always with text as its keys
        return _map_of(_check_for(arguments[1]))
    if origin is tuple and arguments[-1] is Ellipsis:
        return _array_of(_check_for(arguments[0]))
    if origin is tuple:
        return _record(tuple, arguments)
    hints = get_type_hints(hint)  # what remains is a NamedTuple
    check = _record(hint, tuple(hints[name] for name in hint._fields), tuple(hint._field_defaults.values()))
    later_checks = {name: _check_for(hints[name]) for name in later_names(hint)}
    return _extended(check, later_checks) if later_checks else check


def _extended(check_tuple: _Check, later_checks: Mapping[str, _Check]) -> _Check:
    """On the wire, a record's later attributes follow its fields, and may be absent."""

    def check(value: Any) -> Any:
        record = check_tuple(value)
        if len(value) > len(record):
            given = zip(later_checks.items(), value[len(record) :], strict=False)
            record.__dict__.update({name: check_later(each) for (name, check_later), each in given})
        return record

    return check


def _anything(value: Any) -> Any:
    return value


def _finite_number(value: Any) -> float:
    if type(value) is not float and type(value) is not int:  # JavaScript sends 1.0 as an integer
        raise TypeError
    if not isfinite(value):
        raise BadMessageError("non_finite")
    return float(value)


def _exactly(kind: type) -> _Check:
    def check(value: Any) -> Any:
        if type(value) is not kind:  # not isinstance, to which True is an int
            raise TypeError
        return value

    return check


def _one_of(choices: tuple[str, ...]) -> _Check:
    def check(value: Any) -> Any:
        if value not in choices:
            raise ValueError
        return value

    return check


def _optional(check_present: _Check) -> _Check:
    def check(value: Any) -> Any:
        return None if value is None else check_present(value)

    return check


def _array_of(check_item: _Check) -> _Check:
    def check(value: Any) -> Any:
        if type(value) is not tuple:
            raise TypeError
        return tuple(map(check_item, value))

    return check


def _map_of(check_item: _Check) -> _Check:
    check_key = _exactly(str)
    holds_numbers = check_item is _finite_number

    def check(value: Any) -> Any:
        if type(value) is not dict:
            raise TypeError
        if not value or (holds_numbers and _is_text_to_finite_floats(value)):
            return value
        return {check_key(key): check_item(item) for key, item in value.items()}

    return check


def _is_text_to_finite_floats(table: dict[Any, Any]) -> bool:
    """A shortcut for the fields that a law adds to its bulletin. A sum is finite only if each term is."""
    key_types = {*map(type, table)}
    value_types = {*map(type, table.values())}
    return key_types == {str} and value_types == {float} and isfinite(sum(table.values()))


def _record(kind: type, hints: tuple[Any, ...], defaults: tuple[Any, ...] = ()) -> _Check:
    """Checks an array of fields. A newer peer's further fields are ignored, and `defaults` complete an older one's."""
    field_checks = [_check_for(hint) for hint in hints]
    field_count = len(hints)
    build: Any = tuple.__new__  # quicker than a NamedTuple's own constructor

    def check(value: Any) -> Any:
        if type(value) is not tuple:
            raise TypeError
        if len(value) < field_count:
            absent = field_count - len(value)
            if absent > len(defaults):
                raise TypeError
            value += defaults[-absent:]
        return build(kind, map(call, field_checks, value))

    return check


def _size_limit(kind: type) -> int:
    return _SMALL_PAYLOAD if kind in _SMALL_KINDS else MAX_PAYLOAD


_KIND = {kind: kind.__name__.lower() for kind in get_args(Message)}
_READERS = {name: (_check_for(kind), _size_limit(kind)) for kind, name in _KIND.items()}
_USUAL = usual_readers(VERSION)
_HEADS = {kind: (VERSION, name) for kind, name in _KIND.items()}
