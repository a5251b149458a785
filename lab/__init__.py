"""The Python API. Each command of `droopless` is a thin call to one of these names; see docs/api.md.

They load on first use, so that `droopless agent` does not import NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .errors import InputError as InputError
    from .gains.certifying import Certificate as Certificate
    from .gains.certifying import certify as certify
    from .gains.designing import Design as Design
    from .gains.designing import design as design
    from .results.summary import Summary as Summary
    from .runner.injection import inject as inject
    from .runner.run import Result as Result
    from .runner.run import run as run
    from .scenario.load import Scenario as Scenario
    from .scenario.load import load_scenario as load_scenario
    from .scenario.source import builtin_scenarios as builtin_scenarios
    from .scenario.starter import init as init

_HOMES = {
    "design": ".gains.designing",
    "Design": ".gains.designing",
    "certify": ".gains.certifying",
    "Certificate": ".gains.certifying",
    "InputError": ".errors",
    "Result": ".runner.run",
    "Scenario": ".scenario.load",
    "Summary": ".results.summary",
    "builtin_scenarios": ".scenario.source",
    "init": ".scenario.starter",
    "inject": ".runner.injection",
    "load_scenario": ".scenario.load",
    "run": ".runner.run",
}
__all__ = [*_HOMES]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_HOMES[name], __name__), name)
