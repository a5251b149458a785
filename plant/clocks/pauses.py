"""Noticing that the plant's process stood still: it was suspended, or the machine slept."""

import sys
import time
from typing import NamedTuple

PAUSE_S = 0.5  # the plant looks at least ten times a second

# `time.monotonic` stops while the machine sleeps. This clock does not.
_WAKEFUL_CLOCK = getattr(time, "CLOCK_BOOTTIME" if sys.platform == "linux" else "CLOCK_MONOTONIC", 0)


class Instant(NamedTuple):
    monotonic_s: float
    wakeful_s: float
    processor_s: float  # that this process has used

    @classmethod
    def now(cls) -> "Instant":
        return cls(time.monotonic(), time.clock_gettime(_WAKEFUL_CLOCK), time.process_time())


class Pause(NamedTuple):
    length_s: float
    counted_s: float  # the part of it that `time.monotonic` has counted


def pause_between(earlier: Instant, later: Instant) -> Pause | None:
    """Time spent computing is no pause: a tick that is too heavy for its step must stay late."""
    busy_s = later.processor_s - earlier.processor_s
    length_s = later.wakeful_s - earlier.wakeful_s - busy_s
    if length_s < PAUSE_S:
        return None
    return Pause(length_s, max(0.0, later.monotonic_s - earlier.monotonic_s - busy_s))
