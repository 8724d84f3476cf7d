"""The commands that keep a store running, and the ``mirror`` commands."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kcdb.cli.commands import App
from kcdb.cli.common import MOST_LISTED, Format, FormatOption, emit, open_store, say
from kcdb.errors import InputError, KcdbError
from kcdb.vocabulary.typography import printable

if TYPE_CHECKING:
    import polars as pl

app = App()
mirror = typer.Typer(help="Back up, restore and follow a store.", no_args_is_help=True)
app.add_typer(mirror, name="mirror")

_PASSING = ("ok", "behind", "stale", "kept")
_CHANGED = "old_d old_expanded_u d expanded_u unit old_en en"
_STEPS = {
    "record": "The record's schema",
    "recompute": "The results, computed again",
    "reread": "The results, after `kcdb ingest --reread`",
    "accept-changes": "The results, after `kcdb ingest --reread --accept-changes`",
}
SchedulerOption = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Compute on this Dask cluster: tcp://HOST:8786."),
]


def _report_families(rows: "pl.DataFrame", form: Format) -> None:
    """Print each family's status, and fail if one did."""
    if form is Format.TABLE and rows.height > MOST_LISTED:
        emit(rows.group_by("status").len("families").sort("status"), form)
    else:
        emit(rows, form, rows.drop("code").columns)
    _fail_for(rows.filter(status="failed")["message"].to_list())


def _fail_for(failed: list[str]) -> None:
    if failed:
        raise KcdbError(
            "families-failed",
            "{failures}\nA failed family keeps its last good results, marked stale. "
            "The other families are published.",
            failures="\nError: ".join(failed),
        )


