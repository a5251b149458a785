"""Our names for a profile's columns, and the units that titles state."""

import re
import unicodedata
from typing import NamedTuple

TIME_UNITS_S = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
CLOCK_NAMES = ("time", "timestamp", "time_stamp", "datetime", "date_time", "date", "t")
NAMES_HELP = "p_kw_<bus>, q_kvar_<bus>, pv_kw_<bus> (or in W, MW or kWh), scale_<bus> or scale"
UNIT = r"[km]?(?:w|var)h?"

_NAME = re.compile(r"(?:(p|pv)_([km]?wh?)|(q)_([km]?varh?)|scale)_?(?:bus_?)?(\d{1,12})|scale", re.ASCII)
_UNIT_IN_TITLE = re.compile(rf"(?:^|[\s_(\[/,])({UNIT})(?:[)\]]|$)", re.IGNORECASE)
_TIME_UNIT_WORDS = {
    "ms": ("ms", "milliseconds"),
    "s": ("s", "sec", "secs", "seconds"),
    "min": ("min", "mins", "minute", "minutes"),
    "h": ("h", "hr", "hrs", "hour", "hours"),
    "d": ("d", "days"),
}
_COUNT_TITLES = {
    f"{prefix}{word}": unit
    for unit, words in _TIME_UNIT_WORDS.items()
    for word in words
    for prefix in ("t_", "time_", "time_in_", "elapsed_", "elapsed_time_", *([""] if len(word) > 3 else []))
}
_PARTS = {
    "year": ("year", "yr", "yyyy", "jahr", "année", "año", "anno", "jaar"),
    "month": ("month", "mo", "monat", "mois", "mes", "mese", "maand"),
    "day": ("day", "dy", "dd", "doy", "day_of_year", "tag", "jour", "día", "dia", "giorno", "dag"),
    "hour": ("hour", "hr", "hh", "he", "hour_ending", "stunde", "heure", "hora", "ora", "uur"),
    "minute": ("minute", "min", "minuto"),
    "second": ("second", "sec", "sekunde"),
    "period": ("period", "interval", "settlement_period"),
}


class Target(NamedTuple):
    """What a column sets."""

    quantity: str  # "p", "q", "pv" or "scale"
    unit: str  # such as "kw", "mvar" or "kwh"; empty for a scale
    bus: int | None  # None for a scale on every load

    @property
    def is_energy(self) -> bool:
        return self.unit.endswith("h")

    @property
    def per_mega(self) -> float:
        """How many of its units make one MW, Mvar or MWh."""
        return {"k": 1e3, "w": 1e6, "v": 1e6}.get(self.unit[:1], 1.0)


def folded(text: str) -> str:
    """Without letter case, and with one spelling for each accent."""
    return unicodedata.normalize("NFC", text).lower()


def plain_name(title: str) -> str:
    """'P (kW) 5' and 'p_kw_5' are the same column."""
    return re.sub(r"[\W_]+", "_", folded(title)).strip("_")


def target_of(name: str) -> Target | None:
    if match := _NAME.fullmatch(plain_name(name)):
        return Target(match[1] or match[3] or "scale", match[2] or match[4] or "", int(match[5]) if match[5] else None)
    return None


def stated_unit(title: str) -> str | None:
    """'kw' for 'Load (kW)', and None for 'Irradiance (W/m2)'."""
    match = _UNIT_IN_TITLE.search(title)
    return match[1].lower() if match else None


def counted_unit(title: str) -> str | None:
    """'min' for 't_min' or 'Time (minutes)'."""
    return _COUNT_TITLES.get(plain_name(title))


def is_time_title(title: str) -> bool:
    return plain_name(title) in CLOCK_NAMES or counted_unit(title) is not None


def part_of_time(title: str) -> str | None:
    """'month' for a column that holds only the month."""
    name = plain_name(title)
    return next((part for part, words in _PARTS.items() if name in words or name.removesuffix("s") in words), None)
