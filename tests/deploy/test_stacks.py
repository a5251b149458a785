"""What `droopless deploy` writes, and what the containers' own small programs do."""

import contextlib
import os
import re
from base64 import b64decode

import kubernetes_validate
import pytest
import yaml

from droopless.lab.errors import InputError
from droopless.lab.folder.files import Appender
from droopless.lab.gains.loading import load_scenario
from droopless.lab.runner.retention import keep_newest
from droopless.lab.stacks import plan
from droopless.lab.stacks.credentials import configure_monitoring, set_up
from droopless.lab.stacks.deploy import deploy
from droopless.lab.stacks.kubernetes import PACK_RESULTS
from support.containers import ROOT
from support.runs import droopless, scenario_file


def manifests(folder):
    found = [each for path in folder.glob("manifests/*.yaml") for each in yaml.safe_load_all(path.read_text())]
    return {(each["kind"], each["metadata"]["name"]): each for each in found}


def services(folder):
    return yaml.safe_load((folder / "docker-compose.yml").read_text())["services"]


def test_top_level_compose_file_is_what_the_command_writes(tmp_path):
    assert droopless("deploy", "compose", "endless", "--out", tmp_path).returncode == 0
    remedy = "run `droopless deploy compose endless --out DIR`, and copy its docker-compose.yml"
    assert (ROOT / "docker-compose.yml").read_text() == (tmp_path / "docker-compose.yml").read_text(), remedy
    assert f"BASE_IMAGE={plan.BASE_IMAGE}\n" in (ROOT / "deploy/Dockerfile").read_text()
    for service in services(tmp_path).values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
        assert not any(each.startswith(".") for each in service["volumes"])  # which a strict umask would hide


def test_changed_builtin_is_shipped_and_is_readable_under_any_umask(tmp_path):
    before = os.umask(0o077)
    try:
        deploy(load_scenario("demo", {"tertiary.enabled": True, "seed": 7}), "compose", tmp_path)
    finally:
        os.umask(before)
    assert load_scenario(tmp_path / "scenario").document.top.seed == 7
    assert services(tmp_path)["coordinator"]["command"][0] == "coordinator"
    assert not any(each.startswith("--keep") for each in services(tmp_path)["plant"]["command"])
    for name in ("scenario", "scenario/scenario.toml", "deploy/prometheus", "deploy/grafana/dashboard.json"):
        assert (tmp_path / name).stat().st_mode & 0o004


@pytest.mark.parametrize("duration_s", [20.0, float("inf")])
def test_manifests_are_valid_and_every_reference_resolves(tmp_path, duration_s):
    path = scenario_file(tmp_path, duration_s=duration_s)
    folder = deploy(path, "kubernetes", tmp_path / "out", image="example.org/droopless:1")
    found = manifests(folder)
    assert ("Job" if duration_s == 20 else "Deployment", "plant") in found
    pods = {name: x["spec"]["template"] for (kind, name), x in found.items() if kind in ("Job", "Deployment")}
    for (kind, name), manifest in found.items():
        kubernetes_validate.validate(manifest, "1.33", strict=True)
        if kind == "Service":
            assert manifest["spec"]["selector"] == pods[name]["metadata"]["labels"]
    for name, pod in pods.items():
        volumes = pod["spec"]["volumes"]
        assert {x["name"] for x in pod["spec"]["containers"][0]["volumeMounts"]} == {x["name"] for x in volumes}
        own = {"mosquitto": ["broker"], "prometheus": [], "grafana": []}.get(name, [f"login-{name}"])
        assert [x["secret"]["secretName"] for x in volumes if "secret" in x] == own
        assert all(("Secret", each) in found for each in own)
        assert all(("ConfigMap", x["configMap"]["name"]) in found for x in volumes if "configMap" in x)
    targets = yaml.safe_load(found["ConfigMap", "targets"]["data"]["targets.json"])
    assert len(targets) == 7 and all(("Service", x["targets"][0].partition(":")[0]) in found for x in targets)
    assert set(found["ConfigMap", "grafana"]["data"]) == set(plan.GRAFANA_FILES)
    assert found["Secret", "login-plant"]["stringData"]["password"] not in (folder / "manifests/stack.yaml").read_text()
    assert (folder / "manifests/secrets.yaml").stat().st_mode & 0o077 == 0


def test_results_are_in_a_pod_that_outlasts_the_plant_and_stands_on_its_node(tmp_path):
    done = droopless("deploy", "kubernetes", scenario_file(tmp_path), "--out", tmp_path / "out")
    found = manifests(tmp_path / "out")
    plant, operator = (found[key]["spec"]["template"] for key in [("Job", "plant"), ("Deployment", "operator")])
    claim = {"name": "results", "persistentVolumeClaim": {"claimName": "results"}}
    assert claim in plant["spec"]["volumes"] and claim in operator["spec"]["volumes"]
    mounts = operator["spec"]["containers"][0]["volumeMounts"]
    assert {"name": "results", "mountPath": "/results", "readOnly": True} in mounts
    [rule] = plant["spec"]["affinity"]["podAffinity"]["requiredDuringSchedulingIgnoredDuringExecution"]
    assert rule["labelSelector"]["matchLabels"] == operator["metadata"]["labels"]
    [fetch] = (line.strip() for line in done.stdout.splitlines() if PACK_RESULTS in line)
    assert fetch in (ROOT / "docs/containers.md").read_text()


