"""One direction of a link: what it loses, delays, repeats and falsifies."""

import math
import struct
from hashlib import blake2b

from ...wire.messages import LinkState, Share

_FIVE_WORDS = struct.Struct("<5Q")


class Link:
    def __init__(self, state: LinkState, seed: int, step_s: float) -> None:
        self.forwarded = self.dropped = self.delayed = self.duplicated = self.falsified = 0
        self._step_s = step_s
        self._stream = blake2b(f"{seed} {state.source} {state.target} ".encode(), digest_size=_FIVE_WORDS.size)
        self._in_flight: dict[int, list[Share]] = {}  # by the tick of arrival
        self._losing: bool | None = None
        self._frozen: Share | None = None
        self.state = state
        self.configure(state)

    def configure(self, state: LinkState) -> None:
        if state.false_from != self.state.false_from:
            self._frozen = None
        if (state.loss, state.burst_s) != (self.state.loss, self.state.burst_s):
            self._losing = None
        self.state = state
        self._cut = state.cut
        self._impaired = bool(state.delay_s or state.jitter_s or state.loss or state.duplicate)
        if self._cut:
            self.clear()

    def clear(self) -> None:
        """Loses all that is in flight."""
        self.dropped += sum(map(len, self._in_flight.values()))
        self._in_flight.clear()

    @property
    def in_flight(self) -> int:
        return sum(map(len, self._in_flight.values()))

    @property
    def sent(self) -> int:
        return self.forwarded + self.dropped + self.in_flight - self.duplicated

    def carry(self, tick: int, share: Share | None) -> list[Share]:
        """Takes what the sender sent at `tick`, if anything, and returns what arrives at `tick`."""
        arriving = []
        if share is not None:
            if self._cut:
                self.dropped += 1
            else:
                if self.state.false_from <= tick < self.state.false_until:
                    share = self._falsify(share)
                if self._impaired:
                    self._launch(tick, share)
                else:
                    arriving.append(share)
        if self._in_flight:
            # Not just this tick's: in real time the switchboard may have missed some.
            for due in sorted(due for due in self._in_flight if due <= tick):
                arriving += self._in_flight.pop(due)
        self.forwarded += len(arriving)
        return arriving

    def _launch(self, tick: int, share: Share) -> None:
        state = self.state
        for_loss, for_jitter, for_copy, for_copy_jitter, _ = self._draws(tick)
        if self._lost(for_loss):
            self.dropped += 1
            return
        copied = for_copy < state.duplicate
        self.duplicated += copied
        for draw in (for_jitter, for_copy_jitter) if copied else (for_jitter,):
            # A bulletin that arrives after a tick has begun is of use at the next, so delays round up.
            ticks = math.ceil((state.delay_s + draw * state.jitter_s) / self._step_s - 1e-9)
            self.delayed += ticks > 0
            self._in_flight.setdefault(tick + ticks, []).append(share)

    def _draws(self, tick: int) -> list[float]:
        """Uniform in [0, 1), and a function of the seed, the link and the tick alone: no fault shifts them."""
        stream = self._stream.copy()
        stream.update(b"%d" % tick)
        return [(word >> 11) * 2.0**-53 for word in _FIVE_WORDS.unpack(stream.digest())]

    def _lost(self, draw: float) -> bool:
        """Gilbert's two-state model, with mean loss `loss` and bursts of mean length `burst_s`."""
        loss, burst_s = self.state.loss, self.state.burst_s
        if not burst_s or loss >= 1:
            return draw < loss
        if self._losing is None:
            self._losing = draw < loss
        else:
            # A gap lasts a tick at least, so a very high loss lengthens the bursts rather than miss its rate.
            leave = min(1.0, self._step_s / burst_s, (1 - loss) / loss if loss else 1.0)
            self._losing = draw >= leave if self._losing else draw < leave * loss / (1 - loss)
        return self._losing

    def _falsify(self, share: Share) -> Share:
        state, source = self.state, share
        self.falsified += 1
        if state.freeze:
            source = self._frozen = self._frozen or share
        return share._replace(p=source.p * state.scale[0] + state.bias[0], q=source.q * state.scale[1] + state.bias[1])
