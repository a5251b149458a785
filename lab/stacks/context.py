"""The build context of a stack: the files of deploy/, and this very droopless packed as a wheel.

So a stack needs no checkout, and runs the code that wrote it.
"""

import hashlib
import io
import zipfile
from base64 import urlsafe_b64encode
from importlib import resources
from importlib.metadata import distribution
from pathlib import Path

_PACKAGES = ("agents", "broker", "deploy", "design", "grid", "lab", "plant", "wire")


def package_files(package: str) -> dict[str, bytes]:
    """By their path from the package's parent, such as deploy/Dockerfile."""
    root = Path(str(resources.files(f"droopless.{package}")))
    paths = [path.relative_to(root) for path in sorted(root.rglob("*")) if path.is_file()]
    wanted = [path for path in paths if not any(part.startswith((".", "__pycache__")) for part in path.parts)]
    return {f"{package}/{path.as_posix()}": (root / path).read_bytes() for path in wanted}


def context_files() -> dict[str, bytes]:
    files = {path: data for path, data in package_files("deploy").items() if not path.endswith((".py", ".typed"))}
    name, wheel = _wheel()
    return files | {f"wheels/{name}": wheel, ".dockerignore": b"*\n!deploy\n!wheels\n"}


def _wheel() -> tuple[str, bytes]:
    """Its file name and its bytes.

    A build backend needs a source tree, which an installed droopless lacks. The `wheel` package is a command-line
    tool whose modules are not a public API, and `wheel pack` would spare us only the RECORD and the zipping.
    """
    ours = distribution("droopless")
    info = f"droopless-{ours.version}.dist-info"
    files = {f"droopless/{path}": data for package in _PACKAGES for path, data in package_files(package).items()}
    files[f"{info}/METADATA"] = (ours.read_text("METADATA") or ours.read_text("PKG-INFO") or "").encode()
    for name in ("entry_points.txt", "licenses/LICENSE"):
        if text := ours.read_text(name):
            files[f"{info}/{name}"] = text.encode()
    files[f"{info}/WHEEL"] = b"Wheel-Version: 1.0\nGenerator: droopless\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
    record = [f"{path},sha256={_digest(data)},{len(data)}\n" for path, data in files.items()]
    files[f"{info}/RECORD"] = "".join([*record, f"{info}/RECORD,,\n"]).encode()
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for path, data in files.items():  # undated, so the same code gives the same bytes and the build's cache holds
            archive.writestr(zipfile.ZipInfo(path), data, zipfile.ZIP_DEFLATED)
    return f"droopless-{ours.version}-py3-none-any.whl", buffer.getvalue()


def _digest(data: bytes) -> str:
    return urlsafe_b64encode(hashlib.sha256(data).digest()).decode().rstrip("=")
