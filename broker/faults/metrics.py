"""What the switchboard shows Prometheus."""

from collections.abc import Iterator

from ...wire.messages import LinkState
from ...wire.metrics import Family, Metric
from .switchboard import Switchboard

_ENDS = ("source", "target")
_COUNTS = {
    "forwarded": "Bulletins delivered over this link.",
    "dropped": "Bulletins lost on this link, to a cut or by chance.",
    "delayed": "Bulletins held back for a tick or more.",
    "duplicated": "Bulletins sent twice.",
    "falsified": "Bulletins altered by false data.",
}


def switchboard_metrics(board: Switchboard, tick: int) -> Iterator[Metric]:
    links, active = board.links, set(board.wiring.active)
    island_of = {bus: number for number, island in enumerate(board.wiring.islands) for bus in island}

    def condition(link: LinkState) -> int:
        if link.cut:
            return 0
        if not {link.source, link.target} <= active or island_of.get(link.source) != island_of.get(link.target):
            return 3
        return 2 if link.impaired or link.false_from <= tick < link.false_until else 1

    text = "0 cut, 1 sound, 2 impaired or falsified, 3 idle because an end is gone."
    yield Family("gauge", "link_state", text, _ENDS, {ends: condition(x.state) for ends, x in links.items()})
    text = "The delay set on this link, as it is now if it varies."
    yield Family("gauge", "link_delay_seconds", text, _ENDS, {ends: x.delay_s(tick) for ends, x in links.items()})
    text = "The mean loss set on this link."
    yield Family("gauge", "link_loss_ratio", text, _ENDS, {ends: x.state.loss for ends, x in links.items()})
    for name, text in _COUNTS.items():
        yield Family(
            "counter", f"link_{name}_messages", text, _ENDS, {ends: getattr(x, name) for ends, x in links.items()}
        )
