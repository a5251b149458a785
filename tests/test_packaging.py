"""pyproject.toml against the tree, and against the versions at which its lower bounds are tested."""

from packaging.requirements import Requirement
from packaging.version import Version

from support.installs import LOWEST_VERSIONS, PYPROJECT, ROOT


def versions(requirements, operator):
    """The version that follows `operator` in each requirement, or None, by the package's name."""
    return {
        each.name: next((Version(x.version) for x in each.specifier if x.operator == operator), None)
        for each in map(Requirement, requirements)
    }


def test_every_package_in_the_tree_is_shipped():
    folders = {path.parent.name for path in ROOT.glob("*/__init__.py")} - {"benchmarks"}
    assert PYPROJECT["tool"]["setuptools"]["package-dir"] == {f"droopless.{name}": name for name in folders}


def test_every_dependency_of_a_user_is_tested_at_its_lower_bound():
    extras = PYPROJECT["project"]["optional-dependencies"]
    [everything] = map(Requirement, extras["all"])
    stated = PYPROJECT["project"]["dependencies"] + [each for name in everything.extras for each in extras[name]]
    tested = [line for line in LOWEST_VERSIONS.read_text().splitlines() if line and not line.startswith("#")]
    assert versions(stated, ">=") == versions(tested, "==")
