"""The keys of a scenario's [[profile]] table."""

from typing import Annotated, Literal

from pydantic import Field

from ..tables import Table


class ProfileFile(Table):
    file: str
    speed: Annotated[float, Field(ge=1e-6, le=1e9)] = 1.0
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    ignore: tuple[str, ...] = ()
