"""The commands that keep a store running."""

from typing import Annotated

import typer

from kcdb.cli.common import Format, FormatOption, emit, open_store
from kcdb.errors import KcdbError

app = typer.Typer()


@app.command()
def recompute(
    context: typer.Context,
    full: Annotated[bool, typer.Option("--full", help="Redo unchanged families too.")] = False,
    form: FormatOption = Format.TABLE,
) -> None:
    """Publish a snapshot, redoing the families whose inputs have changed.

    Example: kcdb recompute --full
    """
    rows = open_store(context).recompute(full=full)
    emit(rows, form, rows.columns)
    if failed := rows.filter(status="failed")["message"].to_list():
        raise KcdbError("\nError: ".join(failed))
