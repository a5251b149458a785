"""Running the plant by itself, with every setpoint held."""

import numpy as np

from droopless.lab import load_scenario
from droopless.lab.folder.block import Block
from droopless.plant.plant import Plant


class Held:
    """Arrays are by tick, and then by inverter or by node. An inverter that is offline has NaN."""

    def __init__(self, source, overrides=None):
        scenario = load_scenario(source, {"control.law": "none"} | (overrides or {}))
        self.spec, self.notices, self.rows, self.measurements = scenario.spec, [], [], []
        self.plant = plant = Plant(scenario.spec, scenario.document.events, self.notices.append)
        while plant.tick != scenario.spec.last_tick:
            self.measurements.append(plant.begin_tick())
            self.rows.append(plant.end_tick())
        self._blocks = [Block.of([row], self.spec) for row in self.rows]
        self.time_s = np.array([block.time_s[0] for block in self._blocks])
        self.voltage = np.array([row.voltage for row in self.rows])

    def __getattr__(self, name):
        """A field of `Block`, such as `output_mva` or `current_pu`."""
        first = getattr(self._blocks[0], name)
        values = np.full((len(self.rows), len(self.spec.nominal_mva)), np.nan, dtype=first.dtype)
        for row, block in zip(values, self._blocks, strict=True):
            row[block.layout.online] = getattr(block, name)[0]
        return values

    def between(self, from_s, to_s):
        return (self.time_s >= from_s - 1e-9) & (self.time_s <= to_s + 1e-9)
