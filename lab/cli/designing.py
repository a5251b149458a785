"""`design` and `certify`."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Literal

import typer
from rich.text import Text

from ...design.findings import Finding
from ..folder.summary import SHARING_TOLERANCE
from ..gains.loading import load_scenario
from .output import err, out, show_rows, show_scenario_remarks
from .running import ScenarioArgument

_BASES = {
    "proof": "proof over the region",
    "sampled": "sampled check",
    "linearisation": "linearisation",
    "computation": "direct computation",
    "not modelled": "not modelled",
}
_STYLES = {"met": "green", "not met": "bold red", "not checkable": "yellow", "info": "dim"}


def design(
    scenario: ScenarioArgument,
    path: Annotated[Path, typer.Option("--out", help="The scenario to write. It may be the one that is read.")],
    method: Annotated[Literal["fast", "paper"], typer.Option()] = "fast",
    refine: Annotated[bool, typer.Option("--refine", help="With --method paper: go on to maximise the rate.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace another file at --out.")] = False,
) -> None:
    """Design gains for a scenario, and certify them."""
    from ..gains import designing

    with err.status("designing"):
        made = designing.design(scenario, path, method=method, refine=refine, overwrite=overwrite)
    _show(made.findings)
    out.print(f"Wrote {path}\n")
    certify(str(path))


def certify(
    scenario: ScenarioArgument,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    robust: Annotated[bool, typer.Option("--robust", help="Add the paper's robust LMI; it needs the solver.")] = False,
) -> None:
    """Check a scenario for stability. Exits with 3 if it is not certified."""
    from ..gains import certifying

    loaded = load_scenario(scenario)
    with err.status("certifying"):
        certificate = certifying.certify(loaded, robust=robust)
    if as_json:
        print(certificate.to_json())
    else:
        show_scenario_remarks(loaded)
        if certificate.paper:
            out.print("The paper's conditions, which are sufficient only", style="bold")
            _show(certificate.paper)
            if not robust:
                out.print("  Add --robust for its robust LMI.")
        out.print("The gains" if certificate.paper else "The loop", style="bold")
        _show(certificate.findings)
        out.print(_closing_line(certificate.findings), style="bold")
    raise typer.Exit(0 if certificate.certified else 3)


def _closing_line(findings: Sequence[Finding]) -> str:
    failed = _listed(x for x in findings if x.verdict not in ("met", "info"))
    left_out = _listed(x for x in findings if x.basis == "not modelled")
    if failed:
        return f"Not certified: {failed}." + (f" Not modelled: {left_out}." if left_out else "")
    reach = f"only in part (not modelled: {left_out})" if left_out else "for small disturbances"
    how = (
        "by a sampled check and by linearisation" if any(x.basis == "sampled" for x in findings) else "by linearisation"
    )
    line = f"Certified {reach}, {how}. That is not a proof over the whole region."
    values = {x.name: x.value or 0.0 for x in findings}
    if values.get("dynamic_plant", 0.0) < 0:
        line += " On the dynamic plant it would be unstable."
    if values.get("clock_error", 0.0) > SHARING_TOLERANCE:
        line += " The clocks' errors will keep it from sharing."
    return line


def _listed(findings: Iterable[Finding]) -> str:
    names = ("the guard" if x.name == "scope" else x.name.replace("_", " ") for x in findings)
    return ", ".join(dict.fromkeys(names))


def _show(findings: Iterable[Finding]) -> None:
    rows: list[list[str | Text]] = [
        [x.name.replace("_", " "), Text(x.verdict, _STYLES[x.verdict]), f"[{_BASES[x.basis]}] {x.text}"]
        for x in findings
    ]
    if rows:
        show_rows(rows)
