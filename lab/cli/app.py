"""The commands, and the exit status for bad input."""

from importlib.metadata import version
from typing import Annotated

import typer
from rich.text import Text

from ..errors import InputError
from . import console, deploying, designing, injecting, reporting, running, starting, sweeping
from .output import err

app = typer.Typer(
    help="A testbed for distributed microgrid control. Start with: droopless run",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

for command in (
    running.run,
    running.check,
    starting.init,
    running.scenarios,
    designing.design,
    designing.certify,
    reporting.report,
    console.console,
    sweeping.sweep,
):
    app.command()(command)
app.command(add_help_option=False, context_settings={"allow_extra_args": True, "ignore_unknown_options": True})(
    injecting.inject
)
app.add_typer(deploying.app, name="deploy")
for name, text in {
    "agent": "Run one inverter's controller, as a container does.",
    "plant": "Run the plant alone, as a container does.",
    "switchboard": "Run the switchboard alone, as a container does.",
    "coordinator": "Run the tertiary coordinator alone, as a container does.",
}.items():
    app.command(name, help=text)(lambda: None)  # only to be listed: `main` starts these before loading this module


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"droopless {version('droopless')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> int:
    try:
        app(prog_name="droopless")
    except InputError as error:
        for problem in error.problems:
            err.print(Text.assemble(("error: ", "bold red"), problem))
        return 2
    except SystemExit as end:  # which is how Typer returns
        if not isinstance(end.code, int):
            raise
        return end.code
    return 0
