"""What all commands share: the output flag, and where rows and messages go."""

import sys
from collections.abc import Sequence
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from kcdb import progress

if TYPE_CHECKING:
    import polars as pl

    from kcdb.store import Store


class Format(StrEnum):
    TABLE = "table"
    JSON = "json"
    CSV = "csv"


FormatOption = Annotated[
    Format,
    typer.Option("--format", help="A table is rounded; json and csv hold every digit and column."),
]


class Basis(StrEnum):
    LINKED = "linked"
    OWN = "own"
    PUBLISHED = "published"
    JOINT = "joint"


ComparisonArgument = Annotated[str, typer.Argument(metavar="ID", help="A comparison's identifier.")]
ArtefactOption = Annotated[str | None, typer.Option(help="An artefact's printed serial.")]
AtOption = Annotated[
    str | None, typer.Option(help='The nearest point within 25 %, in any unit: "4 MPa".')
]
LabOption = Annotated[str | None, typer.Option(help="A lab, by any of its names.")]
FamilyOption = Annotated[str | None, typer.Option(help="Only the family of this comparison.")]
CoverageOption = Annotated[
    float | None, typer.Option(help="A coverage probability, such as 0.95, in place of k = 2.")
]
BASIS_HELP = (
    "linked: against the family's root. own: against the comparison's reference value. "
    "published: as printed. joint: one fit over the family."
)


def open_store(context: typer.Context) -> "Store":
    from kcdb.store import Store

    return Store(context.obj)


def emit(frame: "pl.DataFrame", form: Format, columns: Sequence[str] | None = None) -> None:
    """Print rows to stdout. ``columns`` are the ones that the table form shows."""
    from kcdb.render import rows, terminal

    if form is Format.TABLE:
        sys.stdout.write(terminal.to_table(frame, columns))
    elif form is Format.JSON:
        sys.stdout.write(rows.to_json(frame))
    else:
        sys.stdout.writelines(rows.csv_blocks(frame))


def say(text: str) -> None:
    """Print a message to stderr."""
    from kcdb.vocabulary.typography import printable

    progress.clear()
    sys.stdout.flush()
    print(printable(text), file=sys.stderr)
