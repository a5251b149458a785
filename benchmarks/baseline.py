"""The code of the first release, for benchmarks that compare with it."""

import atexit
import functools
import io
import shutil
import subprocess
import tarfile
import tempfile
from pathlib import Path

RELEASED = "d79d373"


@functools.cache
def released_path() -> Path:
    """A folder to put on PYTHONPATH, so that `droopless` is that of the released commit."""
    folder = Path(tempfile.mkdtemp(prefix="droopless-released-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    command = ["git", "archive", "--prefix=droopless/", RELEASED]
    archive = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, check=False)
    if archive.returncode:
        raise SystemExit(f"this benchmark needs a clone that holds commit {RELEASED}: run git fetch --unshallow")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder
