"""The commands that keep a store running."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kcdb.cli.common import Format, FormatOption, emit, open_store, say
from kcdb.errors import InputError, KcdbError

if TYPE_CHECKING:
    import polars as pl

app = typer.Typer()

_MANY = 50
_CHANGED = "old_d old_expanded_u d expanded_u unit old_en en"
SchedulerOption = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Compute on this Dask cluster: tcp://HOST:8786."),
]


def report_families(rows: "pl.DataFrame", form: Format) -> None:
    """Print each family's status, and fail if one did."""
    if form is Format.TABLE and rows.height > _MANY:
        emit(rows.group_by("status").len("families").sort("status"), form)
    else:
        emit(rows, form, rows.columns)
    if failed := rows.filter(status="failed")["message"].to_list():
        raise KcdbError(
            "\nError: ".join(failed)
            + "\nA failed family keeps its last good results, marked stale. The rest are published."
        )


@app.command()
def recompute(
    context: typer.Context,
    full: Annotated[bool, typer.Option("--full", help="Redo unchanged families too.")] = False,
    scheduler: SchedulerOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Publish a snapshot, redoing the families that changed.

    Example: kcdb recompute --full
    """
    report_families(open_store(context).recompute(full=full, scheduler=scheduler), form)


@app.command()
def runs(
    context: typer.Context,
    last: Annotated[int | None, typer.Option(metavar="N", help="Only the last N runs.")] = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """List recomputes, pulls and imports, with their snapshots.

    Example: kcdb runs --last 5
    """
    rows = open_store(context).runs(last=last)
    emit(rows, form, rows.columns)


@app.command()
def diff(
    context: typer.Context,
    old: Annotated[
        str | None,
        typer.Argument(metavar="OLD", help="A snapshot's number. By default, the last but one."),
    ] = None,
    new: Annotated[
        str | None, typer.Argument(metavar="NEW", help="By default, the newest.")
    ] = None,
    comparison: Annotated[
        str | None, typer.Option(metavar="ID", help="Only this comparison.")
    ] = None,
    pairs: Annotated[
        bool, typer.Option("--pairs", help="Show the pairs of labs whose verdict turned.")
    ] = False,
    form: FormatOption = Format.TABLE,
) -> None:
    """Show which DoEs and verdicts changed between snapshots. Each row names the source.

    Example: kcdb diff 1 2 --pairs
    """
    rows = open_store(context).diff(old, new, comparison=comparison, pairs=pairs)
    if pairs:
        shown = (
            f"point lab_a lab_b comparison_a comparison_b artefact_a {_CHANGED} equivalent cause"
        )
    else:
        shown = f"comparison artefact point lab run basis change {_CHANGED} cause"
    columns = shown.split()
    if (rows["unit"] != rows["old_unit"]).fill_null(rows["unit"].is_null()).any():
        columns.insert(columns.index("d"), "old_unit")
    if rows.height or form is not Format.TABLE:
        emit(rows, form, columns)
    turned = (rows["equivalent"] != rows["old_equivalent"]).sum()
    if pairs:
        say(f"Pairs whose verdict turned: {turned}.")
    else:
        say(f"DoEs that changed: {rows.height}. Verdicts that turned: {turned}.")


@app.command()
def verify(context: typer.Context, form: FormatOption = Format.TABLE) -> None:
    """Check the snapshot's files and the record. Exits with 1 if something is damaged.

    Example: kcdb verify
    """
    rows = open_store(context).verify()
    emit(rows, form)
    if damaged := rows.filter(status="damaged")["part"].unique(maintain_order=True).to_list():
        raise KcdbError(f"The store's {' and '.join(damaged)} did not pass.")


@app.command()
def schedule(
    context: typer.Context,
    when: Annotated[
        str | None,
        typer.Argument(
            metavar="WHEN", help='An interval (15m, 6h) or a cron expression ("0 3 * * *").'
        ),
    ] = None,
    watch: Annotated[
        list[Path] | None, typer.Option(metavar="DIR", help="A folder to ingest. Can be repeated.")
    ] = None,
    once: Annotated[
        bool, typer.Option("--once", help="Do the job now and exit, as from cron itself.")
    ] = False,
    scheduler: SchedulerOption = None,
) -> None:
    """Ingest folders and recompute on a timetable. In a pulled store, pull instead.

    Example: kcdb schedule 15m --watch incoming/
    """
    from kcdb.jobs.schedule.loop import keep_running
    from kcdb.jobs.schedule.timetable import timetable
    from kcdb.store.upkeep import Upkeep

    if once == (when is not None):
        raise InputError('Give either a time, such as 15m or "0 3 * * *", or --once.')
    times = None if when is None else timetable(when)
    job = Upkeep(open_store(context), watch or [], scheduler)
    job.check()
    if not keep_running(job.store.path, job, times):
        raise typer.Exit(1)
