"""The ``mirror`` commands."""

from typing import Annotated

import typer

from kcdb.cli import cmcs
from kcdb.cli.common import Format, FormatOption, emit, open_store, say
from kcdb.cli.operations import report_families

app = typer.Typer()
mirror = typer.Typer(help="Back up, restore and follow a store.", no_args_is_help=True)
mirror.add_typer(cmcs.app)
app.add_typer(mirror, name="mirror")


@mirror.command()
def export(
    context: typer.Context,
    folder: Annotated[
        str, typer.Argument(metavar="DIR", help="A new or an empty folder, or s3://BUCKET/PREFIX.")
    ],
    form: FormatOption = Format.TABLE,
) -> None:
    """Write a bundle: a full backup, which DuckDB can query.

    Example: kcdb mirror export backup/
    """
    emit(open_store(context).export_bundle(folder), form)
    say(f"The bundle is in {folder}; its README.md shows how to query it.")


@mirror.command("import")
def import_bundle(
    context: typer.Context,
    folder: Annotated[
        str, typer.Argument(metavar="DIR", help="A bundle's folder, or s3://BUCKET/PREFIX.")
    ],
    form: FormatOption = Format.TABLE,
) -> None:
    """Restore a bundle into a new store or an empty database.

    Example: kcdb --store restored mirror import backup/
    """
    report_families(open_store(context).import_bundle(folder), form)


@mirror.command()
def pull(
    context: typer.Context,
    url: Annotated[
        str | None,
        typer.Argument(
            metavar="URL", help="A kcdb server, or s3://BUCKET/PREFIX. By default, the last one."
        ),
    ] = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Copy another store's results, fetching only changed files.

    Give a server's token in KCDB_PULL_TOKEN.

    Example: kcdb --store copy mirror pull http://127.0.0.1:8000
    """
    store = open_store(context)
    rows = store.pull(url)
    fetched = rows.filter(status="fetched")
    if fetched.height or form is not Format.TABLE:
        emit(fetched if form is Format.TABLE else rows, form)
    say(
        f"Fetched {fetched.height} of {rows.height} files. "
        f"{store.path} has the results of {store.status().created_at}."
    )
