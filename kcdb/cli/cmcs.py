"""The command that fetches CMC claims."""

import typer

app = typer.Typer()
