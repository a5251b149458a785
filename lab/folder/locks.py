"""The lock that shows that a run is still writing to a file.

Windows has no `fcntl`, and some file systems have no locks. A file then never counts as held.
"""

import contextlib
from typing import IO


def hold(file: IO[bytes]) -> None:
    """Until the file is closed, or the process ends."""
    with contextlib.suppress(ImportError, OSError):
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def is_held(file: IO[bytes]) -> bool:
    try:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except (ImportError, OSError) as error:
        return isinstance(error, BlockingIOError)
    return False
