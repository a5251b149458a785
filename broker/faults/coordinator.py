"""The tertiary coordinator of the paper's last remark: it restores sharing between parts that cannot talk."""

from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

from ...wire.codec import read_settings
from ...wire.endpoint import Endpoint
from ...wire.errors import BadMessageError
from ...wire.member import Member
from ...wire.messages import MAX_MAGNITUDE, CoordinatorSettings, Message, Offsets, Survey
from ...wire.process import parser_for, serve
from ...wire.topics import COORDINATOR, Topics


def coordinate(survey: Survey, settings: CoordinatorSettings) -> Offsets:
    """Each agent's offset is weight·(its part's mean share − its island's mean share).

    Added to the agents' own disagreements, that is a symmetric term with the null space of a connected
    Laplacian, so the agents' gains serve for it too.
    """
    offsets = []
    for parts in survey.islands:
        everyone = [share for part in parts for share in part]
        for part in filter(None, parts):
            p = settings.weight * (fmean(share.p for share in part) - fmean(share.p for share in everyone))
            q = settings.weight * (fmean(share.q for share in part) - fmean(share.q for share in everyone))
            offsets += [(share.bus, p, q) for share in part]
    return Offsets(survey.tick, tuple(offsets))


class CoordinatorProcess(Member):
    _settings: CoordinatorSettings

    def __init__(self, endpoint: Endpoint, topics: Topics) -> None:
        super().__init__(COORDINATOR, endpoint, topics, topics.rights()[COORDINATOR])

    def join(self, settings: Mapping[str, Any]) -> None:
        self._settings = read_settings(CoordinatorSettings, settings)

    def handle(self, topic: str, message: Message) -> None:
        if type(message) is not Survey:
            raise BadMessageError("malformed")
        shares = [share for parts in message.islands for part in parts for share in part]
        if any(max(abs(share.p), abs(share.q)) > MAX_MAGNITUDE for share in shares):
            raise BadMessageError("non_finite")
        self.connection.send(self.topics.offsets, coordinate(message, self._settings))


def main(argv: Sequence[str] | None = None) -> int:
    parser = parser_for("coordinator", "Restore sharing between parts of the communication graph that cannot talk.")
    return serve(parser, argv, lambda options, endpoint, topics: CoordinatorProcess(endpoint, topics))
