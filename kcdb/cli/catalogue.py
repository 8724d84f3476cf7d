"""The commands for a mirror's index and releases."""

import typer

app = typer.Typer()
