import tracemalloc
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from droopless.wire import packets

LIMIT = 16_384


def split(stream, cuts):
    splitter, edges = packets.Splitter(LIMIT), [0, *sorted(cuts), len(stream)]
    return [packet for start, end in pairwise(edges) for packet in splitter.feed(stream[start:end])]


@pytest.mark.parametrize(
    ("size", "length"),  # MQTT 3.1.1, table 2.4
    [(0, "00"), (127, "7f"), (128, "8001"), (16_383, "ff7f"), (16_384, "808001"), (2_097_152, "80808001")],
)
def test_remaining_length_follows_the_standard(size, length):
    packet = packets.publish(b"", bytes(size))
    assert packet == bytes.fromhex(f"30{length}") + bytes(size)
    assert packets.Splitter(size).feed(packet) == [(0x30, bytes(size))]


@given(st.lists(st.sampled_from([0, 1, 127, 128, 300, LIMIT - 1, LIMIT, LIMIT + 1, 40_000]), max_size=6), st.data())
def test_packets_come_out_whole_however_the_stream_is_cut(sizes, data):
    bodies = [bytes([200 + number]) * size for number, size in enumerate(sizes)]
    stream, cuts = b"", []
    for body in bodies:  # cut inside the headers too, which chance would seldom hit
        cuts += [len(stream) + offset for offset in data.draw(st.sets(st.integers(0, 4)))]
        stream += packets.publish(b"", body)
    cuts += data.draw(st.lists(st.integers(0, len(stream)), max_size=6))
    assert split(stream, cuts) == [(0x30, body if len(body) <= LIMIT else None) for body in bodies]


@given(st.binary(max_size=300))
def test_noise_splits_alike_whole_and_byte_by_byte(noise):
    assert split(noise, []) == split(noise, range(len(noise)))


def test_oversized_body_is_not_held():
    splitter, chunk = packets.Splitter(LIMIT), bytes(1 << 16)
    tracemalloc.start()
    try:
        assert splitter.feed(bytes.fromhex("3080808008")) == [(0x30, None)]  # 16 MiB follow
        assert not any(splitter.feed(chunk) for _ in range(256))
        assert tracemalloc.get_traced_memory()[1] < 1e6
    finally:
        tracemalloc.stop()
    assert splitter.feed(packets.PING) == [(0xC0, b"")]
