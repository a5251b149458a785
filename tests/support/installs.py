"""Copies of the project, and programs run away from the checkout."""

import os
import shutil
import subprocess
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[2]
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
LOWEST_VERSIONS = ROOT / ".ci" / "lowest-versions.txt"


def copy_source(source):
    """Copies what the package is built from, so that a build leaves nothing in the checkout."""
    for name in PYPROJECT["tool"]["setuptools"]["package-dir"].values():
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__", ".*"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    return source


def environment_without_checkout():
    return {
        name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "GIT_DIR", "GIT_INDEX_FILE")
    }


def call(*command, cwd):
    """What the command printed. It must succeed."""
    environment = environment_without_checkout()
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, f"{command}\n{done.stdout}{done.stderr}"
    return done.stdout
