"""One entry in the table of columns is all that a new recorded quantity needs."""

import subprocess
import sys
from pathlib import Path

STORED = Path(__file__).parent.parent / "released" / "format-1" / "run"

SCRIPT = """
import sys
import numpy as np
from droopless.lab.folder import columns

gauge, panel = columns.Gauge("apparent", "S"), columns.Panel("apparent", "Apparent power", "MVA")
columns.QUANTITIES += (columns.Quantity("s_mva", "inverter", lambda block: abs(block.output_mva), gauge, panel),)

from droopless.lab import load_run, load_scenario, run
from droopless.lab.recording.metrics import plant_metrics
from droopless.lab.recording.recorder import Recorder
from droopless.plant.notices import Outcome
from droopless.plant.plant import Plant

scenario = load_scenario("paper-load-step", {"duration_s": 1.1})
folder = run(scenario, mode="offline", out=sys.argv[1]).folder
new = load_run(folder)
np.testing.assert_allclose(new.s_mva, np.hypot(new.p_mw, new.q_mvar), rtol=1e-10)
assert "Apparent power" in (folder / "report.html").read_text()

recorder, plant = Recorder(scenario, "offline", "none", None, None), Plant(scenario.spec, [], print)
plant.begin_tick()
recorder.row(plant.end_tick(), 0.0, False)
recorder.finish(Outcome("interrupted"))
shown = {each.name: each for each in plant_metrics(scenario, recorder, ())}
np.testing.assert_allclose(shown["apparent"].series[1,], new["s_mva_1"][0])

old = load_run(sys.argv[2])
assert np.isnan(old.s_mva).all() and old.s_mva.shape == old.p_mw.shape
"""


def test_a_new_quantity_reaches_the_trace_the_arrays_the_report_and_the_metrics(tmp_path):
    done = subprocess.run([sys.executable, "-P", "-c", SCRIPT, tmp_path, STORED], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
