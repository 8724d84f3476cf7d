"""The commands that fill and correct a store."""

import shlex
import sys
from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kcdb.cli.commands import App
from kcdb.cli.common import (
    MOST_LISTED,
    Format,
    FormatOption,
    argument,
    emit,
    open_store,
    run_command,
    say,
)
from kcdb.errors import IngestError, InputError
from kcdb.vocabulary.parameters import SHARED

if TYPE_CHECKING:
    from kcdb.store import Store

app = App()

ComparisonArgument = Annotated[str, argument(SHARED["comparison"])]
ReasonOption = Annotated[
    str | None, typer.Option(metavar="TEXT", help="Why. `kcdb revisions` shows it later.")
]


@app.command()
def demo(context: typer.Context) -> None:
    """Store the bundled comparisons and show example questions."""
    from kcdb.render.remarks import only_warnings

    catalog = files("kcdb.catalog")
    store = open_store(context)
    with only_warnings():
        rows = store.ingest(str(catalog))
    for line in (catalog / "tour.txt").read_text("utf-8").splitlines():
        if line.startswith("kcdb "):
            print(f"$ {line}")
            run_command(context, shlex.split(line)[1:])
        else:
            print(line)
        sys.stdout.flush()
    say(f"\n{rows.height} published comparisons are in {store.path}.")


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
        bool,
        typer.Option(
            "--dry-run", help="Check the files and show the results as read; store nothing."
        ),
    ] = False,
    all_or_nothing: Annotated[
        bool, typer.Option("--all-or-nothing", help="Store none if one fails.")
    ] = False,
    reread: Annotated[
        bool,
        typer.Option("--reread", help="Store unchanged files again, as this kcdb reads them."),
    ] = False,
    accept_changes: Annotated[
        bool,
        typer.Option(
            "--accept-changes",
            help="Store a recipe even if it now reaches other cells of the same files.",
        ),
    ] = False,
    reason: Annotated[
        str | None,
        typer.Option(metavar="TEXT", help="Why results changed. Answers and reports show it."),
    ] = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Store comparisons from recipes or the BIPM's XML.

    One that fails is left out and reported, and the others are stored.

    Example: kcdb ingest reports/
    """
    store = open_store(context)
    failures: list[str] = []
    reading = {"reread": reread, "accept_changes": accept_changes}
    try:
        if dry_run:
            rows = store.preview(*paths, **reading)
        else:
            rows = store.ingest(
                *paths, recompute=recompute, all_or_nothing=all_or_nothing, reason=reason, **reading
            )
    except IngestError as error:
        rows, failures = error.rows, error.failures
    if form is Format.TABLE and rows.height > MOST_LISTED and not dry_run:
        emit(rows.group_by("status").len("comparisons").sort("status"), form)
    elif rows.height or form is not Format.TABLE:
        emit(rows, form, rows.columns)
    if dry_run:
        say("This was a dry run: nothing was stored.")
    elif rows.height and not recompute:
        say("Queries show these comparisons after `kcdb recompute`.")
    if failures:
        lines = ["\nError: ".join(failures)]
        if len(failures) > 1:
            lines.append(f"{len(failures)} failed; see above.")
        if not rows.height and not dry_run:
            lines.append("Nothing was stored.")
        raise InputError("ingest-failed", "{failures}", failures="\n".join(lines))


@app.command()
def revisions(
    context: typer.Context, comparison: ComparisonArgument, form: FormatOption = Format.TABLE
) -> None:
    """List a comparison's revisions: when, from where and by whom.

    Example: kcdb revisions CCM.P-K1.c
    """
    rows = open_store(context).revisions(comparison)
    shown = rows.drop("comparison", "digest", "host")
    if not set(rows["stage"]) - {"final", None}:
        shown = shown.drop("stage")
    emit(rows, form, [column.name for column in shown if column.null_count() < rows.height])


@app.command()
def restore(
    context: typer.Context,
    comparison: ComparisonArgument,
    revision: Annotated[
        int | None,
        typer.Option(metavar="N", help="The revision. Leave it out to undo a withdrawal."),
    ] = None,
    reason: ReasonOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Make an earlier revision current, as a new revision.

    Example: kcdb restore CCM.P-K1.c --revision 1
    """
    emit(open_store(context).restore(comparison, revision, reason=reason), form)


def _confirm_purge(store: "Store", comparison: str) -> None:
    from kcdb.jobs.corrections import warn_of_purge

    warn_of_purge(store.path, store._existing_record(), comparison)
    with suppress(typer.Abort):
        if typer.confirm("Purge it?", err=True):
            return
    raise InputError(
        "purge-not-confirmed", "Nothing was changed. To purge, answer y or give {--yes}."
    )


@app.command()
def withdraw(
    context: typer.Context,
    comparison: ComparisonArgument,
    purge: Annotated[
        bool,
        typer.Option(
            "--purge", help="Also delete its revisions, its files and the snapshots that hold it."
        ),
    ] = False,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Purge without asking.")] = False,
    reason: ReasonOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Take a comparison out of all answers.

    Comparisons that are linked to it then wait. `kcdb restore` undoes it, unless it is purged.

    Example: kcdb withdraw EUROMET.M.P-K2 --reason "still in Draft A"
    """
    store = open_store(context)
    if purge and not yes:
        _confirm_purge(store, comparison)
    emit(store.withdraw(comparison, purge=purge, reason=reason), form)