@pytest.mark.parametrize("name", ["y", "N", "1e3", "1E-3", "0o17", "089", "123456e78901", "+.5e3", "-.INF", "1_0e1"])
def test_name_that_another_parser_would_not_take_for_text_is_quoted(tmp_path, monkeypatch, name):
    save_with(monkeypatch, name, b"")
    text = (deploy(scenario_file(tmp_path), "kubernetes", tmp_path / "out") / "manifests/stack.yaml").read_text()
    styles = [token.style for token in yaml.scan(text) if getattr(token, "value", None) == name]
    assert styles and set(styles) == {"'"}
    assert re.search(r"port: 1883\b", text) and "readOnlyRootFilesystem: true" in text


def save_with(monkeypatch, name, data):
    real = plan.save_scenario
    monkeypatch.setattr(plan, "save_scenario", lambda x, folder: (real(x, folder), (folder / name).write_bytes(data)))


def test_binary_file_of_the_scenario_reaches_both_targets(tmp_path, monkeypatch):
    name, data, path = "my case.mat", bytes(range(256)), scenario_file(tmp_path)
    save_with(monkeypatch, name, data)
    assert (deploy(path, "compose", tmp_path / "a") / "scenario" / name).read_bytes() == data
    found = manifests(deploy(path, "kubernetes", tmp_path / "b"))
    [volume] = [
        x["projected"] for x in found["Job", "plant"]["spec"]["template"]["spec"]["volumes"] if "projected" in x
    ]
    maps = {x["configMap"]["items"][0]["path"]: found["ConfigMap", x["configMap"]["name"]] for x in volume["sources"]}
    assert set(maps) == {name, "scenario.toml"}
    assert b64decode(maps[name]["binaryData"]["file"]) == data


def test_file_too_large_for_a_config_map_is_refused_before_anything_is_written(tmp_path, monkeypatch):
    save_with(monkeypatch, "year.csv", bytes(2 << 20))
    with pytest.raises(InputError, match=r"year\.csv.*ConfigMap"):
        deploy(scenario_file(tmp_path), "kubernetes", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_bad_requests_are_refused_and_nothing_is_overwritten_unasked(tmp_path):
    (mine := tmp_path / "docker-compose.yml").write_text("mine")
    for target, out, options, words in [
        ("compose", tmp_path, {}, "--overwrite"),
        ("compose", mine, {}, "cannot write"),
        ("composer", tmp_path, {}, "did you mean 'compose'"),
        ("compose", tmp_path, {"image": "a}${HOME"}, r"name\[:tag\]"),
    ]:
        with pytest.raises(InputError, match=words):
            deploy("endless", target, out, **options)
    assert mine.read_text() == "mine"
    assert "plant" in services(deploy("endless", "compose", tmp_path, overwrite=True))


def test_passwords_are_made_once_and_the_broker_gets_only_hashes(tmp_path):
    for name in ("broker", "targets", "logins/0", "logins/1"):
        (tmp_path / name).mkdir(parents=True)
    first = set_up(tmp_path, ["plant", "agent-1"], ["plant"])
    assert first == set_up(tmp_path, ["plant", "agent-1"], ["plant"]) and len(set(first.values())) == 2
    assert not any(each in path.read_text() for path in (tmp_path / "broker").iterdir() for each in first.values())


def test_file_that_was_taken_out_of_the_image_leaves_its_volume(tmp_path):
    for name in plan.CONFIG_VOLUMES:
        (tmp_path / name).mkdir()
    (tmp_path / "prometheus-config/old-rules.yml").touch()
    configure_monitoring(tmp_path, ROOT / "deploy")
    assert {path.name for path in (tmp_path / "prometheus-config").iterdir()} == {"alerts.yml", "prometheus.yml"}


def test_only_the_oldest_marked_runs_that_have_ended_are_deleted(tmp_path):
    (tmp_path / "unmarked").mkdir()
    (tmp_path / "running").mkdir()
    keep_newest(tmp_path / "running", 2)
    with contextlib.closing(Appender(tmp_path / "running/events.jsonl")):
        for name in "zyxwvutsrqpo":  # against the order of their names, and past a serial number of 9
            (tmp_path / name).mkdir()
            keep_newest(tmp_path / name, 2)
    assert {path.name for path in tmp_path.iterdir()} == {"unmarked", "running", "p", "o"}


@pytest.mark.parametrize("more", [["--keep=0"], ["--keep=2", "--out=here"]])
def test_plant_refuses_a_keep_that_could_delete_what_it_should_not(tmp_path, more):
    done = droopless("plant", "endless", "--broker=not-an-address", "--name=x", *more, cwd=tmp_path)
    assert done.returncode == 2 and "--keep" in done.stderr.splitlines()[-1]
