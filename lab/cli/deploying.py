"""`deploy compose` and `deploy kubernetes`."""

import typer

app = typer.Typer(help="Write the files that run a scenario in containers.", no_args_is_help=True)