@app.command()
def recompute(
    context: typer.Context,
    full: Annotated[
        bool,
        typer.Option("--full", help="Compute unchanged families too, even from an older record."),
    ] = False,
    scheduler: SchedulerOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Compute the families that changed, and publish a snapshot.

    Example: kcdb recompute --full
    """
    _report_families(open_store(context).recompute(full=full, scheduler=scheduler), form)


@app.command()
def keep(
    context: typer.Context,
    snapshot: Annotated[
        str | None,
        typer.Argument(metavar="N", help="A snapshot's number. By default, the newest."),
    ] = None,
    undo: Annotated[bool, typer.Option("--undo", help="Let it be pruned again.")] = False,
    form: FormatOption = Format.TABLE,
) -> None:
    """Protect a snapshot from pruning, so that it can be cited.

    Example: kcdb keep 12
    """
    rows = open_store(context).keep(snapshot, undo=undo)
    emit(rows, form, rows.drop("digest").columns)


@app.command()
def diff(
    context: typer.Context,
    old: Annotated[
        str | None,
        typer.Argument(metavar="OLD", help="A snapshot's number. By default, the one before NEW."),
    ] = None,
    new: Annotated[
        str | None, typer.Argument(metavar="NEW", help="By default, the newest.")
    ] = None,
    comparison: Annotated[
        str | None, typer.Option(metavar="ID", help="Only this comparison.")
    ] = None,
    pairs: Annotated[
        bool, typer.Option("--pairs", help="Show the pairs of labs whose verdict changed.")
    ] = False,
    form: FormatOption = Format.TABLE,
) -> None:
    """Show which DoEs and verdicts changed, and from which files.

    Example: kcdb diff 1 2 --pairs
    """
    rows = open_store(context).diff(old, new, comparison=comparison, pairs=pairs)
    if rows.height or form is not Format.TABLE:
        emit(rows, form, _columns_of_changes(rows, pairs))
    say(_count_of_changes(rows, pairs))


def _columns_of_changes(rows: "pl.DataFrame", pairs: bool) -> list[str]:
    if pairs:
        shown = (
            f"point lab_a lab_b comparison_a comparison_b artefact_a {_CHANGED} equivalent cause"
        )
    else:
        shown = f"comparison artefact point lab run basis change {_CHANGED} cause"
    columns = shown.split()
    if (rows["unit"] != rows["old_unit"]).fill_null(rows["unit"].is_null()).any():
        columns.insert(columns.index("d"), "old_unit")
    for side in ("old_expanded_u_neg", "old_expanded_u_pos", "expanded_u_neg", "expanded_u_pos"):
        if rows[side].is_not_null().any():
            columns.insert(columns.index("unit"), side)
    if not pairs and "propagated" in rows["change"]:
        columns[-1:-1] = ["old_propagated_expanded_u", "propagated_expanded_u"]
    return columns


def _count_of_changes(rows: "pl.DataFrame", pairs: bool) -> str:
    changed = (rows["equivalent"] != rows["old_equivalent"]).sum()
    if pairs:
        return f"Pairs whose verdict changed: {changed}."
    return f"DoEs that changed: {rows.height}. Verdicts that changed: {changed}."


def _print_step(rows: "pl.DataFrame", pairs: bool) -> None:
    """Print what a step of an upgrade says, and the numbers that it changes."""
    for change, message in rows["change", "message"].drop_nulls().rows():
        print(printable(message if change == "migrated" else f"{change.capitalize()}: {message}"))
    numbers = rows.filter(rows["message"].is_null())
    if numbers.height > MOST_LISTED:
        by = ["family"] if pairs else ["comparison", "change"]
        counts = numbers.group_by(by, maintain_order=True).len("rows")
        emit(counts, Format.TABLE)
        print("--format csv lists each.")
    elif numbers.height:
        emit(numbers, Format.TABLE, _columns_of_changes(numbers, pairs))


@app.command()
def upgrade(
    context: typer.Context,
    check: Annotated[
        bool, typer.Option("--check", help="Show what would change, and change nothing.")
    ] = False,
    pairs: Annotated[
        bool, typer.Option("--pairs", help="Show the pairs of labs whose verdict changes.")
    ] = False,
    form: FormatOption = Format.TABLE,
) -> None:
    """Bring a store of an earlier kcdb up to date, and show what changes.

    It backs the store up, migrates the record and recomputes. A check also shows what
    `kcdb ingest --reread` would make of the stored files.

    Example: kcdb upgrade --check
    """
    rows = open_store(context).upgrade(check=check, pairs=pairs)
    if form is Format.TABLE:
        usual = ["record", "recompute", "reread"] if check else ["record", "recompute"]
        for step in dict.fromkeys([*usual, *rows["step"]]):
            own = rows.filter(step=step)
            print(f"{_STEPS[step]}:" if own.height else f"{_STEPS[step]}: no change.")
            _print_step(own, pairs)
    else:
        emit(rows, form)
    if check:
        say("This was a check: nothing was changed.")
    else:
        _fail_for(rows.filter(change="failed")["message"].to_list())


@app.command()
def verify(context: typer.Context, form: FormatOption = Format.TABLE) -> None:
    """Check the snapshots' files and the record.

    It exits with 1 if something is damaged, if purged text is left, or if the record is another
    one or cannot be reached.

    Example: kcdb verify
    """
    rows = open_store(context).verify()
    emit(rows, form, rows.drop("code").columns)
    checks = rows["part", "status"].unique(maintain_order=True).rows()
    faults = [f"{part} {status}" for part, status in checks if status not in _PASSING]
    if faults:
        raise KcdbError("verify-failed", "The store did not pass: {faults}.", faults=faults)


@app.command()
def accept(context: typer.Context, form: FormatOption = Format.TABLE) -> None:
    """Accept another or an older record, and publish its results.

    A store refuses a record that lacks a change which it has seen. Use this when that is
    intended, as after restoring the database from a backup.

    Example: kcdb accept
    """
    _report_families(open_store(context).accept(), form)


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
    """Ingest and recompute at set times; in a copy, pull.

    Example: kcdb schedule 15m --watch incoming/
    """
    from kcdb.jobs.schedule import keep_running, timetable
    from kcdb.store.upkeep import Upkeep

    if once == (when is not None):
        raise InputError(
            "when-or-once", 'Give either a time, such as 15m or "0 3 * * *", or {--once}.'
        )
    times = None if when is None else timetable(when)
    job = Upkeep(open_store(context), watch or [], scheduler)
    job.check()
    if not keep_running(job.store.path, job, times):
        raise typer.Exit(1)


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
    _report_families(open_store(context).import_bundle(folder), form)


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


@mirror.command()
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
