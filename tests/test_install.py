"""Installed copies, away from the checkout. They borrow this environment's dependencies, to be quick."""

import shutil
import site
import sys
import venv
from pathlib import Path

import pytest

from support import require
from support.installs import call, copy_source
from support.runs import read_summary

pytestmark = pytest.mark.slow


def wheel(source):
    call(sys.executable, "-P", "-m", "build", "--wheel", cwd=source)
    return next(source.glob("dist/*.whl"))


def git_url(source):
    git = [
        require("git"),
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.invalid",
        "-c",
        "commit.gpgsign=false",
    ]
    for arguments in (["init"], ["add", "."], ["commit", "-m", "Copy"]):
        call(*git, *arguments, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("package", [wheel, git_url])
def test_an_installed_copy_runs_the_demo(tmp_path, package):
    source, home = copy_source(tmp_path / "source"), tmp_path / "environment"
    files = {path.relative_to(source) for path in source.glob("*/**/*") if path.is_file()}
    venv.create(home, symlinks=True)
    python = home / "bin" / "python"
    call(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", package(source), cwd=tmp_path)
    shutil.rmtree(source)
    (installed,) = home.glob("lib/*/site-packages/droopless")
    # The .pth files of a folder named this way are not read, so an editable droopless there stays hidden.
    (installed.parent / "borrowed.pth").write_text("\n".join(site.getsitepackages()))

    assert files <= {path.relative_to(installed) for path in installed.rglob("*")}
    found = call(python, "-c", "import droopless.lab as lab; print(lab.__file__)", cwd=tmp_path)
    assert Path(found.strip()).resolve().is_relative_to(installed.resolve())
    call(home / "bin" / "droopless", "run", "--mode=lockstep", "--strict", "--out=run", cwd=tmp_path)
    summary = read_summary(tmp_path / "run")
    assert [each["type"] for each in summary["events"]] == ["load_step", "link_down", "unplug"]
    assert all(summary["objectives"].values())
