"""Each error of the operating system is answered with its own remedy."""

import errno
import os
import resource

import pytest

from droopless.wire.remedies import explain
from support.runs import droopless, read_summary
from support.terminals import scenario_with_law


def limited(kind, most):
    return lambda: resource.setrlimit(kind, (most, most))


def test_only_a_full_disk_is_answered_with_freeing_space():
    advised = {code for code in errno.errorcode if "space" in explain(OSError(code, "cause"), "go elsewhere")}
    assert advised == {errno.ENOSPC}
    assert explain(OSError("no number")) == "(no number): mend that, and try again"
    assert "elsewhere" not in explain(OSError(errno.EMFILE, "cause"), "go elsewhere")


@pytest.mark.parametrize(
    ("mode", "most"),
    [("offline", 6), *(pytest.param("lockstep", most, marks=pytest.mark.slow) for most in (10, 14))],
)
def test_too_many_open_files(tmp_path, mode, most):
    arguments = "run", scenario_with_law(tmp_path), "--mode", mode, "--out", tmp_path / "run"
    done = droopless(*arguments, preexec_fn=limited(resource.RLIMIT_NOFILE, most))
    summary = read_summary(tmp_path / "run")
    assert (done.returncode, done.stderr, summary["status"]) == (1, "", "failed")
    assert "(Too many open files): raise the limit on open files" in summary["reason"]
    assert summary["reason"] in done.stdout and "space" not in done.stdout


def test_limit_on_the_size_of_a_file(tmp_path):
    arguments = "run", scenario_with_law(tmp_path), "--mode=offline", "--no-report", "--out", tmp_path / "run"
    done = droopless(*arguments, preexec_fn=limited(resource.RLIMIT_FSIZE, 20_000))
    assert done.returncode == 1 and "(File too large): raise the limit on the size of a file" in done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("command", ["run demo --mode=offline", "deploy compose", "sweep demo"])
@pytest.mark.parametrize(("out", "remedy"), [("file/run", "rename the file"), ("x" * 300, "shorten the name")])
def test_folder_that_cannot_be_made(tmp_path, command, out, remedy):
    (tmp_path / "file").touch()
    done = droopless(*command.split(), "--out", out, cwd=tmp_path)
    assert done.returncode == 2 and remedy in done.stderr and "Traceback" not in done.stderr


def test_working_folder_that_was_deleted(tmp_path):
    scenario, gone = scenario_with_law(tmp_path), tmp_path / "gone"
    gone.mkdir()
    done = droopless("run", scenario, "--mode=offline", cwd=gone, preexec_fn=lambda: os.rmdir(gone))
    assert done.returncode == 2 and "moved or deleted" in done.stderr and "Traceback" not in done.stderr
