"""The commands that look into a report: ``tables`` and ``draft``."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from kcdb.cli.common import Format, FormatOption, emit, say

app = typer.Typer()

File = Annotated[
    Path,
    typer.Argument(
        metavar="FILE", help="PDF, DOCX, XLSX, XLS, ODS, CSV, HTML, Markdown, text or NCB."
    ),
]
Page = Annotated[int | None, typer.Option(metavar="N", help="Only the tables on this page.")]
Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="A text file's code page, such as cp1250.")
]


@app.command()
def tables(
    file: File,
    table: Annotated[
        str | None, typer.Option(metavar="N", help="Show every cell of this table or sheet.")
    ] = None,
    page: Page = None,
    encoding: Encoding = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """List the tables in a file, with page, caption, size and a preview.

    Example: kcdb tables report.pdf --page 11
    """
    from kcdb.tables import listing

    grids = listing.find_tables(file, table=table, page=page, encoding=encoding)
    if form is not Format.TABLE:
        emit(listing.summary(grids) if table is None else listing.cells(grids[0]), form)
        return
    sys.stdout.write("\n".join(listing.described(grid, whole=table is not None) for grid in grids))
    if table is None:
        say("\nShow one in full with --table N, or start a recipe with kcdb draft.")


@app.command()
def draft(
    file: File,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the recipe.")],
    table: Annotated[
        list[str] | None,
        typer.Option(metavar="N", help="Use this table or sheet. Repeat it for several."),
    ] = None,
    page: Page = None,
    encoding: Encoding = None,
    force: Annotated[bool, typer.Option("--force", help="Overwrite an earlier draft.")] = False,
    form: FormatOption = Format.TABLE,
) -> None:
    """Write a commented recipe for a report or a KCDB page, with a mark on each guess.

    Example: kcdb draft report.pdf --out my-comparison
    """
    from kcdb.ingestion.draft import recipes

    drafts = recipes.draft(file, out, table=table, page=page, encoding=encoding, force=force)
    emit(drafts, form)
    if drafts["marks"].sum():
        say("Check each line marked CONFIRM against the report, and delete its mark.")
    say("To see the numbers that would be stored, run:")
    say(f"  kcdb ingest --dry-run {shlex.quote(str(out))}")
