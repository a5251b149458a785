"""What can go wrong on the wire."""

from typing import Literal

DropReason = Literal["malformed", "oversized", "non_finite", "wrong_version", "replayed"]
DROP_REASONS: tuple[DropReason, ...] = ("malformed", "oversized", "non_finite", "wrong_version", "replayed")


class BrokerError(Exception):
    """A broker cannot be named, started, reached or logged in to."""


class LoginRefusedError(BrokerError):
    """The broker was reached, but it refuses us or we distrust it. Trying again will not help."""


class BadMessageError(Exception):
    """A message that its receiver must drop and count."""

    def __init__(self, reason: DropReason) -> None:
        super().__init__(reason)
        self.reason: DropReason = reason
