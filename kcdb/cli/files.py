"""The commands that look into a report: ``tables`` and ``draft``."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from kcdb.cli.common import Format, FormatOption, emit, say

app = typer.Typer()

File = Annotated[
    Path,
    typer.Argument(metavar="FILE", help="PDF, DOCX, XLSX, XLS, CSV, HTML, Markdown, text or NCB."),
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
    from kcdb.tables import listing, read_bytes, read_grids
    from kcdb.tables.reading import selected

    grids = read_grids(read_bytes(file), str(file), encoding=encoding)
    grids = selected(grids, str(file), table, page)
    if form is not Format.TABLE:
        emit(listing.summary(grids) if table is None else listing.cells(grids[0]), form)
        return
    sys.stdout.write("\n".join(listing.described(grid, whole=table is not None) for grid in grids))
    if table is None:
        say("\nShow one in full with --table N, or start a recipe with kcdb draft.")
