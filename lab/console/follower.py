"""One run, followed through its folder. The run does nothing for the console, so the console cannot hold it up."""

import math
from pathlib import Path
from time import monotonic
from typing import Any, Literal

import numpy as np

from ...grid.arrays import Floats
from ...plant.notices import Notice
from ..errors import InputError
from ..folder.files import is_running
from ..folder.names import EVENTS, SCENARIO, SUMMARY, TRACE
from ..folder.summary import Summary, read_summary
from ..recording.recorder import Recorder
from .bookmarks import Bookmark, Bookmarks
from .curves import MOST_BUCKETS, History, Plot, curve_values, plots_of
from .frames import frame_of
from .journal import Journal
from .playback import Playback
from .readings import Readings
from .rows import Rows, TraceReader
from .script import Script

RECENT_S = 60.0
_JUDGEMENTS = 1500  # about how often the objectives are noted in a run that is read at once
_LIVE_JUDGEMENT_S = 0.1  # and how often in one that goes on, so that a console that is behind catches up
_QUIET_S = 2.0  # without a row, after which the plant may have gone

Status = Literal["waiting", "reading", "running", "ended", "abandoned"]


class Follower:
    def __init__(self, folder: Path) -> None:
        self.folder, self.script = folder, Script(folder)
        self.scenario = self.script.scenario
        self._spec = spec = self.scenario.spec
        self.trace, self.journal, self.bookmarks = TraceReader(folder, spec), Journal(folder), Bookmarks()
        self.whole = History(1, slides=False)
        self.recent = History(math.ceil(RECENT_S / spec.step_s / MOST_BUCKETS), slides=True)
        self.plots: list[Plot] = []
        self.status: Status = "waiting"
        self.summary: Summary | None = None
        self.doubt = ""  # why what is shown may be wrong
        self.last_tick = -1
        self.judged_from = 0  # later than 0 if earlier rows had rotated away
        self._recorder = Recorder(self.scenario, "offline", "none", None, None)  # which only judges
        self._noticed_at = 0
        self._ahead, self._seeker = Playback(self.script, self._notice), Playback(self.script)
        self._row_read_at = monotonic()

    def read_on(self) -> bool:
        """Takes in the next piece of the run, and returns whether more is ready. Raises InputError."""
        if self.summary:
            return False
        ended = (self.folder / SUMMARY).exists()
        rows = self.trace.read_on()  # before the events, which the plant writes before their rows
        self.journal.read_past(int(rows.ticks[-1]) if rows else self.last_tick)
        self.script.read_on()
        if rows:
            self._take(rows, shortest=1 if ended else self._spec.tick_at(_LIVE_JUDGEMENT_S))
            self._row_read_at = monotonic()
            behind = ended or self.trace.is_behind
            self.status = "reading" if behind else "running"
            return behind or len(rows.ticks) * self._spec.step_s > _QUIET_S
        if ended:
            self._end()
        elif self.last_tick >= 0:
            gone = monotonic() - self._row_read_at > _QUIET_S and not is_running(self.folder)
            self.status = "abandoned" if gone else "running"
        return False

    def frame(self, tick: int) -> dict[str, Any]:
        """Of the kept tick that is nearest. There must be one."""
        tick = min(max(tick, self.bookmarks.kept[0].tick), self.last_tick)
        bookmark = self.bookmarks.at(tick)
        row = self.trace.row_at(tick, bookmark.offset)
        tick = self._spec.tick_at(row[0])
        if tick < self._seeker.tick:
            self._seeker = Playback(self.script)
        playback = self._ahead if tick == self.last_tick else self._seeker
        playback.advance(tick)
        readings = self._readings(playback, tick, row[None])
        return frame_of(self.scenario, readings, self.journal.agentless_at(tick), bookmark)

    def close(self) -> None:
        for each in (self.script, self.trace.file, self.journal.file):
            each.close()

    def _end(self) -> None:
        self.summary, self.status = read_summary(self.folder), "ended"
        if self.last_tick < self.summary.timing.ticks - 1:
            self.doubt = f"{TRACE} ends before the run did: restore it, or repeat the run."
        elif self.bookmarks.kept:  # only the summary knows that a run collapsed, and so met nothing
            self.bookmarks.kept[-1] = self.bookmarks.kept[-1]._replace(objectives=self.summary.objectives)

    def _take(self, rows: Rows, *, shortest: int) -> None:
        """Cuts the rows into stretches in which nothing happens, and which are short enough to be judged as one."""
        if (np.diff(rows.ticks, prepend=self.last_tick) <= 0).any():
            raise InputError(f"{self.folder / TRACE}: its times are out of order: restore it, or repeat the run")
        self.plots = self.plots or plots_of(self.scenario, self.trace.columns)
        online = rows.table[:, self.trace.columns.places["online"]]
        breaks = 1 + np.flatnonzero((np.diff(rows.ticks) > 1) | np.diff(online, axis=0).any(axis=1))
        row_bytes = max((rows.offsets[-1] - rows.offsets[0]) // max(len(rows.offsets) - 1, 1), 100)
        usual = max(shortest, 1 + self.trace.file.end // row_bytes // _JUDGEMENTS)
        start = 0
        while start < len(rows.ticks):
            tick = int(rows.ticks[start])
            length = 1 if self._reach(tick) else usual  # a change is judged at its own tick
            coming = [due - tick for due in (self._ahead.next_tick(), self.journal.next_tick()) if due is not None]
            stop = min(start + min([length, *coming]), len(rows.ticks), *breaks[breaks > start][:1].tolist())
            self._take_stretch(tick, rows.table[start:stop], rows.offsets[stop - 1])
            start = stop
        self._ahead.advance(self.last_tick)
        self.bookmarks.forget_before(self.trace.file.start)

    def _reach(self, tick: int) -> bool:
        """Plays the events up to this tick, and returns whether it is the first of something new."""
        self._ahead.advance(tick)
        notices, stated = self.journal.reach(tick)
        for notice in notices:
            self._notice(notice)
        if self._ahead.differs_from(stated):
            self.doubt = f"{SCENARIO} does not agree with {EVENTS}, so shares and faults may be shown wrongly."
        if tick > self.last_tick + 1:
            self._recorder.judge.change(tick, disturbs=True)
            self.judged_from = tick
        return tick in (self._noticed_at, self.judged_from)

    def _notice(self, notice: Notice) -> None:
        self._recorder.notice(notice)
        self._noticed_at = notice.tick

    def _take_stretch(self, tick: int, table: Floats, last_offset: int) -> None:
        readings = self._readings(self._ahead, tick, table)
        self._recorder.judge.block(readings.block())
        values = curve_values(self.plots, readings)
        self.whole.add(tick, values)
        self.recent.add(tick, values)
        self.last_tick = tick + len(table) - 1
        self.bookmarks.add(Bookmark(self.last_tick, last_offset, self._recorder.judge.objectives()))

    def _readings(self, playback: Playback, tick: int, table: Floats) -> Readings:
        flags = table[0, self.trace.columns.places["online"]]
        online = [bus for bus, flag in zip(self._spec.nominal_mva, flags, strict=True) if flag]
        return Readings(playback.layout(online, self.journal.agentless_at(tick)), self.trace.columns, tick, table)
