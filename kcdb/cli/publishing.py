"""The commands that serve, plot and write reports."""

import typer

app = typer.Typer()
