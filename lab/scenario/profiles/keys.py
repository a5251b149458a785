"""The keys of a scenario's [[profile]] table."""

import datetime
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, SerializerFunctionWrapHandler, model_serializer

from ..tables import Number, Positive, Table

DateOrder = Literal["dmy", "mdy", "ymd"]


def _as_text(value: Any) -> Any:
    """TOML has dates and times of its own, which a sweep's JSON could not hold."""
    return str(value) if isinstance(value, datetime.date | datetime.time) or type(value) in (int, float) else value


def _as_texts(value: Any) -> Any:
    """A meter's number may be written without quotes."""
    return tuple(map(_as_text, value if isinstance(value, tuple) else (value,)))


Texts = Annotated[tuple[str, ...], BeforeValidator(_as_texts), Field(min_length=1)]


class ProfileFile(Table):
    file: str
    speed: Annotated[float, Field(ge=1e-6, le=1e9)] = 1.0
    from_: Annotated[str | None, BeforeValidator(_as_text), Field(alias="from")] = None
    time: Texts | None = None
    time_zone: str | None = None
    time_unit: Literal["ms", "s", "min", "h", "d"] | None = None
    period_s: Positive | None = None
    date_order: DateOrder | None = None
    decimal: Literal[".", ","] | None = None
    gaps: Literal["error", "interpolate"] | None = None
    energy: Literal["interval", "cumulative"] | None = None
    ignore: Annotated[tuple[str, ...], BeforeValidator(_as_texts)] = ()
    columns: dict[str, Texts] = Field(default_factory=dict)
    multiply: dict[str, Number] = Field(default_factory=dict)
    where: dict[str, Texts] = Field(default_factory=dict)

    @model_serializer(mode="wrap")
    def _as_in_a_file(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key.removesuffix("_"): value for key, value in dump(self).items()}
