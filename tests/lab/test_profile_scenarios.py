"""Profiles in whole scenarios: their notes and warnings, and their copies in folders, sweeps and stacks."""

import base64
import csv
import json
import shutil
import tomllib
from datetime import datetime
from pathlib import Path

import pytest
import tomlkit
import yaml

from droopless.lab import InputError, deploy, load_scenario, run, sweep
from support.profiles import offered, write_workbook
from support.runs import droopless

INPUTS = Path(__file__).parents[1] / "inputs" / "profiles"
BERLIN = {"time_zone": "Europe/Berlin"}


def scenario_with(folder, file, **keys):
    if (INPUTS / file).is_file():
        shutil.copy(INPUTS / file, folder)
    tables = tomllib.loads((INPUTS / "profile.toml").read_text()) | {"profile": [{"file": file} | keys]}
    (folder / "profile.toml").write_text(tomlkit.dumps(tables))
    return folder / "profile.toml"


@pytest.mark.parametrize(
    ("file", "keys", "last_s", "note"),
    [
        ("pandas_index.csv", {}, 900, ""),
        ("compact_stamp.csv", {}, 3600, ""),
        ("footer.csv", {}, 3600, "lines passed over, since they hold no time: 1 (line 5: 'Made by hand')"),
        ("autumn_clock.csv", BERLIN, 7200, ""),
        ("spring_clock.csv", BERLIN, 2700, ""),
        ("year_first.csv", {"date_order": "ymd"}, 7200, ""),
        ("epoch.csv", {}, 2, "Unix times, from 2024-06-01 00:00 UTC"),
    ],
)
def test_a_file_plays_for_its_true_length(tmp_path, file, keys, last_s, note):
    scenario = load_scenario(scenario_with(tmp_path, file, **keys))
    notes = "\n".join(scenario.notes)
    assert f"from 0 to {last_s} s of the run" in notes and note in notes
    assert not scenario.warnings


@pytest.mark.parametrize(("file", "key"), [("autumn_clock.csv", "time_zone"), ("year_first.csv", "date_order")])
def test_an_ambiguous_file_names_the_key_to_set(tmp_path, file, key):
    with pytest.raises(InputError, match=f"profile 1: {file}: line .* set {key}"):
        load_scenario(scenario_with(tmp_path, file))


@pytest.mark.parametrize(
    ("file", "titles"), [("own_titles.csv", "time, electricity"), ("month_day_hour.csv", "Month, Day, Hour, pv_kw_2")]
)
def test_unknown_titles_are_listed_with_a_table_that_plays(tmp_path, file, titles):
    with pytest.raises(InputError, match=f"Its columns are {titles}") as refusal:
        load_scenario(scenario_with(tmp_path, file, speed=2.0))
    scenario = load_scenario(scenario_with(tmp_path, **offered(refusal.value)))
    assert "from 0 to 1800 s" in "\n".join(scenario.notes)


@pytest.mark.slow
def test_the_command_prints_a_table_that_can_be_pasted(tmp_path):
    result = droopless("check", scenario_with(tmp_path, "own_titles.csv"))
    assert result.returncode
    assert offered(result.stdout + result.stderr)["columns"] == {"electricity": "p_kw_2"}


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ("t_s,p_kw_2\n100,10\n200,20\n", "never plays, since its values first change at 100 s and the run ends at 5 s"),
        ("time,pv_kw_2\n00:00,0\n06:00,0\n12:00,5\n", "never plays, since its values first change at 21600 s"),
        ("t_s,p_kw_2\n-9,10\n-1,20\n", "never plays, since its last change is over"),
        ("t_s,scale_3\n0,1\n1,2\n", "the scale of bus 3 has no load to act on"),
    ],
)
def test_a_profile_that_would_do_nothing_is_a_warning(tmp_path, data, words):
    (tmp_path / "load.csv").write_text(data)
    assert words in load_scenario(scenario_with(tmp_path, "load.csv")).warnings[0]


def test_a_jump_is_a_warning_in_the_summary(tmp_path):
    result = run(scenario_with(tmp_path, "spring_clock.csv"), mode="offline", out=tmp_path / "run")
    (warning,) = json.loads((result.folder / "summary.json").read_text())["warnings"]
    assert warning.startswith("spring_clock.csv: its times jump by 4500 s at line 4") and "time_zone" in warning


@pytest.fixture
def workbook_scenario(tmp_path):
    """A sheet on Berlin's clock, whose load rises from 20 kW at the start to 30 kW at 4 s."""
    (inputs := tmp_path / "inputs").mkdir()
    clocks = [(1, 30), (2, 0), (2, 30), (2, 0), (2, 30), (3, 0)]
    rows = [[datetime(2024, 10, 27, *clock), 17_500 + 2500 * row] for row, clock in enumerate(clocks)]
    write_workbook(inputs / "site data.xlsx", About=[["A meter"]], Oktober=[["Zeit", "Bezug (W)"], *rows])
    keys = {"from": datetime(2024, 10, 27, 2), "columns": {"Bezug (W)": "p_w_2"}, "speed": 1800}
    return scenario_with(inputs, "site data.xlsx:Oktober", **BERLIN, **keys)


def assert_plays_the_sheet(source):
    spec = load_scenario(source).spec
    changes_kw = [1e3 * spec.case.base_mva * spec.profile.at(at_s)[0].sum().real for at_s in (0, 2.5, 4)]
    assert changes_kw == pytest.approx([-10, -3.75, 0])


def test_a_run_folder_repeats_a_sheet_with_a_time_zone(tmp_path, workbook_scenario):
    first = run(workbook_scenario, mode="offline", out=tmp_path / "a")
    shutil.rmtree(workbook_scenario.parent)
    assert_plays_the_sheet(first.folder)
    again = run(first.folder, mode="offline", out=tmp_path / "b")
    assert (again.folder / "trace.csv").read_bytes() == (first.folder / "trace.csv").read_bytes()


@pytest.mark.slow
def test_a_sweep_carries_a_sheet_and_varies_its_start(tmp_path, workbook_scenario):
    starts = ["2024-10-27 02:00", "2024-10-27 02:30+01:00"]
    sweep(workbook_scenario, tmp_path / "sweep", vary={"profile.1.from": starts}, workers=1)
    with (tmp_path / "sweep" / "results.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [row["profile.1.from"] for row in rows] == starts
    assert [row["status"] for row in rows] == ["completed"] * 2
    shutil.rmtree(workbook_scenario.parent)
    assert not droopless("run", tmp_path / "sweep", "--row=1", "--mode=offline", "--out", tmp_path / "row").stderr
    assert_plays_the_sheet(tmp_path / "row")


def test_both_stacks_carry_a_sheet(tmp_path, workbook_scenario):
    compose, cluster = (deploy(workbook_scenario, target, tmp_path / target) for target in ("compose", "kubernetes"))
    shutil.rmtree(workbook_scenario.parent)
    assert_plays_the_sheet(next(compose.rglob("scenario.toml")))

    manifests = [each for path in cluster.glob("manifests/*.yaml") for each in yaml.safe_load_all(path.read_text())]
    files = {each["metadata"]["name"]: each["binaryData"]["file"] for each in manifests if "binaryData" in each}
    pods = [each["spec"]["template"]["spec"] for each in manifests if "template" in each.get("spec", {})]
    sources = next(each["projected"]["sources"] for pod in pods for each in pod["volumes"] if "projected" in each)
    for source in (each["configMap"] for each in sources):
        (tmp_path / source["items"][0]["path"]).write_bytes(base64.b64decode(files[source["name"]]))
    assert_plays_the_sheet(tmp_path / "scenario.toml")
