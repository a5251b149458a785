import math
import tracemalloc
from collections import Counter
from collections.abc import Mapping
from types import UnionType
from typing import Any, Literal, get_args, get_origin, get_type_hints

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from droopless.wire import codec
from droopless.wire.codec import MAX_PAYLOAD, decode, encode, read_settings
from droopless.wire.errors import BadMessageError
from droopless.wire.messages import (
    CoordinatorSettings,
    Failure,
    Inbox,
    Measurement,
    Message,
    Offer,
    Setpoint,
    Share,
    Tick,
    Welcome,
)

LEAVES = {
    int: st.integers(-(2**63), 2**64 - 1),
    float: st.floats(allow_nan=False, allow_infinity=False),
    str: st.text(max_size=8),
    bool: st.booleans(),
    type(None): st.none(),
}
JUNK = st.recursive(
    st.one_of(*LEAVES.values(), st.floats(), st.binary(max_size=4)),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(LEAVES[str] | LEAVES[int], inner, max_size=2),
    max_leaves=5,
)


def values(hint):
    origin, arguments = get_origin(hint), get_args(hint)
    if hint is Any:
        return st.one_of(*LEAVES.values())
    if hint in LEAVES:
        return LEAVES[hint]
    if origin is Literal:
        return st.sampled_from(arguments)
    if origin is UnionType:
        return st.one_of(*map(values, arguments))
    if origin is Mapping:
        return st.dictionaries(*map(values, arguments), max_size=2)
    if origin is tuple and arguments[-1] is Ellipsis:
        return st.lists(values(arguments[0]), max_size=2).map(tuple)
    if origin is tuple:
        return st.tuples(*map(values, arguments))
    return st.builds(hint, *map(values, field_hints(hint)))


def field_hints(record):
    return [get_type_hints(record)[name] for name in record._fields]


def reason(payload):
    with pytest.raises(BadMessageError) as caught:
        decode(payload if isinstance(payload, bytes) else msgpack.packb(payload))
    return caught.value.reason


@pytest.mark.parametrize("kind", get_args(Message))
@settings(max_examples=20)
@given(data=st.data())
def test_message_survives_exactly(kind, data):
    message = data.draw(values(kind))
    assert repr(decode(encode(message))) == repr(message)  # repr also tells the types, and -0.0 from 0.0


def test_bytes_on_the_wire_are_fixed():
    assert encode(Tick(7, 2)) == b"\x94\x01\xa4tick\x07\x02"


@given(values(Message), st.data())
def test_cut_or_padded_message_is_malformed(message, data):
    payload = encode(message)
    assert decode(payload) == message
    assert reason(payload[: data.draw(st.integers(0, len(payload) - 1))]) == "malformed"
    assert reason(payload + b"\x00") == "malformed"


def test_damaged_message_is_refused_or_sound():
    outcomes = Counter()

    @settings(max_examples=200, derandomize=True, database=None, deadline=None)
    @given(values(Message), JUNK, st.binary(min_size=1, max_size=4), st.data())
    def damage_and_decode(message, junk, noise, data):
        payload = encode(message)
        items = msgpack.unpackb(payload)
        assert decode(msgpack.packb([*items, 1.0, "later"])) == message  # an appended field is no damage
        items[data.draw(st.integers(0, len(items) - 1))] = junk
        at = data.draw(st.integers(0, len(payload)))
        for damaged in (
            msgpack.packb(items),
            msgpack.packb(junk),
            noise,
            payload[:at] + noise + payload[at + len(noise) :],
        ):
            try:
                accepted = decode(damaged)
            except BadMessageError:
                outcomes["refused"] += 1
                continue
            outcomes["accepted"] += damaged != payload
            for value, hint in zip(accepted, field_hints(type(accepted)), strict=True):
                assert hint not in LEAVES or type(value) is hint
                assert hint is not float or math.isfinite(value)

    damage_and_decode()
    assert outcomes["accepted"] >= 5 and outcomes["refused"] >= 5, outcomes  # or the checks above had nothing to check


@pytest.mark.parametrize(
    "items",
    [
        [],
        [1],
        {"tick": 1},
        [True, "tick", 1, 1],
        [1, "unknown", 1, 1],
        [1, "tick", 1],
        [1, "tick", 1.0, 1],
        [1, "tick", True, 1],
        [1, "setpoint", 1, "0", 1.0, 50.0],
        [1, "dismiss", "s", "bored", ""],
        [1, "share", 1, 1, 0.5, 0.5, {b"bytes": 1.0}],
        [1, "inbox", 1, [], [], [1.0]],
    ],
    ids=str,
)
def test_wrong_shape_is_malformed(items):
    assert reason(items) == "malformed"


@pytest.mark.parametrize("number", [math.nan, math.inf, -math.inf])
def test_non_finite_number_is_refused_at_any_depth(number):
    assert reason(encode(Setpoint(1, 0.0, number, 50.0))) == "non_finite"
    assert reason([1, "inbox", 1, [Share(1, 1, 0.5, 0.5, {"x": number})], [], None]) == "non_finite"


