"""The worked study, in a reduced form."""

import importlib.util
import math
from pathlib import Path

import pytest
from PIL import Image

from droopless.lab import certify, load_scenario

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def study():
    spec = importlib.util.spec_from_file_location("study", ROOT / "examples" / "study" / "study.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


def test_the_measured_margin_is_the_predicted_one_and_the_page_says_so(study, tmp_path):
    plan = study.Plan(("ieee14",), ("consensus", "guarded"), (0, 0.4), (0.3,), 1, ladder_s=(0.44, 0.52), probe_s=30.0)
    found = study.measure("ieee14", plan, tmp_path / "sweeps")
    margin = found.margins["consensus"]
    assert margin.decays_at_s == pytest.approx(found.predicted_s)
    assert margin.grows_at_s == pytest.approx(found.predicted_s + 0.02)
    beyond = load_scenario(load_scenario(study.HERE / "ieee14.toml"), {"network.delay_s": 0.52})
    assert margin.growth_per_s[0.52] == pytest.approx(-certify(beyond)["slowest_mode"].value, rel=0.1)
    times = study.settling(found.by_delay, "consensus", "network.delay_s")
    assert times[0][0] < 1
    assert times[0.4] == [math.inf]  # inside the margin, but too slow to settle

    study.publish({"ieee14": found}, plan, tmp_path)
    page, published = ((folder / "study.md").read_text(encoding="utf-8") for folder in (tmp_path, ROOT / "docs"))
    row = (
        f"| 14-bus grid | `consensus` | {found.predicted_s:g} s | {margin.decays_at_s:g} s | {margin.grows_at_s:g} s |"
    )
    assert row in page
    assert row in published
    assert f"| `consensus` | {times[0][0]:.2f} | — |\n" in page
    assert "| Baran-Wu feeder |" not in page  # no table is left as it was
    for name in ("margin", "delay", "loss"):
        with Image.open(tmp_path / "images" / f"study-{name}.png") as picture:
            assert len(picture.getcolors()) > 10


def test_on_the_feeder_consensus_bears_a_long_delay_and_untuned_dapi_none(study):
    path, plan = study.HERE / "feeder.toml", study.Plan(ladder_s=(0, 1), probe_s=15.0)
    consensus, dapi = (study.measure_margin(path, law, plan) for law in ("consensus", "dapi"))
    assert (consensus.decays_at_s, consensus.grows_at_s) == (1, math.inf)
    assert (dapi.decays_at_s, dapi.grows_at_s) == (None, 0)
