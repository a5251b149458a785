"""The plant's observer: it gathers ticks into blocks, and hands them to the judge, the files and the watcher."""

from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from time import monotonic
from typing import Literal

from ...plant.notices import Notice, Outcome
from ...plant.records import Row
from ...wire.messages import Traffic
from ...wire.remedies import explain, is_shortage
from ...wire.text import legible
from ..folder.block import Block
from ..folder.saving import event_text
from ..folder.summary import Messages, Mode, Origin, Summary
from ..folder.writer import RunFiles
from ..scenario.events import Event, UndoableEvent
from ..scenario.events.agents import AgentEvent, AgentKill, AgentRestart
from ..scenario.events.repeats import StopRepeats
from ..scenario.reading import Scenario
from ..verdict.judge import Judge
from .counters import Counters
from .progress import Progress, Remark, Watcher
from .stopwatch import Stopwatch
from .warnings import Warnings

_BLOCK_CELLS = 12_000  # nodes times ticks
_REALTIME_CELLS = 1_500  # so that writing a block does not make a tick late
_SHOW_S = 0.1
_SHOWN_OCCURRENCES = 3  # of an event that repeats
_WARNINGS = {
    *("no_effect", "step_too_short", "agent_lost", "silent", "broker_lost", "refused"),
    *("paused", "slow_broker", "restart_late", "claim_unheard"),
}


