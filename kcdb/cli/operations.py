"""The commands that keep a store running."""

import typer

app = typer.Typer()
