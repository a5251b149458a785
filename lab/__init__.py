"""The Python API. Each command of `droopless` is a thin call to one of these names; see docs/api.md.

They load on first use, so that `droopless agent` does not import NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .errors import InputError as InputError
    from .folder.arrays import Run as Run
    from .folder.arrays import load_run as load_run
    from .folder.summary import Summary as Summary
    from .gains.certifying import Certificate as Certificate
    from .gains.certifying import certify as certify
    from .gains.designing import Design as Design
    from .gains.designing import design as design
    from .gains.loading import load_scenario as load_scenario
    from .reports.export import export_figures as export_figures
    from .reports.writing import report as report
    from .runner.injection import Injected as Injected
    from .runner.injection import inject as inject
    from .runner.run import Result as Result
    from .runner.run import run as run
    from .scenario.reading import Scenario as Scenario
    from .scenario.source import builtin_scenarios as builtin_scenarios
    from .stacks.deploy import deploy as deploy
    from .starter import init as init
    from .sweeps.sweeping import Sweep as Sweep
    from .sweeps.sweeping import sweep as sweep
    from .sweeps.sweeping import sweep_row as sweep_row

_HOMES = {
    "Certificate": ".gains.certifying",
    "Design": ".gains.designing",
    "Injected": ".runner.injection",
    "InputError": ".errors",
    "Result": ".runner.run",
    "Run": ".folder.arrays",
    "Scenario": ".scenario.reading",
    "Summary": ".folder.summary",
    "Sweep": ".sweeps.sweeping",
    "builtin_scenarios": ".scenario.source",
    "certify": ".gains.certifying",
    "deploy": ".stacks.deploy",
    "design": ".gains.designing",
    "export_figures": ".reports.export",
    "init": ".starter",
    "inject": ".runner.injection",
    "load_run": ".folder.arrays",
    "load_scenario": ".gains.loading",
    "report": ".reports.writing",
    "run": ".runner.run",
    "sweep": ".sweeps.sweeping",
    "sweep_row": ".sweeps.sweeping",
}
__all__ = [*_HOMES]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_HOMES[name], __name__), name)
