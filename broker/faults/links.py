"""One direction of a link: what it loses, delays, repeats and falsifies."""

import math
import struct
from bisect import bisect_right
from collections.abc import Sequence
from hashlib import blake2b

from ...wire.messages import LinkState, Pair, Share, weighted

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

    def configure(self, state: LinkState, delay_series: Sequence[Pair] = ()) -> None:
        """`delay_series` holds the times and delays that the link's playback names."""
        if state.false_from != self.state.false_from:
            self._frozen = None
        if (state.loss, state.burst_s) != (self.state.loss, self.state.burst_s):
            self._losing = None
        self.state = state
        self._cut = state.cut
        self._impaired = state.impaired
        self._altered = bool(state.false_until) or state.weight != 1
        self._sound = not (self._cut or self._impaired or self._altered)
        self._is_random = bool(state.loss or state.jitter_s or state.duplicate)
        self._delay_ticks = self._ticks_for(state.delay_s)
        self._delay_series = delay_series
        self._delay_varies = bool(delay_series or state.delay_amplitude_s)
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

    @property
    def is_plain(self) -> bool:
        """Whether it treats every bulletin alike: it is cut, or hands each on at once with only its weight set."""
        return not self._in_flight and (self._cut or not (self._impaired or self.state.false_until))

    def count_plain(self, bulletins: int) -> None:
        """Counts as if `carry` had been given that many, while the link was plain."""
        if self._cut:
            self.dropped += bulletins
        else:
            self.forwarded += bulletins

    def carry(self, tick: int, share: Share | None) -> list[Share]:
        """Takes what the sender sent at `tick`, if anything, and returns what arrives at `tick`."""
        if self._sound and share and not self._in_flight:
            self.forwarded += 1
            return [share]
        arriving = []
        if share is not None:
            if self._cut:
                self.dropped += 1
            else:
                if self._altered:
                    share = self._alter(tick, share)
                if self._impaired:
                    self._launch(tick, share)
                else:
                    arriving.append(share)
        if in_flight := self._in_flight:
            # Not just this tick's: in real time the switchboard may have missed some.
            while in_flight and (due := min(in_flight)) <= tick:
                arriving += in_flight.pop(due)
        self.forwarded += len(arriving)
        return arriving

    def idle(self, tick: int) -> None:
        """The sender withheld its bulletin. Bursts of loss begin and end all the same, since they last a time."""
        if self.state.burst_s and not self._cut:
            self._lost(self._draws(tick)[0])

    def delay_s(self, tick: int) -> float:
        """Of a bulletin that is sent at `tick`, without jitter. A measured delay holds until the next one's time."""
        state = self.state
        delay_s = state.delay_s
        if state.delay_amplitude_s and state.delay_period_s:
            delay_s += state.delay_amplitude_s * math.sin(math.tau * tick * self._step_s / state.delay_period_s)
        if state.playback and self._delay_series:
            played_s = (tick - state.playback.from_tick + 1e-6) * self._step_s
            row = bisect_right(self._delay_series, (played_s, math.inf)) - 1
            delay_s += self._delay_series[max(row, 0)][1]
        return max(delay_s, 0.0)

    def _alter(self, tick: int, share: Share) -> Share:
        state = self.state
        if state.false_from <= tick < state.false_until:
            share = self._falsify(share)
        return share if state.weight == 1 else weighted(share, state.weight)

    def _launch(self, tick: int, share: Share) -> None:
        for ticks in self._passages(tick) if self._is_random or self._delay_varies else (self._delay_ticks,):
            self.delayed += ticks > 0
            self._in_flight.setdefault(tick + ticks, []).append(share)

    def _passages(self, tick: int) -> tuple[int, ...]:
        """How many ticks each copy of this tick's bulletin takes. One that is lost has no copy."""
        state = self.state
        for_loss, for_jitter, for_copy, for_copy_jitter = self._draws(tick)
        if self._lost(for_loss):
            self.dropped += 1
            return ()
        delay_s = self.delay_s(tick) if self._delay_varies else state.delay_s
        ticks = self._ticks_for(delay_s + for_jitter * state.jitter_s)
        if for_copy >= state.duplicate:
            return (ticks,)
        self.duplicated += 1
        return ticks, self._ticks_for(delay_s + for_copy_jitter * state.jitter_s)

    def _ticks_for(self, delay_s: float) -> int:
        """A bulletin that arrives after a tick has begun is of use at the next, so delays round up."""
        return math.ceil(delay_s / self._step_s - 1e-9)

    def _draws(self, tick: int) -> tuple[float, float, float, float]:
        """Uniform in [0, 1), and a function of the seed, the link and the tick alone: no fault shifts them."""
        stream = self._stream.copy()
        stream.update(b"%d" % tick)
        a, b, c, d, _ = _FIVE_WORDS.unpack(stream.digest())
        return (a >> 11) * 2.0**-53, (b >> 11) * 2.0**-53, (c >> 11) * 2.0**-53, (d >> 11) * 2.0**-53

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
        p, q = source.p * state.scale[0] + state.bias[0], source.q * state.scale[1] + state.bias[1]
        return Share._make((share.bus, share.tick, p, q, share.fields))
