"""What all commands share: the output flag, and where rows and messages go."""

import sys
from collections.abc import Sequence
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    import polars as pl


class Format(StrEnum):
    TABLE = "table"
    JSON = "json"
    CSV = "csv"


FormatOption = Annotated[
    Format,
    typer.Option("--format", help="A table is rounded; json and csv hold every digit and column."),
]


def emit(frame: "pl.DataFrame", form: Format, columns: Sequence[str] | None = None) -> None:
    """Print rows to stdout. ``columns`` are the ones that the table form shows."""
    from kcdb.render import rows, terminal

    if form is Format.TABLE:
        sys.stdout.write(terminal.to_table(frame, columns))
    else:
        sys.stdout.write(rows.to_json(frame) if form is Format.JSON else rows.to_csv(frame))


def say(text: str) -> None:
    """Print a message to stderr."""
    from kcdb.render.rows import printable

    sys.stdout.flush()
    print(printable(text), file=sys.stderr)
