"""Text that can be written anywhere."""

import re

_SURROGATE = re.compile("[\ud800-\udfff]")
_STRAY_BYTES = range(0xDC80, 0xDD00)  # how Python holds the bytes 0x80 to 0xFF of a name that it could not decode


def legible(text: str) -> str:
    r"""Spells out what UTF-8 cannot hold, so that a file named in Latin-1 reads as caf\xe9.toml."""
    return _SURROGATE.sub(_spell, text)


def _spell(found: re.Match[str]) -> str:
    code = ord(found[0])
    return f"\\x{code - 0xDC00:02x}" if code in _STRAY_BYTES else f"\\u{code:04x}"
