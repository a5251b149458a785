"""Standard output and error that cannot harm a run, whatever becomes of the terminal or the pipe behind them."""

import codecs
import contextlib
import errno
import io
import os
import sys
import time
import unicodedata
from typing import Any, TextIO

from ..wire.text import legible

_SPELL_OUT = "droopless-spell-out"
_PLAIN = {
    "°": " deg",
    "…": "...",
    "−": "-",
    "–": "-",
    "—": "-",
    "±": "+/-",
    "×": "x",
    "·": "*",
    "µ": "u",
    "²": "^2",
    "≤": "<=",
    "≥": ">=",
    "≈": "~",
    "→": "->",
    "‘": "'",
    "’": "'",
    "“": '"',
    "”": '"',
    "‖": "||",
    "∞": "inf",
}
# A closed pipe (EINVAL on Windows), terminal or connection. The reader chose to leave, so it misses nothing.
_READER_LEFT = (errno.EPIPE, errno.EINVAL, errno.EIO, errno.ENXIO, errno.ECONNRESET)
_RETRY_S = 0.01


class Outlet(io.RawIOBase):
    """Passes bytes on until that fails, and discards them from then on."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream  # which would close its file if it were dropped
        self._raw: Any = getattr(stream.buffer, "raw", stream.buffer)
        self.name = stream.name
        self.loss: OSError | None = None  # a failure that the user did not choose, such as a full disk

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._stream.fileno()

    def isatty(self) -> bool:
        return self._stream.isatty()

    def write(self, data: Any) -> int:
        try:
            while (written := self._raw.write(data)) is None:  # another program has made the pipe non-blocking
                time.sleep(_RETRY_S)
        except OSError as error:
            if error.errno not in _READER_LEFT:
                self.loss = error
            with contextlib.suppress(OSError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self.fileno())  # also for compiled code, and the processes that we start
            return len(data)
        return int(written)


def guard_streams() -> Outlet:
    """From now on no `print` of this process fails, not even a law's. Returns the outlet of standard output."""
    codecs.register_error(_SPELL_OUT, _spell_out)
    _fill_closed_descriptors()
    sys.stdout, outlet = _guarded(sys.stdout)
    sys.stderr, _ = _guarded(sys.stderr)
    return outlet


def _fill_closed_descriptors() -> None:
    """Else the first files to be opened would take their numbers, and get whatever is printed."""
    for descriptor in range(3):
        try:
            os.fstat(descriptor)
        except OSError:
            os.set_inheritable(os.open(os.devnull, os.O_RDWR), True)


def _guarded(stream: TextIO | None) -> tuple[TextIO, Outlet]:
    stream = stream or open(os.devnull, "w", encoding="utf-8")  # noqa: SIM115
    outlet = Outlet(stream)
    return io.TextIOWrapper(io.BufferedWriter(outlet), stream.encoding, _SPELL_OUT, line_buffering=True), outlet


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


def _in_ascii(character: str) -> str:
    name = unicodedata.name(character, "")
    if name.startswith("BRAILLE"):  # a spinner
        return "*"
    if name.startswith("GREEK") and len(words := name.split()) == 4:  # GREEK SMALL LETTER THETA
        return words[-1].lower() if character.islower() else words[-1].title()
    return _PLAIN.get(character) or legible(character).encode("ascii", "backslashreplace").decode()
