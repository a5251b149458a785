"""A hook for MkDocs. It writes the references to the commands and the Python API where a page has their marker."""

import contextlib
import inspect
import io
import os
import re
from importlib import import_module
from typing import ClassVar, get_origin, get_type_hints
from unittest import mock

import typer.main

from droopless.lab.cli.app import app
from droopless.lab.main import PROCESSES
from droopless.lab.scenario.events import EVENT_TYPES

MARKER = re.compile(r"<!-- generated: (\S+) -->")
WIDTH = 84


def on_page_markdown(markdown, **_):
    return MARKER.sub(lambda found: commands() if found[1] == "commands" else module_reference(found[1]), markdown)


def commands():
    sections = []
    for name, command in typer.main.get_command(app).commands.items():
        subcommands = [kind.replace("_", "-") for kind in EVENT_TYPES] if name == "inject" else []
        sections.append(f"### `droopless {name}`\n\n```text\n{help_of(name)}\n```")
        for each in getattr(command, "commands", subcommands):
            sections.append(f"#### `droopless {name} {each}`\n\n```text\n{help_of(name, each)}\n```")
    return "\n\n".join(sections)


def help_of(name, *subcommand):
    printed = io.StringIO()
    terminal = mock.patch.dict(os.environ, COLUMNS=str(WIDTH), NO_COLOR="1")
    with terminal, contextlib.redirect_stdout(printed), contextlib.suppress(SystemExit):
        if name in PROCESSES:
            import_module(PROCESSES[name], "droopless.lab").main(["--help"])
        else:
            app([name, *subcommand, "--help"], prog_name="droopless", terminal_width=WIDTH, max_content_width=WIDTH)
    if not printed.getvalue().lower().startswith("usage: droopless"):
        raise ValueError(f"droopless {name} gave no help: {printed.getvalue()!r}")
    return printed.getvalue().rstrip()


def module_reference(name):
    """Its functions, and then its classes."""
    module = import_module(name)
    sections = []
    for public in sorted(module.__all__, key=lambda each: (each[0].isupper(), each)):
        thing = getattr(module, public)
        sections.append(f"### `{public}`")
        sections += class_reference(thing) if inspect.isclass(thing) else function_reference(thing)
    return "\n\n".join(sections)


def function_reference(function):
    signature = inspect.signature(function)
    one_line = plain(f"def {function.__name__}{signature}")
    if len(one_line) <= WIDTH:
        return [f"```python\n{one_line}\n```", description(function)]
    lines = []
    for parameter in signature.parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in lines:
            lines.append("*")
        lines.append(plain(str(parameter)))
    body = "".join(f"    {line},\n" for line in lines)
    returned = plain(inspect.formatannotation(signature.return_annotation))
    return [f"```python\ndef {function.__name__}(\n{body}) -> {returned}\n```", description(function)]


def class_reference(cls):
    members = {name: member for name, member in vars(cls).items() if not name.startswith("_")}
    attributes = {
        name: kind
        for name, kind in get_type_hints(cls).items()
        if not name.startswith("_") and get_origin(kind) is not ClassVar
    }
    for name, member in members.items():
        if isinstance(member, property):
            attributes[name] = inspect.signature(member.fget).return_annotation
    # Of a class that says which of its attributes are public, only those are shown.
    if only := re.search(r"Only (.*) are public", cls.__doc__ or ""):
        attributes = {name: kind for name, kind in attributes.items() if f"`{name}`" in only[1]}
    blocks = [description(cls)]
    if attributes:
        lines = [f"{name}: {plain(inspect.formatannotation(kind))}" for name, kind in attributes.items()]
        blocks.append("\n".join(["```python", *lines, "```"]))
    for member in filter(inspect.isfunction, members.values()):
        blocks += function_reference(member)
    return blocks


def description(thing):
    """Its docstring, unless that is the signature which a dataclass makes up."""
    text = inspect.cleandoc(thing.__doc__ or "")
    return "" if text.startswith(f"{thing.__name__}(") else text.replace("*", r"\*")


def plain(code):
    """Types without their modules, and a function that is a default without its address in memory."""
    code = re.sub(r"<function .*? at 0x\w+>", "...", code)
    code = re.sub(r"numpy\.ndarray\[.*?numpy\.dtype\[numpy\.(\w+)\]\]", r"NDArray[\1]", code)
    return re.sub(r"\b(?:[a-z_]+\.)+(?=[A-Z])", "", code)
