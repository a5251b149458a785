"""How long a message takes through the user's broker, and what that means for a tick."""

from collections.abc import Awaitable, Callable
from statistics import median
from typing import NamedTuple

PASSES_PER_TICK = 4  # through the broker: measurement, outbox, inbox and setpoint
_WARM_UP_ROUNDS = 10  # a new TCP connection acknowledges at once for a while, which hides a broker that waits for that
_ROUNDS = 7
_HELD_BACK_S = 0.02  # half of the shortest wait for a delayed acknowledgement, which is Linux's

NO_DELAY_REMEDY = "set `set_tcp_nodelay true` in Mosquitto's configuration, or TCP_NODELAY in another broker's"


class RoundTrip(NamedTuple):
    single_s: float
    pair_s: float  # until the second of two messages is back

    @property
    def holds_back(self) -> bool:
        """Without TCP_NODELAY, a broker sends a second small message only once the first has been acknowledged."""
        return self.pair_s - self.single_s > max(_HELD_BACK_S, 0.25 * self.single_s)

    def problem(self, step_s: float | None) -> str:
        """Why ticks will be slow or late, or "". `step_s` is None in lockstep, where a distant broker is only slow."""
        if self.holds_back:
            return (
                f"the broker holds back small messages (one alone takes {1e3 * self.single_s:.1f} ms, and the second "
                f"of two {1e3 * self.pair_s:.0f} ms), so that every tick waits: {self.remedy(step_s)}"
            )
        if step_s is not None and PASSES_PER_TICK * self.single_s > step_s:
            return (
                f"a message takes {1e3 * self.single_s:.1f} ms through the broker, and a tick needs {PASSES_PER_TICK} "
                f"in a row, which is more than step_s = {step_s:g}: {self.remedy(step_s)}"
            )
        return ""

    def remedy(self, step_s: float | None) -> str:
        if self.holds_back:
            return NO_DELAY_REMEDY
        if step_s is not None and 2 * PASSES_PER_TICK * self.single_s > step_s:
            return "lengthen the step, use a nearer or quicker broker, or run with --mode lockstep"
        return "lengthen the step, or run with --mode lockstep"


async def measure_round_trip(echo_s: Callable[[int], Awaitable[float | None]]) -> RoundTrip | None:
    """`echo_s(count)` times that many messages there and back. Returns None if any is lost."""
    counts = [1] * _WARM_UP_ROUNDS + [1, 2] * _ROUNDS  # in turns, so that a busy spell falls on both alike
    times_s = []
    for count in counts:
        if (time_s := await echo_s(count)) is None:
            return None
        times_s.append(time_s)
    return RoundTrip(median(times_s[_WARM_UP_ROUNDS::2]), median(times_s[_WARM_UP_ROUNDS + 1 :: 2]))
