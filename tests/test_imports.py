"""The import rules between the packages."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
MAY_IMPORT = {
    "agents": {"wire"},
    "plant": {"grid", "wire"},
    "broker": {"wire"},
    "wire": set(),
    "grid": set(),
    "deploy": set(),
    "design": {"grid"},
    "lab": {"agents", "plant", "broker", "wire", "grid", "design"},
}


def packages_imported(source, package):
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names += [f"{module}.{alias.name}" for alias in node.names]
    return {name.split(".")[1] for name in names if name.startswith("droopless.")}


@pytest.mark.parametrize(
    "source",
    [
        "from ...grid.case import Case",
        "from ... import grid",
        "import droopless.grid",
        "def f():\n from ...grid import x",
    ],
)
def test_every_form_of_import_is_seen(source):
    assert packages_imported(source, "droopless.agents.laws") == {"grid"}


def test_every_package_has_a_rule():
    assert {marker.parent.name for marker in ROOT.glob("*/py.typed")} == set(MAY_IMPORT)


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_package_imports_only_what_it_may(package):
    for path in (ROOT / package).rglob("*.py"):
        found = packages_imported(path.read_bytes(), ".".join(["droopless", *path.parent.relative_to(ROOT).parts]))
        assert found <= MAY_IMPORT[package] | {package}, path


def test_agent_process_loads_neither_numpy_nor_scipy():
    code = "import sys, droopless.agents.process; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-P", "-c", code], text=True).split())
    assert "droopless.agents.process" in loaded
    assert not loaded & {"numpy", "scipy"}
