"""What `--overwrite` removes from a folder."""

from droopless.lab.folder.files import prepare_folder


def test_the_logs_of_an_earlier_run_go_and_those_of_the_user_stay(tmp_path):
    (logs := tmp_path / "logs").mkdir()
    for name in ("plant.log", "agent-12.1.log", "my-experiment.log"):
        (logs / name).touch()
    prepare_folder(tmp_path, "run", overwrite=True)
    assert [path.name for path in logs.iterdir()] == ["my-experiment.log"]
    (logs / "my-experiment.log").unlink()
    prepare_folder(tmp_path, "run", overwrite=True)
    assert not logs.exists()
