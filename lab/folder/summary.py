"""summary.json, format 1. Keys may be added in later releases, and those that are added get defaults."""

import os
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    SerializerFunctionWrapHandler,
    ValidationError,
    model_serializer,
)

from ...wire.remedies import remedy_for
from ...wire.text import legible
from ..errors import InputError
from .names import SUMMARY

SHARING_TOLERANCE = 0.01
FREQUENCY_TOLERANCE_HZ = 1e-3
VOLTAGE_TOLERANCE_PU = 1e-3  # a voltage has settled when it stays this near to its final value
OBJECTIVES = ("active_sharing", "reactive_sharing", "frequency", "voltage", "angle", "at_rest")
MOST_LATE = 0.05  # of the ticks, or of the bulletins, in a run that can be trusted

Mode = Literal["realtime", "lockstep", "offline"]
Status = Literal["completed", "collapsed", "interrupted", "failed"]
SpanKind = Literal["split", "dark", "at_upper_limit", "at_lower_limit", "outside_band", "overload", "at_current_limit"]
FreeText = Annotated[str, AfterValidator(legible)]  # it may quote a file name that is not UTF-8


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)

    added_later: ClassVar[tuple[str, ...]] = ()  # keys that runs stored by an earlier release lack

    @model_serializer(mode="wrap")
    def _as_stored(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """A key that a stored run lacks is not written as if its default had been measured."""
        absent = set(self.added_later) - self.model_fields_set
        return {key: value for key, value in dump(self).items() if key not in absent}


class Settling(_Record):
    """An event, and the figures of its window. A figure is null if it did not settle, or could not be measured."""

    added_later = (
        *("window_s", "frequency_settling_s", "voltage_settling_s", "frequency_nadir_hz", "frequency_peak_hz"),
        *("rocof_hz_per_s", "voltage_min_pu", "voltage_max_pu", "peak_current_pu"),
        *("active_error_integral_s", "reactive_error_integral_s", "frequency_error_integral_hz_s"),
    )

    at_s: float
    type: str
    settling_s: float | None  # of sharing
    text: str = ""
    window_s: float | None = None
    frequency_settling_s: float | None = None
    voltage_settling_s: float | None = None
    frequency_nadir_hz: float | None = None
    frequency_peak_hz: float | None = None
    rocof_hz_per_s: float | None = None
    voltage_min_pu: float | None = None
    voltage_max_pu: float | None = None
    peak_current_pu: float | None = None
    active_error_integral_s: float | None = None
    reactive_error_integral_s: float | None = None
    frequency_error_integral_hz_s: float | None = None


class InverterStress(_Record):
    """How hard an inverter with hardware was driven. Currents are in p.u. of its rating."""

    bus: int
    peak_current_pu: float
    current_limit_pu: float | None
    source_min_pu: float | None  # null if it was never online
    source_max_pu: float | None
    limited_s: float
    trips: int


class Trip(_Record):
    """An inverter tripped at its current limit."""

    bus: int
    at_s: float


class Timing(_Record):
    added_later = ("bulletins", "late_bulletins")

    ticks: int = 0
    late_ticks: int = 0
    bulletins: int = 0
    late_bulletins: int = 0
    loop_s: float = 0.0
    latency_p50_ms: float | None = None
    latency_p99_ms: float | None = None

    @property
    def kept_up(self) -> bool:
        return self.late_ticks <= MOST_LATE * self.ticks and self.late_bulletins <= MOST_LATE * self.bulletins


class Messages(_Record):
    """Bulletins, counted on each directed link and summed. Those still on their way are neither delivered nor lost."""

    sent: int
    delivered: int
    lost: int
    duplicated: int
    until_s: float  # the last tick counted; earlier than the run's if that did not complete


class Extreme(_Record):
    value: float
    at_s: float
    where: str


class Part(_Record):
    buses: tuple[int, ...]
    active_error: float
    reactive_error: float


class Final(_Record):
    """The last tick. The errors are null if no inverter is online."""

    added_later = ("held_s",)

    at_s: float
    active_error: float | None
    reactive_error: float | None
    frequency_offset_hz: float | None
    parts: tuple[Part, ...]
    held_s: dict[str, float] = {}  # how long each of the three has been within its tolerance


class Rest(_Record):
    """What the objective `at_rest` found. `met` is null if it was left out, and `text` then says why."""

    met: bool | None
    since_s: float
    text: str
    drift_pu_per_s: float | None = None


class Span(_Record):
    """A time in which something was so. `groups` holds the parts for `split`, and else one group of buses."""

    kind: SpanKind
    groups: tuple[tuple[int, ...], ...]
    from_s: float
    to_s: float


class Bounds(_Record):
    added_later = ("hold_s", "clock_error_hz", "rocof_window_s")

    voltage_pu: tuple[float, float]
    angle_deg: float
    frequency_hz: float
    hold_s: float = 0.0
    clock_error_hz: float = 0.0  # of the worst clock, by which the final frequency's tolerance is widened
    rocof_window_s: float | None = None


class Origin(_Record):
    """With scenario.toml, enough to repeat the run."""

    added_later = ("client",)

    scenario: FreeText
    mode: Mode
    broker: FreeText
    client: str | None = None  # of MQTT; null offline
    seed: int
    version: str


class Summary(_Record):
    """The verdict on a run. docs/results.md describes each key."""

    added_later = ("messages", "inverters", "trips")

    format: Literal[1] = 1
    status: Status
    reason: FreeText | None = None
    objectives: dict[str, bool]
    events: tuple[Settling, ...] = ()
    timing: Timing = Timing()
    run: Origin
    limits: Bounds
    final: Final | None = None
    extremes: dict[str, Extreme] = {}
    spans: tuple[Span, ...] = ()
    spans_omitted: int = 0
    events_omitted: int = 0
    dropped_messages: int = 0
    messages: Messages | None = None  # null if no count reached the plant
    rest: Rest | None = None
    inverters: tuple[InverterStress, ...] = ()  # none if all are ideal
    trips: tuple[Trip, ...] = ()
    trusted: bool = True  # false if so much was late that the result shows the machine, not the controller
    warnings: tuple[FreeText, ...] = ()

    @property
    def met(self) -> bool:
        """Whether the run completed, can be trusted, met every objective, and left no bus dark at any time."""
        dark = any(span.kind == "dark" for span in self.spans)
        return self.status == "completed" and self.trusted and all(self.objectives.values()) and not dark


def write_summary(summary: Summary, folder: Path) -> None:
    draft = folder / ".summary.json"
    draft.write_text(summary.model_dump_json(indent=2, exclude=None if summary.reason else {"reason"}) + "\n", "utf-8")
    os.replace(draft, folder / SUMMARY)


def read_summary(folder: Path) -> Summary:
    path = folder / SUMMARY
    try:
        return Summary.model_validate_json(path.read_bytes())
    except OSError as error:
        remedy = remedy_for(error, "name the folder of a run that has ended")
        raise InputError(f"{path}: cannot read it ({error.strerror}): {remedy}") from None
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"])) or "its text"
        raise InputError(f"{path}: {where}: {first['msg']}: it is damaged, or from a later release") from None
