"""What a scenario holds that the linearised loop does not. Each gets a line of its own in the certificate."""

from collections.abc import Callable, Iterator

from ...design.findings import Finding
from ...wire.messages import LinkState
from ..scenario.document import Document
from .choosing import LAWS_WITH_GAINS
from .conditions import Conditions


def unmodelled_law(law: str) -> Finding:
    text = (
        f"the model covers the laws {' and '.join(LAWS_WITH_GAINS)}, not {law!r}: "
        "measure its margins with `droopless sweep`"
    )
    return Finding("law", text, "not modelled", "not checkable")


def unmodelled(document: Document, conditions: Conditions) -> Iterator[Finding]:
    """A line that is "not checkable" withholds the certificate. One that only informs narrows it."""
    if where := _first_link(conditions, lambda link: link.false_until > link.false_from):
        text = f"{where} carries false data, which can make the voltages drift or grow whatever the other lines say"
        yield Finding("false_data", text, "not modelled", "not checkable")
    if where := _first_link(conditions, lambda link: bool(link.loss and link.burst_s)):
        text = f"{where} loses bulletins in bursts: one draw of them was played, and another may hold longer ones"
        yield Finding("bursts", text, "not modelled", "info")
    if external := [str(inverter.bus) for inverter in document.inverters if inverter.external]:
        text = f"these lines hold only if the external agents (at bus {', '.join(external)}) run the scenario's law"
        yield Finding("external_agents", text, "not modelled", "info")
    if document.control.law == "guarded":
        text = "these lines cover the sharing loop, not the guard's voltage limiting or its level control"
        yield Finding("scope", text, "not modelled", "info")


def _first_link(conditions: Conditions, matches: Callable[[LinkState], bool]) -> str | None:
    for condition in conditions.solved:
        for link in filter(matches, condition.links):
            return f"from {condition.at_s:g} s, the link from {link.source} to {link.target}"
    return None