class Recorder:
    """Without a `folder` it only judges. A failed write raises OSError once; `finish` still gives the summary."""

    def __init__(
        self,
        scenario: Scenario,
        mode: Mode,
        broker: str,
        folder: Path | None,
        watch: Watcher | None,
        client: str | None = None,
    ) -> None:
        self.judge, self.stopwatch, self.counters = Judge(scenario), Stopwatch(), Counters()
        self.latest: Block | None = None
        self._scenario, self._mode, self._broker, self._watch = scenario, mode, broker, watch
        self._client = client
        self._spec = spec = scenario.spec
        self._files = RunFiles(folder, spec) if folder else None
        self._rows: list[Row] = []
        self._latency_s: list[float] = []
        self._late: list[bool] = []
        self._shown_at = 0.0
        self._messages: Messages | None = None
        self._lost: set[int] = set()
        self._warnings = Warnings(scenario.warnings)
        # Blocks never end by the wall's clock, so that nothing in the trace can depend on it.
        self._block_ticks = max(1, min(256, _BLOCK_CELLS // spec.case.size))
        if mode == "realtime":
            self._block_ticks = max(1, min(round(_SHOW_S / spec.step_s), _REALTIME_CELLS // spec.case.size))

    def row(self, row: Row, latency_s: float, late: bool) -> None:
        rows = self._rows
        if rows and row.layout is not rows[0].layout:
            self._flush()
        self.stopwatch.last_at = monotonic()
        if row.tick == 0:
            self.stopwatch.first_at = self.stopwatch.last_at
        self._rows.append(row)
        self._latency_s.append(latency_s)
        self._late.append(late)
        if len(self._rows) >= self._block_ticks:
            self._flush()

    def signals(self, tick: int, bus: int, values: Mapping[str, float]) -> None:
        if self._files:
            self._files.signals.add(tick, bus, values)

    def notice(self, notice: Notice) -> None:
        event, bus = notice.event, notice.details.get("bus")
        if isinstance(event, UndoableEvent) and notice.kind == "undone":
            self._record_end(notice, event)
            return
        if isinstance(event, Event):
            self._record_event(notice, event)
            return
        if self._files:
            self._files.log(notice.tick, notice.origin, notice.kind, {**notice.details, "text": notice.text})
        self._remark(notice, notice.kind, notice.text, bus if isinstance(bus, int) else None)
        if notice.kind in ("tripped", "control_started"):
            self._flush()
            self.judge.event(notice.tick, notice.kind, notice.text, disturbs=True)
            if isinstance(bus, int) and isinstance(limited_s := notice.details.get("limited_s"), float):
                self.judge.stress.trip(bus, self._spec.time_of(notice.tick), limited_s)
        elif isinstance(bus, int):
            self._record_loss(notice, bus)

    def _record_event(self, notice: Notice, event: Event) -> None:
        idle, repeat = notice.kind == "no_effect", notice.details.get("repeat")
        kind = "no_effect" if idle else event.type
        text = f"{event} has no effect: {notice.text}" if idle else str(event)
        if self._files:
            details = {"event": event.type, "text": text} if idle else event.given()
            self._files.log(notice.tick, notice.origin, kind, details | ({"repeat": repeat} if repeat else {}))
            if notice.origin == "injected" and not idle and not repeat:
                self._files.scenario.write(event_text(event, "Injected while the run went on."))
        if not idle:
            self._judge_event(notice, event, event.type, text, is_listed=event.disturbs or not repeat)
            if repeat and isinstance(next_tick := notice.details["next_tick"], int):
                self.judge.repeats(event.type, next_tick)
            if isinstance(event, StopRepeats):
                self.judge.repeats_stopped()
            if isinstance(event, AgentEvent):
                self._lost.discard(event.bus)
        has_no_process_to_replace = isinstance(event, AgentEvent) and not notice.details.get("acted", True)
        self._remark(notice, kind, text, None if has_no_process_to_replace else getattr(event, "bus", None))

    def _record_end(self, notice: Notice, event: UndoableEvent) -> None:
        acted = notice.details["acted"]
        text = f"end of {event}" + ("" if acted else ", which changes nothing, since another event came between")
        if self._files:
            self._files.log(notice.tick, notice.origin, "undone", {"event": event.type, "text": text})
        if acted:
            is_listed = event.lists_end and (event.disturbs or event.every_s is None)
            self._judge_event(notice, event, "undone", text, is_listed=is_listed)
        if acted and isinstance(event, AgentEvent):  # whoever runs the agents' processes goes by these two kinds
            self._remark(notice, "agent_restart" if isinstance(event, AgentKill) else "agent_kill", text, event.bus)
        else:
            self._remark(notice, "undone", text, None)

    def _judge_event(self, notice: Notice, event: Event, kind: str, text: str, *, is_listed: bool) -> None:
        self._flush()
        if is_listed:
            self.judge.event(notice.tick, kind, text, disturbs=event.disturbs)
        else:
            self.judge.change(notice.tick, disturbs=event.disturbs)

    def _record_loss(self, notice: Notice, bus: int) -> None:
        """An agent that went or came back unasked is saved as if that were scripted, so that a replay has it too."""
        spec, tick = self._spec, notice.tick
        event: Event
        if notice.kind == "agent_lost":
            self._lost.add(bus)
            event = AgentKill(
                at_s=spec.time_of(max(0, tick + 1 - spec.tick_at(spec.watchdog_s))), type="agent_kill", bus=bus
            )
        elif notice.kind == "agent_resumed" and bus in self._lost:
            self._lost.remove(bus)
            event = AgentRestart(at_s=spec.time_of(tick), type="agent_restart", bus=bus)
        else:
            return
        self._flush()
        self.judge.event(tick, notice.kind, notice.text, disturbs=False)
        if self._files:
            self._files.scenario.write(event_text(event, "Not planned: noticed while the run went on."))

    def _remark(self, notice: Notice, kind: str, text: str, bus: int | None) -> None:
        self.counters.events[kind] += 1
        level: Literal["info", "warning"] = "warning" if kind in _WARNINGS else "info"
        if level == "warning":
            self._warnings.add(self._spec.time_of(notice.tick), text)
        repeat = notice.details.get("repeat")
        if isinstance(repeat, int) and not isinstance(notice.event, AgentEvent):
            if repeat >= _SHOWN_OCCURRENCES:
                return
            if repeat == _SHOWN_OCCURRENCES - 1 and notice.details["next_tick"]:
                text += " (further repeats are only in events.jsonl)"
        if self._watch:
            self._watch(Remark(level, text, kind, bus, self._spec.time_of(notice.tick)))

    def _flush(self, *, show: bool = False) -> None:
        if self._rows:
            block, latency_s, late = Block.of(self._rows, self._spec), self._latency_s, self._late
            self.counters.solves.add([row.solve_s for row in self._rows])
            self.counters.latencies.add(latency_s)
            self._rows, self._latency_s, self._late = [], [], []
            if self._files:
                self._files.block(block, latency_s, late)
            self.judge.block(block)
            self.stopwatch.add(latency_s, late, self._spec.step_s)
            self.stopwatch.bulletins += len(late) * len(block.layout.wiring.active)
            self.latest = block
        if self._watch and self.latest and (show or monotonic() - self._shown_at > 0.9 * _SHOW_S):
            self._shown_at = monotonic()
            self._watch(Progress.of(self.latest, self.stopwatch.late_ticks))

    def finish(
        self, outcome: Outcome, dropped_messages: int = 0, late_bulletins: int = 0, traffic: Traffic | None = None
    ) -> Summary:
        self.stopwatch.late_bulletins = late_bulletins
        if traffic and traffic.tick >= 0:
            self._messages = Messages(
                sent=traffic.sent,
                delivered=traffic.delivered,
                lost=traffic.lost,
                duplicated=traffic.duplicated,
                until_s=self._spec.time_of(traffic.tick),
            )
        try:
            self._flush(show=True)
            if self._files:
                self._files.free_reserve()
                ending = {"status": outcome.status, "text": legible(outcome.reason)}
                self._files.log(max(self.stopwatch.ticks - 1, 0), "noticed", "ended", ending)
        except OSError as error:
            outcome = outcome if outcome.status == "failed" else disk_failure(error)
        summary = self._summary(outcome, dropped_messages)
        if self._files:
            try:
                self._files.close(summary)
            except OSError as error:
                return self._summary(disk_failure(error), dropped_messages)
        return summary

    def _summary(self, outcome: Outcome, dropped_messages: int) -> Summary:
        scenario, seed = self._scenario.name, self._scenario.document.top.seed
        return Summary(
            status=outcome.status,
            reason=outcome.reason or None,
            timing=(timing := self.stopwatch.timing()),
            trusted=timing.kept_up,
            warnings=self._warnings.texts(),
            run=Origin(
                scenario=scenario,
                mode=self._mode,
                broker=self._broker,
                client=self._client,
                seed=seed,
                version=version("droopless"),
            ),
            dropped_messages=dropped_messages,
            messages=self._messages,
            **self.judge.verdict(outcome),
        )


def disk_failure(error: OSError) -> Outcome:
    if is_shortage(error):
        return Outcome("failed", f"cannot go on {explain(error)}")
    what = error.filename or "the results"
    return Outcome("failed", f"cannot write {what} {explain(error, 'choose another --out')}")
