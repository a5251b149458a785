"""docs/gallery.md against the examples that it shows. Other tests check what each example does."""

import re
import runpy
from pathlib import Path

import pytest
from PIL import Image

ROOT = Path(__file__).parents[1]
SCENARIOS = sorted([*ROOT.glob("examples/*.toml"), *ROOT.glob("examples/experiments/*.toml")])
SECTIONS = (ROOT / "docs" / "gallery.md").read_text("utf-8").split("\n### ")[1:]


@pytest.fixture(scope="module")
def script():
    return runpy.run_path(str(ROOT / "examples" / "gallery" / "draw.py"))


@pytest.mark.parametrize("path", SCENARIOS, ids=lambda path: path.stem)
def test_each_example_is_shown_with_its_own_lines_and_a_small_picture(path, script):
    [section] = [x for x in SECTIONS if f"droopless run {path.relative_to(ROOT).as_posix()} " in x]
    scenario = path.read_text("utf-8")
    law = "".join((path.parent / name).read_text("utf-8") for name in re.findall(r'law = "(\w+\.py)"', scenario))
    lines = {line.strip() for line in (scenario + law).splitlines()}
    quoted = "".join(re.findall(r"```(?:toml|python)\n(.*?)```", section, re.DOTALL))
    assert quoted and {line.strip() for line in quoted.splitlines()} <= lines

    picture = f"images/gallery/{path.stem}.png"
    assert f"]({picture})" in section and path.stem in script["PICTURES"]
    assert (ROOT / "docs" / picture).stat().st_size < 40_000


@pytest.mark.slow
def test_the_script_draws_each_inverter_in_its_colour(script, tmp_path):
    script["draw"]("own-signals", tmp_path)
    with Image.open(tmp_path / "own-signals.png") as picture:
        plots = picture.convert("RGB").crop((0, picture.height // 5, *picture.size))  # below the legend
    found = [colour for _, colour in plots.getcolors()]
    for colour in script["COLOURS"][:3]:
        wanted = bytes.fromhex(colour[1:])
        assert any(max(abs(a - b) for a, b in zip(each, wanted, strict=True)) < 20 for each in found)
