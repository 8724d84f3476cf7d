"""The command that fetches CMC claims."""

from typing import Annotated

import typer

from kcdb.cli.common import Format, FormatOption, emit, open_store

app = typer.Typer()


@app.command()
def cmcs(
    context: typer.Context,
    area: Annotated[
        list[str] | None,
        typer.Option(help="A metrology area, such as M. Repeat it for several. [default: all]"),
    ] = None,
    url: Annotated[
        str | None,
        typer.Option(help="The API's base address. [default: KCDB_CMC_URL, or the BIPM's]"),
    ] = None,
    page_size: Annotated[int, typer.Option(help="Claims in one request.")] = 1000,
    form: FormatOption = Format.TABLE,
) -> None:
    """Fetch CMC claims from the BIPM's API. If it stops, run it again to resume.

    Example: kcdb mirror cmcs --area M
    """
    rows = open_store(context).fetch_cmcs(areas=area or (), url=url, page_size=page_size)
    emit(rows, form, rows.columns)
