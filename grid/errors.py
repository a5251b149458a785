"""The ways in which a network can be unusable."""


class GridError(Exception):
    """The root of this package's errors."""


class CaseError(GridError):
    """A case cannot be read or modelled."""


class NoSolutionError(GridError):
    """The power equations have no solution at this load."""

    def __init__(self, weakest_bus: int, carried: float) -> None:
        super().__init__(
            f"the network can carry about {carried:.0%} of this load, and bus {weakest_bus} is its weakest"
        )
        self.weakest_bus = weakest_bus
        self.carried = carried
