"""Installed copies, away from the checkout. They borrow this environment's dependencies, to be quick."""

import os
import shutil
import site
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

import pytest

from support import require
from support.runs import read_summary

ROOT = Path(__file__).parents[1]


def call(*command, cwd):
    environment = {
        name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "GIT_DIR", "GIT_INDEX_FILE")
    }
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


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
    source, home = tmp_path / "source", tmp_path / "environment"
    folders = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["package-dir"].values()
    for name in folders:
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    modules = {path.relative_to(source) for path in source.rglob("*.py")}
    venv.create(home, symlinks=True)
    python = home / "bin" / "python"
    call(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", package(source), cwd=tmp_path)
    shutil.rmtree(source)
    (installed,) = home.glob("lib/*/site-packages/droopless")
    # The .pth files of a folder named this way are not read, so an editable droopless there stays hidden.
    (installed.parent / "borrowed.pth").write_text("\n".join(site.getsitepackages()))

    assert modules <= {path.relative_to(installed) for path in installed.rglob("*.py")}
    found = call(python, "-c", "import droopless.lab as lab; print(lab.__file__)", cwd=tmp_path)
    assert Path(found.strip()).resolve().is_relative_to(installed.resolve())
    call(home / "bin" / "droopless", "run", "--mode=lockstep", "--strict", "--out=run", cwd=tmp_path)
    summary = read_summary(tmp_path / "run")
    assert [each["type"] for each in summary["events"]] == ["load_step", "link_down", "unplug"]
    assert all(summary["objectives"].values())
