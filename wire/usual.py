"""A shortcut for the messages of a tick in their usual shapes, which msgspec unpacks and checks in one call.

It accepts only what the codec's own checks would, and gives the same record. Whatever it refuses goes to those.
"""

import sys
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, Literal

import msgspec

from .messages import Inbox, Measurement, Message, Offer, Setpoint, Share, Tick

HEAD = 5  # bytes, by which a payload's version, kind and number of fields are recognised
REFUSALS = (msgspec.DecodeError, ValueError)

_Finite = Annotated[float, msgspec.Meta(ge=-sys.float_info.max, le=sys.float_info.max)]
_SHORT = msgspec.Meta(max_length=1024)  # or room would be made for all that an array claims to hold
_Numbers = dict[str, _Finite]
_Bulletin = tuple[int, int, _Finite, _Finite, _Numbers]
_Pair = tuple[_Finite, _Finite]

_new: Any = tuple.__new__  # quicker than a NamedTuple's own constructor
_share = partial(_new, Share)

Reader = tuple[Callable[[bytes], Any], Callable[[Any], Message]]  # one unpacks, and one builds from the fields


def _inbox(fields: Any) -> Any:
    tick, shares, gone, offset = fields
    return _new(Inbox, (tick, tuple(map(_share, shares)), gone, offset))


def _offer(fields: Any) -> Any:
    bus, tick, share = fields
    return _new(Offer, (bus, tick, share and _share(share)))


_SHAPES: dict[str, tuple[Callable[[Any], Message], tuple[Any, ...]]] = {
    "measurement": (partial(_new, Measurement), (int, int, *[_Finite] * 9, None)),
    "share": (_share, (int, int, _Finite, _Finite, _Numbers)),
    "offer": (_offer, (int, int, _Bulletin | None)),
    "inbox": (
        _inbox,
        (int, Annotated[tuple[_Bulletin, ...], _SHORT], Annotated[tuple[int, ...], _SHORT], _Pair | None),
    ),
    "setpoint": (partial(_new, Setpoint), (int, _Finite, _Finite, _Finite, _Numbers | None)),
    "tick": (partial(_new, Tick), (int, int)),
}


def usual_readers(version: int) -> dict[bytes, Reader]:
    """By the head of the payload."""
    readers: dict[bytes, Reader] = {}
    array: Any = tuple
    exactly: Any = Literal
    for kind, (build, hints) in _SHAPES.items():
        head = msgspec.msgpack.encode((version, kind, *[None] * len(hints)))[:HEAD]
        readers[head] = msgspec.msgpack.Decoder(array[(exactly[version], exactly[kind], *hints)]).decode, build
    return readers
