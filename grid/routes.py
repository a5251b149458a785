"""How to bring in a network from a program whose files are not read. docs/grids.md says how far each was tried."""

import shlex
from pathlib import Path
from typing import NamedTuple


class _Converter(NamedTuple):
    program: str
    packages: str
    script: str  # takes the user's file as its argument
    result: str  # the file that it writes
    caveat: str


_BY_POWSYBL = "import sys, pypowsybl; pypowsybl.network.load(sys.argv[1]).save('converted.mat', format='MATPOWER')"
_OPENDSS = _Converter(
    "OpenDSS",
    "'pandapower>=3.5.6' OpenDSSDirect.py",
    "import os, sys, opendssdirect, pandapower; from pandapower.converter.opendss import from_opendss; "
    "out = os.path.abspath('converted.json'); net = from_opendss(sys.argv[1]); "
    "net.f_hz = opendssdirect.Solution.Frequency(); pandapower.to_json(net, out)",
    "converted.json",
    "Give it the master file. The result is the feeder's balanced equivalent.",
)
_PSSE = _Converter("PSS/E", "pypowsybl", _BY_POWSYBL, "converted.mat", "Save the case as RAW, in version 32 or 33.")
_CIM = _Converter(
    "CIM",
    "pypowsybl",
    _BY_POWSYBL,
    "converted.mat",
    "Give it one .zip with all the CGMES profiles and the boundary set. "
    "Check the result: it converts a line between two nominal voltages wrongly.",
)
_CONVERTERS = {".dss": _OPENDSS, ".raw": _PSSE, ".sav": _PSSE, ".rawx": _PSSE, ".xml": _CIM, ".rdf": _CIM, ".zip": _CIM}
_GRIDLABD = (
    "GridLAB-D's files are not read, and we know of no converter that keeps their values. Write the feeder as tables:\n"
    "  lines.csv, with From,To,Length (ft),R (ohm/mile),X (ohm/mile): the mean of z11, z22 and z33 less the mean of "
    "z12, z13 and z23\n"
    "  buses.csv, with Bus,P (W),Q (var): the sum of the three phases\n"
    "  droopless init lines.csv --buses buses.csv --base-kv KV --out feeder.toml\n"
    "KV is line to line: nominal_voltage times 0.001732."
)

FOREIGN_SUFFIXES = (*_CONVERTERS, ".glm")


def route_for(path: Path) -> str | None:
    """Several lines, or None for a suffix that no program we know of uses."""
    suffix = path.suffix.lower()
    if suffix not in _CONVERTERS:
        return _GRIDLABD if suffix == ".glm" else None
    converter = _CONVERTERS[suffix]
    source = path.with_suffix(
        {".sav": ".raw", ".rawx": ".raw", ".xml": ".zip", ".rdf": ".zip"}.get(suffix, path.suffix)
    )
    return (
        f"{converter.program} files are not read, but can be converted. {converter.caveat}\n"
        f"  pip install {converter.packages}\n"
        f'  python -c "{converter.script}" {shlex.quote(str(source))}\n'
        f"  droopless init {converter.result} --out feeder.toml"
    )
