"""The commands that fill a store: demo and ingest."""

import shlex
import sys
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from kcdb.cli import application
from kcdb.cli.common import Format, FormatOption, emit, open_store, say
from kcdb.errors import IngestError, InputError

app = typer.Typer()

_MANY = 50


@app.command()
def demo(context: typer.Context) -> None:
    """Ingest the bundled comparisons and show what can be asked. Safe to repeat."""
    catalog = files("kcdb.catalog")
    store = open_store(context)
    rows = store.ingest(str(catalog))
    say(f"{rows.height} published comparisons are in {store.path}.")
    for line in (catalog / "tour.txt").read_text("utf-8").splitlines():
        if line.startswith("kcdb "):
            print(f"$ {line}")
            words = ["--store", str(store.path), *shlex.split(line)[1:]]
            application(words[2])(words, standalone_mode=False)
        else:
            print(line)
        sys.stdout.flush()


@app.command()
def ingest(
    context: typer.Context,
    paths: Annotated[
        list[Path],
        typer.Argument(
            metavar="PATH...",
            help="Recipes and the BIPM's XML, or folders that hold them at any depth; an index.",
        ),
    ],
    recompute: Annotated[bool, typer.Option(help="Publish a snapshot afterwards.")] = True,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check all and show the results; store nothing.")
    ] = False,
    all_or_nothing: Annotated[
        bool, typer.Option("--all-or-nothing", help="Store none if one fails.")
    ] = False,
    form: FormatOption = Format.TABLE,
) -> None:
    """Store comparisons, in one transaction. One that fails is left out and reported.

    Example: kcdb ingest reports/
    """
    store, failures = open_store(context), []
    try:
        if dry_run:
            rows = store.preview(*paths)
        else:
            rows = store.ingest(*paths, recompute=recompute, all_or_nothing=all_or_nothing)
    except IngestError as error:
        rows, failures = error.rows, error.failures
    if form is Format.TABLE and rows.height > _MANY and not dry_run:
        emit(rows.group_by("status").len("comparisons").sort("status"), form)
    elif rows.height or form is not Format.TABLE:
        emit(rows, form, rows.columns)
    if dry_run:
        say("This was a dry run: nothing was stored.")
    elif rows.height and not recompute:
        say("Queries show these comparisons after `kcdb recompute`.")
    if failures:
        count = f"\n{len(failures)} failed; see above." if len(failures) > 1 else ""
        kept = "" if rows.height or dry_run else "\nNothing was stored."
        raise InputError("\nError: ".join(failures) + count + kept)
