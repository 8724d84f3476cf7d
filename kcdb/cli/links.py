"""The command that looks into a comparison's link."""

import typer

app = typer.Typer()
