"""Which of an inverter's bulletins are sent. An agent applies this rule, or else the switchboard does so for it."""

import math

from .messages import Sending, Share


def longest_gap_ticks(period_s: float, step_s: float) -> int:
    """From one turn to send until the next."""
    return max(1, math.ceil(period_s / step_s - 1e-9))


def sending_rule(period_s: float, threshold: float, stale_after_s: float, step_s: float, start_tick: int) -> Sending:
    """A scenario's `stale_after_s` counts from when the next bulletin is due, so no period makes a neighbour stale."""
    waiting_s = (longest_gap_ticks(period_s, step_s) - 1) * step_s
    return Sending(period_s, threshold, stale_after_s + waiting_s, start_tick)


class Trigger:
    """One inverter has a turn in each period. It uses that turn if its bulletin is due."""

    def __init__(self, sending: Sending, step_s: float) -> None:
        self._threshold = sending.threshold
        self._turns_per_tick = step_s / max(sending.period_s, step_s)
        patience_ticks = math.floor(sending.stale_after_s / step_s + 1e-9)
        self._quiet_ticks = patience_ticks - longest_gap_ticks(sending.period_s, step_s)
        self._turn = -1
        self._sent: Share | None = None

    def takes_turn(self, tick: int) -> bool:
        """True at the first tick of each period. Periods count from tick 0, and need not be whole steps."""
        last, self._turn = self._turn, math.floor(tick * self._turns_per_tick + 1e-9)
        return self._turn != last

    def passes(self, share: Share) -> bool:
        """Whether p or q has moved by the threshold since the last one passed, or that would soon go stale."""
        sent = self._sent
        is_fresh = sent is not None and share.tick - sent.tick <= self._quiet_ticks
        if sent and is_fresh and max(abs(share.p - sent.p), abs(share.q - sent.q)) < self._threshold:
            return False
        self._sent = share
        return True
