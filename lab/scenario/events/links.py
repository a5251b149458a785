"""Cutting, restoring, weighting and impairing links."""

from collections.abc import Iterator
from hashlib import blake2b
from pathlib import Path
from typing import Any, ClassVar, Self

from ....plant.holds import Settings
from ....plant.records import RefusedError
from ....plant.state import Ends, State, UnchangedError
from ....wire.messages import Playback
from ..delays import playback, read_delays, series_problem, wave_problems
from ..tables import BusPair, Chance, Positive, Seconds, Weight
from .base import Names, UndoableEvent

_FAULTS = ("delay_s", "jitter_s", "loss", "burst_s", "duplicate", "delay_amplitude_s", "delay_period_s")
_MOST_IN_FORCE = 200_000  # measured delays on all links together, so that the wiring fits in a message


class WiringEvent(UndoableEvent):
    """It sets these `fields` of the links' states in these `directions`."""

    sets: ClassVar[tuple[str, ...]] = ()

    def fields(self) -> tuple[str, ...]:
        return self.sets

    def directions(self, state: State) -> list[Ends]:
        raise NotImplementedError

    def settings(self, state: State) -> Settings:
        fields = self.fields()
        return {
            ("link", ends, field): state.delay_playing(ends)
            if field == "playback"
            else getattr(state.links[ends], field)
            for ends in self.directions(state)
            for field in fields
        }

    def undo(self, state: State, earlier: Settings) -> None:
        for (_, ends, field), value in earlier.items():
            if field == "playback":
                state.play_delay(ends, *value)
            else:
                state.change_links([ends], **{field: value})


class LinkEvent(WiringEvent):
    positional = "link"
    disturbs = False
    link: BusPair | None = None
    one_way: bool = False

    def problems(self, names: Names) -> Iterator[str]:
        yield from super().problems(names)
        yield from names.check_link(self.link)
        if self.one_way and not self.link:
            yield "one_way needs a link = [from, to]"
        if self.one_way and self.link in names.missing_directions:
            a, b = self.link
            yield f"link {a}-{b} works only from {b} to {a}: write link = [{b}, {a}]"

    def directions(self, state: State) -> list[Ends]:
        if self.link is None:
            return list(state.links)
        a, b = self.link
        return [ends for ends in ([(a, b)] if self.one_way else [(a, b), (b, a)]) if ends in state.links]


class LinkDown(LinkEvent):
    """Cut a link; with one_way, only from its first bus to its second."""

    sets = ("down",)
    changes = "links_down"
    link: BusPair

    def apply(self, state: State) -> None:
        if not state.change_links(self.directions(state), down=True):
            raise UnchangedError(f"link {self.link[0]}-{self.link[1]} is already down")


class LinkUp(LinkEvent):
    """Restore a link that was cut, also by a partition."""

    sets = ("down", "partitioned")
    changes = "links_down"
    link: BusPair

    def apply(self, state: State) -> None:
        if not state.change_links(self.directions(state), down=False, partitioned=False):
            raise UnchangedError(f"link {self.link[0]}-{self.link[1]} is already up")


class LinkWeight(LinkEvent):
    """Set the weight of one link, or of all."""

    sets = ("weight",)
    weight: Weight

    def apply(self, state: State) -> None:
        if not state.change_links(self.directions(state), weight=self.weight):
            raise UnchangedError("this weight is already in force")


class LinkImpair(LinkEvent):
    """Degrade one link, or all. What is not given stays as it is; 0 clears."""

    changes = "links_impaired"
    delay_s: Seconds | None = None
    jitter_s: Seconds | None = None
    loss: Chance | None = None
    burst_s: Seconds | None = None
    duplicate: Chance | None = None
    delay_amplitude_s: Seconds | None = None
    delay_period_s: Positive | None = None
    delay_file: str | None = None
    delay_series: tuple[tuple[float, float], ...] | None = None  # what such a file holds; an empty one stops playing

    def _faults(self) -> dict[str, Any]:
        return self.model_dump(include=set(_FAULTS), exclude_none=True)

    def fields(self) -> tuple[str, ...]:
        plays = self.delay_file is not None or self.delay_series is not None
        return (*self._faults(), *(["playback"] if plays else []))

    def problems(self, names: Names) -> Iterator[str]:
        yield from super().problems(names)
        if not self._faults() and self.delay_file is None and self.delay_series is None:
            yield "give at least one of delay_s, jitter_s, loss, burst_s, duplicate, delay_amplitude_s and delay_file"
        if self.delay_file is not None and self.delay_series is not None:
            yield "give either delay_file or delay_series"
        if problem := series_problem(self.delay_series or ()):
            yield f"delay_series: item {problem[0] + 1}: {problem[1]}"

    def self_contained(self) -> Self:
        if self.delay_file is None or self.delay_series is not None:
            return self
        return self.model_copy(update={"delay_file": None, "delay_series": read_delays(Path(self.delay_file))})

    def given(self) -> dict[str, Any]:
        """A series is too long for a line of the log, and is in scenario.toml."""
        return super().given() | ({"delay_series": f"{len(self.delay_series)}-rows"} if self.delay_series else {})

    def apply(self, state: State) -> None:
        faults, directions = self._faults(), self.directions(state)
        for link in (state.links[ends]._replace(**faults) for ends in directions):
            for problem in wave_problems(link.delay_s, link.delay_amplitude_s, link.delay_period_s):
                raise RefusedError(f"on link {link.source}-{link.target}, {problem}")
        if self.delay_file is not None or self.delay_series is not None:
            faults["playback"] = self._playback(state, directions)
        if not state.change_links(directions, **faults):
            raise UnchangedError("these values are already in force")

    def _playback(self, state: State, directions: list[Ends]) -> Playback | None:
        if self.delay_file is not None and self.delay_file not in state.spec.delay_files:
            raise RefusedError("the plant opens no file on request: send its rows as delay_series, as `inject` does")
        series = self.delay_series if self.delay_file is None else state.spec.delay_files[self.delay_file]
        if not series:
            return None
        name = blake2b(repr(series).encode(), digest_size=8).hexdigest()
        others = state.delay_series_on(state.links.keys() - set(directions))
        if sum(map(len, (others | {name: series}).values())) > _MOST_IN_FORCE:
            raise RefusedError(f"at most {_MOST_IN_FORCE} measured delays can be in force at once: keep fewer rows")
        state.delay_series = others | {name: series}
        return playback(name, series, state.tick)
