"""Finding a law by its name. The name comes from a scenario file or a command line, never from the broker."""

import inspect
import itertools
import sys
import traceback
from importlib import import_module
from pathlib import Path
from types import ModuleType

from ..wire.remedies import remedy_for
from ..wire.text import legible
from .law import Law, parameters_of
from .laws import BUILTIN_LAWS

ENTRY_POINTS = "droopless.laws"

_serial = itertools.count()


class LawNotLoadedError(Exception):
    def __init__(self, text: str) -> None:
        super().__init__(legible(text))


def split_file(name: str) -> tuple[str, str] | None:
    """For "file.py" or "file.py:Class": the path, and the rest."""
    path, colon, _ = name.rpartition(":")
    path = path if colon and path.endswith(".py") else name
    return (path, name[len(path) :]) if path.endswith(".py") else None


def registered_laws() -> list[str]:
    from importlib.metadata import entry_points

    return [*BUILTIN_LAWS, *sorted(entry_points(group=ENTRY_POINTS).names)]


def load_law(name: str, folder: Path) -> type[Law]:
    """`name` is built in, or is "file.py[:Class]" relative to `folder`, "module:Class", or an entry point's.

    A file is run anew at each call, so agents in one process share no more than they would in several.
    """
    if name in BUILTIN_LAWS:
        return BUILTIN_LAWS[name]
    try:
        found = _find(name, folder)
    except LawNotLoadedError:
        raise
    except (Exception, SystemExit) as error:
        raise LawNotLoadedError(f"law {name!r} cannot be loaded: {_describe(error)}") from None
    if not (isinstance(found, type) and issubclass(found, Law)):
        raise LawNotLoadedError(f"law {name!r} is not a subclass of droopless.agents.Law: make it one")
    if inspect.isabstract(found):
        raise LawNotLoadedError(f"law {name!r} has no method control(self, own, neighbours): add it")
    _check_parameters(found, name)
    return found


def _check_parameters(law: type[Law], name: str) -> None:
    try:
        parameters = parameters_of(law)
    except (TypeError, ValueError) as error:
        raise LawNotLoadedError(f"law {name!r} cannot be loaded: {error}") from None
    if vars(law)["__dataclass_params__"].frozen:
        raise LawNotLoadedError(f"law {name!r} is frozen, but its agent must set attributes: remove frozen=True")
    for field in parameters:
        if field.name in ("inverter", "offset", "start", "share", "control"):
            raise LawNotLoadedError(f"law {name!r} has a parameter {field.name!r}, a name that Law uses: rename it")


def _find(name: str, folder: Path) -> object:
    if file := split_file(name):
        return _pick(_run_file(folder / file[0]), file[1][1:], name)
    if ":" in name or "." in name:
        module, _, attribute = name.partition(":")
        return _pick(import_module(module), attribute, name)
    from importlib.metadata import entry_points

    for entry in entry_points(group=ENTRY_POINTS, name=name):
        return entry.load()
    raise LawNotLoadedError(f"unknown law {name!r}")


def _run_file(path: Path) -> ModuleType:
    try:
        source = path.read_bytes()
    except OSError as error:
        remedy = remedy_for(
            error, "get permission to read it" if isinstance(error, PermissionError) else "correct its path"
        )
        raise LawNotLoadedError(f"cannot read the law's file {path} ({error.strerror}): {remedy}") from None
    module = ModuleType(f"droopless_law_{next(_serial)}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses and type hints look it up there
    exec(compile(source, path, "exec"), module.__dict__)
    return module


def _pick(module: ModuleType, attribute: str, name: str) -> object:
    laws = {
        key: value
        for key, value in vars(module).items()
        if isinstance(value, type) and issubclass(value, Law) and value.__module__ == module.__name__
    }
    if attribute and hasattr(module, attribute):
        return getattr(module, attribute)
    if not attribute and len(laws) == 1:
        return next(iter(laws.values()))
    place = name.removesuffix(f":{attribute}")
    remedy = f"write {' or '.join(f'{place}:{key}' for key in laws)}" if laws else "define a subclass of Law there"
    raise LawNotLoadedError(f"law {name!r} does not name one class: {remedy}")


def _describe(error: BaseException) -> str:
    if isinstance(error, SyntaxError):
        return f"{Path(error.filename or '').name}, line {error.lineno}: {error.msg}"
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.name == "<module>"]
    place = f"{Path(frames[0].filename).name}, line {frames[0].lineno}: " if frames else ""
    remedy = " (install it where the agents run)" if isinstance(error, ModuleNotFoundError) else ""
    return f"{place}{type(error).__name__}: {error}{remedy}"
