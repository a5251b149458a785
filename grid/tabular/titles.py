"""What a column's title means: a quantity, and the unit of its cells."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Literal, NamedTuple

Kind = Literal["bus", "line"]


class Meaning(NamedTuple):
    quantity: str
    unit: str | None  # ohm, siemens, farad, pu, kw, kvar, kva, kv or km; "" for a plain cell; None if it is wanting
    factor: float = 1.0  # from the cells to that unit
    per_km: bool = False


_KM = {"km": 1.0, "m": 1e-3, "meter": 1e-3, "metre": 1e-3, "mi": 1.609344, "mile": 1.609344}
_KM |= {"ft": 3.048e-4, "feet": 3.048e-4, "kft": 0.3048}
_UNITS = {
    "ohm": ("ohm", 1.0), "mohm": ("ohm", 1e-3), "milliohm": ("ohm", 1e-3), "pu": ("pu", 1.0), "percent": ("pu", 0.01),
    "siemens": ("siemens", 1.0), "mho": ("siemens", 1.0), "ms": ("siemens", 1e-3), "us": ("siemens", 1e-6),
    "nf": ("farad", 1e-9), "uf": ("farad", 1e-6), "kv": ("kv", 1.0),
    "w": ("kw", 1e-3), "kw": ("kw", 1.0), "kwp": ("kw", 1.0), "mw": ("kw", 1e3),
    "var": ("kvar", 1e-3), "kvar": ("kvar", 1.0), "mvar": ("kvar", 1e3), "kva": ("kva", 1.0), "mva": ("kva", 1e3),
    **{name: ("km", size) for name, size in _KM.items()},
}  # fmt: skip
_FILLERS = {"no", "nr", "num", "number", "id", "index", "idx", "of", "the", "at", "in", "end", "total", "data", "per"}

_NODE = "(bus|busbar|node)"
_LINE = "(line|branch|section|series|cable)?"
_LOAD = f"({_NODE}|receiving|to|nominal|peak|connected|load|demand|power)*"
_SOURCE = "(pv|dg|solar|gen|generation|generated|generator|power)+"
_IMPEDANCE, _POWERS = ("ohm", "pu"), {"kw": "p", "kvar": "q", "kva": "s"}
# A quantity, its names without blanks or fillers, and the units that it may have. The first that fits counts.
_LOADS = (
    ("p", f"{_LOAD}(p|pd|pl|active|real|(active|real)powerp){_LOAD}", ("kw", "pu")),
    ("q", f"{_LOAD}(q|qd|ql|reactive|reactivepowerq){_LOAD}", ("kvar", "pu")),
    ("s", f"{_LOAD}(s|sd|sl|apparent){_LOAD}", ("kva", "pu")),
    ("power_factor", "(load)?(pf|powerfactor|cosphi|cos)", ("",)),
    ("capacitor", "qc|qcap|qsh|bs|(shunt)?(cap|capacitors?)(bank|size|rating)?", ("kvar", "pu")),
    ("generation_p", f"pg|(p|active|real){_SOURCE}|{_SOURCE}(p|active|real|activepower)", ("kw", "pu")),
    ("generation_q", f"qg|(q|reactive){_SOURCE}|{_SOURCE}(q|reactive|reactivepower)", ("kvar", "pu")),
)
_NAMES = {
    "bus": (
        ("bus", f"(load)?{_NODE}(i|name|code)?", ("",)),
        *_LOADS,
        ("base_kv", "base|(base|nominal|rated)voltage|voltage(base|level)|[uv](n|nom|base)", ("kv",)),
        ("east", "x(coord|coordinate)?|lon|longitude|easting", ("", "km")),
        ("north", "y(coord|coordinate)?|lat|latitude|northing", ("", "km")),
    ),
    "line": (
        ("from", f"{_NODE}?(from|sending|send|start|source){_NODE}?|fbus|se|i|{_NODE}[1ai]", ("",)),
        ("to", f"{_NODE}?(to|receiving|receive|recv|rec|ending|end|target){_NODE}?|tbus|re|j|{_NODE}[2bj]", ("",)),
        ("ends", f"(from{_NODE}?to|buses|ij){_NODE}?", ("",)),
        ("r", f"{_LINE}(impedance)?(r|r1|rij|brr|resistancer?){_LINE}", _IMPEDANCE),
        ("x", f"{_LINE}(impedance)?(x|x1|xl|xij|brx|reactancex?){_LINE}", _IMPEDANCE),
        ("half_b", f"(b2|12b|halfb|half{_LINE}charging(susceptance)?(b2)?)", ("pu", "siemens")),
        ("b", f"{_LINE}(b|b1|bc|brb|(shunt|charging)?susceptanceb?|chargingb?)", ("pu", "siemens")),
        ("c", f"{_LINE}(c|c1|capacitancec?)", ("farad",)),
        ("length", f"{_LINE}(l|len|length|distance)", ("km",)),
        ("ratio", "(transformer)?(tap|tapratio|tapsetting|ratio|turnsratio)", ("", "pu")),
        ("closed", f"({_LINE}|switch|br)(status|state|closed|service)", ("",)),
        ("open", "(normally)?open|tie(line|switch)?", ("",)),
        ("label", "line|branch|section", ("",)),
        *_LOADS,
    ),
}
EXAMPLES = {"p": "P (kW)", "q": "Q (kvar)", "s": "S (kVA)", "r": "R (ohm)", "x": "X (ohm)", "b": "B (pu)"}
EXAMPLES |= {"half_b": "B/2 (pu)", "c": "C (nF)", "length": "Length (km)", "base_kv": "Base kV"}
EXAMPLES |= {"capacitor": "Qc (kvar)", "generation_p": "Pg (kW)", "generation_q": "Qg (kvar)"}
EXAMPLES |= {"bus": "Bus", "from": "From", "to": "To"}


def meaning_of(title: str, kind: Kind, renamed: Mapping[str, str]) -> Meaning | None:
    """None for a title that is not known. `renamed` holds the user's own titles, in lower case, and what they mean."""
    words = _words(renamed.get(title.casefold(), title)[:200])
    units = [found for word in words if (found := _unit(word))]
    plain = [word for word in words if not _unit(word)]
    name = "".join(word for word in plain if word not in _FILLERS)
    if plain[:1] == ["end"]:  # "End bus", where "Sending end bus" has it as a filler
        name = f"end{name}"
    (unit, factor), per_km = units[0] if units else ("", 1.0), False
    if len(units) == 2 and units[1][0] == "km" and unit in ("ohm", "pu", "siemens", "farad"):
        factor, per_km = factor / units[1][1], True
    elif len(set(units)) > 1:
        unit = "mixed"
    if unit in _POWERS and re.fullmatch(_LOAD, name):  # "Load (kW)", or only "kW"
        name = _POWERS[unit]
    elif unit in ("kw", "kvar") and re.fullmatch(_SOURCE, name):
        name = f"{_POWERS[unit]}g"
    elif not name:
        name = {"kv": "base", "km": "length"}.get(unit, "")
    for quantity, pattern, allowed in _NAMES[kind]:
        if re.fullmatch(pattern, name):
            if unit in allowed:
                return Meaning(quantity, unit, factor, per_km)
            return Meaning(quantity, None) if quantity in EXAMPLES and "" not in allowed else None
    return None


def _words(title: str) -> list[str]:
    text = unicodedata.normalize("NFKC", title).casefold()
    text = re.sub(r"\bp\. ?u\b|\bper[ _-]?unit\b", " pu ", text)
    text = re.sub(r"[(\[]s(?=[)\]]|/)", " siemens ", text)
    text = re.sub(r"\b([km])[ _](w|var?|v|ohms?)\b", r"\1\2", text)
    text = re.sub(r"\b(1000 ?ft|1000 ?feet)\b", "kft", text)
    for sign, word in (("ω", "ohm"), ("μ", "u"), ("%", " percent "), ("φ", "phi")):
        text = text.replace(sign, word)
    return re.findall(r"[^\W_]+", text)


def _unit(word: str) -> tuple[str, float] | None:
    return _UNITS.get(word) or (_UNITS.get(word.removesuffix("s")) if len(word) > 3 else None)
