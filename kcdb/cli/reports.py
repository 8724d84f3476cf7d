"""The commands that audit a report and show its other content."""

import typer

app = typer.Typer()
