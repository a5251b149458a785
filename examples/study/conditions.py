"""The scenario that the laws are tuned on, and the conditions that they meet only afterwards."""

from dataclasses import dataclass, field
from pathlib import Path

HERE = Path(__file__).resolve().parent
EVENT_S = 3.0  # as in both files; by then the secondary layers have made up for primary droop


@dataclass(frozen=True)
class Condition:
    title: str
    changes: dict = field(default_factory=dict)
    path: Path = HERE / "cigre.toml"
    scored_from_s: float = EVENT_S
    seeds: tuple[int, ...] = (1, 2, 3)  # they draw the clocks' errors and the losses


def after(*events, duration_s=7.0):
    return {"duration_s": duration_s, "event": [{"at_s": EVENT_S} | event for event in events]}


STEP = {"type": "load_step", "bus": 15, "p_kw": 30, "q_kvar": 10}
WORST_CLOCKS = {f"inverter.{n}.hardware": {"clock_ppm": 50 * (-1) ** n, "clock_spread_ppm": 0} for n in (1, 2, 3, 4)}

TUNING = Condition("Tuning", seeds=(0,))
NEW_STEP = Condition("Another step", after(STEP))
DELAY = Condition("Delay", after({"type": "link_impair", "delay_s": 0.2}, STEP))
CLOCKS = Condition("Clocks", after(STEP, duration_s=60.0) | WORST_CLOCKS, scored_from_s=50.0, seeds=(1,))
UNSEEN = (
    NEW_STEP,
    DELAY,
    Condition("Loss", after({"type": "link_impair", "loss": 0.8}, STEP)),
    Condition("Inverter leaves", after({"type": "unplug", "bus": 16})),
    Condition("Another grid", path=HERE / "feeder.toml"),
    CLOCKS,
)
