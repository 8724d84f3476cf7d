"""The ``mirror`` commands."""

import typer

from kcdb.cli import cmcs

app = typer.Typer()
mirror = typer.Typer(help="Back up, restore and follow a store.", no_args_is_help=True)
mirror.add_typer(cmcs.app)
app.add_typer(mirror, name="mirror")
