"""The built-in laws as the design methods see them.

A law other than the paper's is linearised from its own code, by nudging its states, its readings and what it hears.
So its model cannot differ from what the agents run.
"""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ...agents.law import Law, Reading
from ...agents.laws import BUILTIN_LAWS
from ...design.small_signal.law import CONSENSUS, HOLD, LawModel, LinearLaw
from ...design.small_signal.model import PlantModel, Settles
from ...design.small_signal.plant import READINGS
from ...grid.arrays import Floats
from ...plant.records import PlantSpec
from ...wire.messages import AgentSettings, Share

LAWS_WITH_GAINS = ("consensus", "guarded", "driftless")
PAPERS_LOOP = ("consensus", "guarded")  # away from the edges of the band
_SETTLES: dict[str, Settles] = {"none": "on droop", "droop": "on droop", "pinned": "restored"}
_NUDGE = 2.0**-14  # the laws are linear but for their limits, which this stays within
_TRIM_NUDGE = 2.0**-30  # and `driftless` clips at the size of a clock's error
_ROUNDING = 1e-8


def is_modelled(law: str) -> bool:
    return law in BUILTIN_LAWS


def law_model(law: str, settings: Mapping[int, AgentSettings]) -> LawModel:
    if law == "none":
        return HOLD
    return CONSENSUS if law in PAPERS_LOOP else _ProbedModel(law, settings)


def plant_model(spec: PlantSpec, law: str, settings: Mapping[int, AgentSettings]) -> PlantModel:
    law_droop = {}
    if law == "droop":
        law_droop = {bus: (each.parameters["droop_hz"], each.parameters["droop_pu"]) for bus, each in settings.items()}
    return PlantModel(
        hardware=spec.hardware,
        frequency_hz=spec.frequency_hz,
        dynamic=spec.model == "dynamic",
        load_lag_s=spec.load_lag_s,
        constant_impedance=spec.constant_impedance,
        settles=_SETTLES.get(law, "sharing"),
        law_droop=law_droop,
        leaders=tuple(bus for bus, each in settings.items() if law == "pinned" and each.parameters["pin"]),
    )


@dataclass(frozen=True, eq=False)
class _ProbedModel:
    name: str
    settings: Mapping[int, AgentSettings]
    _known: dict[tuple[int, bytes, float, float], LinearLaw] = field(default_factory=dict, init=False)

    @property
    def uses_links(self) -> bool:
        return self.name != "droop"

    @property
    def has_gains(self) -> bool:
        return self.name in LAWS_WITH_GAINS

    def linear(self, bus: int, gain: Floats, step_s: float, degree: float) -> LinearLaw:
        if (key := (bus, gain.tobytes(), step_s, degree)) not in self._known:
            (k11, k12), (k21, k22) = gain.tolist()
            settings = self.settings[bus]._replace(step_s=step_s, gain=((k11, k12), (k21, k22)))
            law = _Probe(BUILTIN_LAWS[self.name], settings, degree, shares_only=self.has_gains).linear()
            self._known[key] = _comparing_droop_terms(law, settings) if self.name == "pinned" else law
        return self._known[key]


def _comparing_droop_terms(law: LinearLaw, settings: AgentSettings) -> LinearLaw:
    """`pinned` compares droop times share, which differs from comparing shares where the droops are unequal."""
    droop = np.array([settings.droop_hz, settings.droop_pu])
    by_shares, by_others = np.split(law.by_disagreement, [2], axis=1)
    by_terms = by_shares / np.where(droop > 0, droop, 1.0)
    return replace(
        law,
        by_disagreement=np.hstack([0 * by_shares, by_others, by_terms]),
        sends=np.vstack([law.sends, droop[:, None] * law.sends[:2]]),
    )


class _Probe:
    """One tick of a law, as a function of a vector: its states, its readings, its disagreements and its offsets."""

    def __init__(self, law: type[Law], settings: AgentSettings, degree: float, *, shares_only: bool) -> None:
        """With `shares_only`, the rest of a bulletin is not passed on, which leaves a guard's level control idle."""
        self._settings, self._degree = settings, degree
        self._nudge = _TRIM_NUDGE if shares_only else _NUDGE
        level_pu = sum(settings.voltage_band_pu) / 2
        readings = np.array([1.0, 1.0, level_pu, level_pu, level_pu, settings.frequency_hz])
        self._law = law(**settings.parameters)
        self._law.inverter = settings
        self._law.start(self._reading(readings))
        fields = () if shares_only else copy.deepcopy(self._law).share(self._reading(readings))
        self._channels = list(dict.fromkeys(["p", "q", *fields]))

        # Its states are the numbers that a tick changes, when nothing is where it would rest.
        self._states: list[str] = []
        inputs = np.concatenate([readings, np.zeros(len(self._channels) + 2)])
        stirred = inputs + self._nudge * np.random.default_rng(0).standard_normal(len(inputs))
        before, after = vars(self._law), vars(self._play(stirred)[0])
        self._states = [key for key, value in after.items() if isinstance(value, float) and before.get(key) != value]
        self._origin = np.concatenate([[before.get(key, after[key]) for key in self._states], inputs])

    def linear(self) -> LinearLaw:
        nudges = self._nudge * np.eye(len(self._origin))
        differences = [self._play(self._origin + each)[1] - self._play(self._origin - each)[1] for each in nudges]
        slopes = np.array(differences).T / (2 * self._nudge)
        states, own = len(self._states), len(self._states) + len(READINGS)
        read = np.flatnonzero(np.abs(slopes[:, states:own]).max(axis=0) > _ROUNDING)
        kept = [*range(states), *(states + read)]
        results, sends = slopes[: states + 2], slopes[states + 2 :]
        return LinearLaw(
            states=tuple(key.strip("_") for key in self._states),
            readings=tuple(READINGS[place] for place in read),
            by_own=results[:, kept],
            by_disagreement=results[:, own:-2],
            by_offset=results[:, -2:],
            sends=sends[:, kept],
        )

    def _play(self, vector: Floats) -> tuple[Law, Floats]:
        """The law after the tick; and its states, its two rates and its bulletin."""
        law = copy.deepcopy(self._law, {id(self._settings): self._settings})
        sizes = np.cumsum([len(self._states), len(READINGS), len(self._channels)])
        states, readings, disagreements, offsets = np.split(vector, sizes)
        vars(law).update(zip(self._states, states.tolist(), strict=True))
        own = self._reading(readings)
        whole = {"p": own.p, "q": own.q, **law.share(own)}
        bulletin = np.array([whole[channel] for channel in self._channels])
        heard = dict(zip(self._channels, (bulletin - disagreements / (self._degree or 1.0)).tolist(), strict=True))
        law.offset = float(offsets[0]), float(offsets[1])
        neighbour = Share(self._settings.bus + 1, own.tick, heard.pop("p"), heard.pop("q"), heard, self._degree)
        rates = law.control(own, [neighbour] if self._degree else [])
        return law, np.concatenate([[vars(law)[key] for key in self._states], rates, bulletin])

    def _reading(self, readings: Floats) -> Reading:
        p, q, voltage_pu, terminal_pu, source_pu, frequency_hz = readings.tolist()
        return Reading(0, p, q, p, q, 0.0, voltage_pu, terminal_pu, source_pu, frequency_hz)
