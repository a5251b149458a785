"""The import rules between the packages."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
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


# From the bottom. A part may import only from lower layers.
LAB_LAYERS = [
    {"errors", "streams", "threads"},
    {"host"},
    {"scenario"},
    {"gains"},
    {"folder"},
    {"verdict"},
    {"reports", "recording"},
    {"runner"},
    {"starter", "sweeps", "stacks", "console"},
    {"cli"},
    {"main", "__init__"},
]


def names_imported(source, package):
    """Also inside functions, and for type checking."""
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names += [f"{module}.{alias.name}" for alias in node.names]
    return [name for name in names if name.startswith("droopless.")]


def packages_imported(source, package):
    return {name.split(".")[1] for name in names_imported(source, package)}


def imports_by_module():
    found = {}
    for path in (path for package in MAY_IMPORT for path in (ROOT / package).rglob("*.py")):
        parts = ["droopless", *path.relative_to(ROOT).with_suffix("").parts]
        found[".".join(parts)] = names_imported(path.read_bytes(), ".".join(parts[:-1]))
    return found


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


def test_the_lab_imports_only_downward():
    layer_of = {part: number for number, layer in enumerate(LAB_LAYERS) for part in layer}
    for module, names in imports_by_module().items():
        if module.startswith("droopless.lab."):
            own = module.split(".")[2]
            others = {name.split(".")[2] for name in names if name.startswith("droopless.lab.")} - {own}
            assert [other for other in others if layer_of[other] >= layer_of[own]] == [], module


def test_no_modules_import_each_other_in_a_circle():
    imports = imports_by_module()

    def home(name):
        parent = name.rpartition(".")[0]
        return next(each for each in (name, f"{name}.__init__", parent, f"{parent}.__init__") if each in imports)

    graph = {module: set(map(home, names)) for module, names in imports.items()}
    assert len(list(TopologicalSorter(graph).static_order())) == len(imports)  # a circle raises CycleError


def test_agent_process_loads_neither_numpy_nor_scipy():
    code = "import sys, droopless.agents.process; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-P", "-c", code], text=True).split())
    assert "droopless.agents.process" in loaded
    assert not loaded & {"numpy", "scipy"}