@pytest.mark.parametrize("version", [0, 2, -1])
def test_other_version_is_named_whatever_follows(version):
    assert reason([version, "tick", 1, 1]) == reason([version, None]) == "wrong_version"


def test_agents_messages_have_a_smaller_limit_than_the_plants():
    assert reason(encode(Failure("s", "x" * 9000))) == "oversized"
    assert decode(encode(Welcome("s", "x" * 9000, {}))).epoch == "x" * 9000
    assert reason(encode(Welcome("s", "x" * MAX_PAYLOAD, {}))) == "oversized"


def test_arrays_that_claim_more_than_they_hold_take_no_memory():
    payload = (b"\xdd" + (50_000).to_bytes(4)) * 200 + bytes(50_000)
    tracemalloc.start()
    try:
        assert reason(payload) == "malformed"
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


def test_whole_numbers_and_appended_fields_are_accepted():
    assert repr(decode(msgpack.packb([1, "setpoint", 3, 0, 1, 50, None, "later"]))) == repr(Setpoint(3, 0.0, 1.0, 50.0))


def test_settings_ignore_unknown_keys_but_need_their_own():
    assert read_settings(CoordinatorSettings, {"weight": 2, "later": 1}) == CoordinatorSettings(2.0)
    for bad in ({}, {"weight": "2"}, {"weight": math.nan}):
        with pytest.raises(BadMessageError):
            read_settings(CoordinatorSettings, bad)


def test_an_older_peers_shorter_message_takes_the_defaults():
    released = [7, 0, 60.0, 5.0, 0.1, 1.02, 80.0, 10.0]
    assert decode(msgpack.packb([1, "measurement", *released])) == Measurement(*released, None, None, None)
    assert decode(msgpack.packb([1, "measurement", *released, 1])) == Measurement(*released, 1.0, None, None)
    assert reason([1, "measurement", *released[:-1]]) == "malformed"
    assert reason([1, "measurement", *released, 1.0, 1.0, math.nan]) == "non_finite"


def test_a_weight_travels_in_an_inbox_unless_it_is_one():
    shares = Share(2, 7, 0.5, 0.25, {}), Share(3, 7, 0.5, 0.25, {}, weight=2.5)
    payload = encode(Inbox(7, shares, (), None))
    assert msgpack.unpackb(payload)[3] == [[2, 7, 0.5, 0.25, {}], [3, 7, 0.5, 0.25, {}, 2.5]]
    assert [share.weight for share in decode(payload).shares] == [1.0, 2.5]
    assert reason([1, "inbox", 7, [[3, 7, 0.5, 0.25, {}, math.inf]], [], None]) == "non_finite"


BULLETIN = Share(2, 7, 0.5, -0.0, {"x": 1.0})
USUAL = [
    Measurement(7, 0, 60.0, 5.0, 0.1, 1.02, 80.0, 10.0, 1.01, 1.03, 50.0),
    BULLETIN,
    Offer(2, 7, BULLETIN),
    Inbox(7, (BULLETIN,), (6,), (0.1, 0.2)),
    Setpoint(7, 0.1, 1.02, 50.0, {"x": 1.0}),
    Tick(7, 2),
]


def outcome(read, payload):
    try:
        return repr(read(payload))
    except BadMessageError as error:
        return error.reason


def with_one_item_replaced(value, odd):
    yield odd
    if isinstance(value, list | dict):
        for key in value if isinstance(value, dict) else range(len(value)):
            for changed in with_one_item_replaced(value[key], odd):
                whole = value.copy()
                whole[key] = changed
                yield whole


@pytest.mark.parametrize("message", USUAL, ids=lambda message: type(message).__name__)
def test_the_shortcut_takes_a_ticks_message_and_never_differs_from_the_full_checks(message, monkeypatch):
    payload = encode(message)
    odd_items = [math.nan, math.inf, -math.inf, True, 1, 2**64 - 1, 1.0, None, "1", b"1", [], {}, {b"x": 1.0}, {1: 1.0}]
    variants = [msgpack.packb(x) for odd in odd_items for x in with_one_item_replaced(msgpack.unpackb(payload), odd)]
    variants += [payload[:at] + byte + payload[at + 1 :] for at in range(len(payload)) for byte in (b"\xdd", b"\xff")]
    for variant in variants:
        assert outcome(decode, variant) == outcome(codec._decode_any, variant)
    monkeypatch.delattr(codec, "_decode_any")
    assert repr(decode(payload)) == repr(message)


def test_an_inbox_that_claims_many_bulletins_takes_no_memory():
    tracemalloc.start()
    try:
        assert reason(b"\x96\x01\xa5inbox\x07\xdd" + (10**7).to_bytes(4)) == "malformed"
        assert tracemalloc.get_traced_memory()[1] < 1e6
    finally:
        tracemalloc.stop()
