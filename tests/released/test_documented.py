"""What the released docs name outside `droopless.lab` still imports, and released scenarios keep their traces."""

import inspect
import json
import pkgutil
from pathlib import Path

import pytest

from droopless.lab import load_run, load_scenario, run

HERE = Path(__file__).parent
EXAMPLES = HERE.parent.parent
SAMPLES = json.loads((HERE / "trace-samples.json").read_text())


@pytest.mark.parametrize("line", (HERE / "names-in-docs.txt").read_text().splitlines())
def test_a_name_in_the_released_docs_imports(line):
    name, _, argument = line.rstrip(")").partition("(")
    parameters = inspect.signature(pkgutil.resolve_name(name)).parameters
    assert argument in parameters if argument else parameters


@pytest.mark.parametrize("name", SAMPLES)
def test_a_released_scenario_keeps_its_trace(name, tmp_path):
    """The samples are rows that release 0.1.0 wrote. Last digits may differ between machines."""
    sample = SAMPLES[name]
    scenario = load_scenario(EXAMPLES / name if name.endswith(".toml") else name, sample["overrides"])
    table = load_run(run(scenario, mode="offline", out=tmp_path, report=False).folder).table
    for tick, row in sample["rows"].items():
        assert table[int(tick)] == pytest.approx([float(cell) for cell in row.split(",")], abs=1e-7, nan_ok=True)
