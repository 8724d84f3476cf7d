"""Ingest files and publish the results, or go through an ingest and undo it."""

from collections.abc import Mapping, Set
from pathlib import Path

import polars as pl
import sqlalchemy as sa

from kcdb import notes
from kcdb.errors import IngestError
from kcdb.ingestion.bipm.analysis_inputs import with_results
from kcdb.jobs import identity
from kcdb.jobs.ingest import trial
from kcdb.jobs.ingest.batch import Batch, Choices
from kcdb.jobs.ingest.files import some
from kcdb.jobs.locking import exclusive
from kcdb.jobs.recompute import run as recomputing
from kcdb.record import history
from kcdb.record.reading import Current
from kcdb.vocabulary.columns import polars_schema
from kcdb.vocabulary.names import name_key

_ROWS = "comparison status revision results path"
_PREVIEWED = "artefact point lab run kind value u unit k in_reference has_doe value_text u_text"


def _read(batch: Batch, files: list[Path]) -> Batch:
    batch.read_all(files)
    waiting = batch.try_out().filter(pl.col("waits_for").is_not_null())
    for name, target in waiting.select("comparison", "waits_for").rows():
        if name_key(name) in batch.outcomes:
            trial.note_waiting(name, target)
    outcomes = batch.outcomes.values()
    doubts = sum(outcome.doubts for outcome in outcomes)
    if doubts:
        notes.note(
            "xml-has-doubts",
            "Missing or doubtful in the XML: {count}. {$doubts} lists each.",
            count=doubts,
        )
    skipped = [outcome.comparison for outcome in outcomes if outcome.status == "skipped"]
    if skipped:
        notes.warn(
            "set-aside-skipped",
            "These files were withdrawn, or replaced by an earlier revision, and are skipped: "
            "{comparisons}. To store one again, use {$restore}, or ingest its own file by name.",
            comparisons=some(skipped),
        )
    brought_back = [outcome.comparison for outcome in outcomes if outcome.was_withdrawn]
    if brought_back:
        notes.warn(
            "withdrawal-ended",
            "This ingest brings back what was withdrawn: {comparisons}.",
            comparisons=some(brought_back),
        )
    return batch


def _rows(batch: Batch) -> pl.DataFrame:
    rows: list[tuple[object, ...]] = [
        (outcome.comparison, outcome.status, outcome.number, outcome.results, str(outcome.path))
        for outcome in batch.outcomes.values()
    ]
    rows += [(None, status, None, None, str(path)) for path, _, status in batch.indexes.values()]
    return pl.DataFrame(rows, schema=polars_schema(_ROWS), orient="row")


def ingest(
    store: Path,
    url: sa.URL,
    files: list[Path],
    named: Set[Path] = frozenset(),
    *,
    recompute: bool = False,
    all_or_nothing: bool = False,
    reread: bool = False,
    accept_changes: bool = False,
    reason: str | None = None,
    in_memory: Mapping[Path, Mapping[str, bytes]] | None = None,
) -> pl.DataFrame:
    """Return a row for each comparison or index. If one fails, ``IngestError`` has the rest."""
    reason = history.storable(reason or "").strip() or None
    choices = Choices(reread, accept_changes, reason, in_memory or {})
    with exclusive(store):
        with identity.changing(store, url) as connection:
            batch = _read(Batch(connection, named, choices), files)
            rows, failures = _rows(batch), batch.failures
            if all_or_nothing and failures:
                rows = rows.clear()
            if not {"new", "revised"} & set(rows["status"]):
                connection.rollback()
                if reason and not failures:
                    notes.warn("reason-unused", "no file has changed, so the reason is not stored.")
        if recompute and rows.height:
            failures += recomputing.recompute(store, url).failures
    if failures:
        raise IngestError(list(failures), rows)
    return rows


def preview(
    store: Path,
    url: sa.URL,
    files: list[Path],
    named: Set[Path],
    *,
    reread: bool,
    accept_changes: bool = False,
) -> pl.DataFrame:
    """Return the results as an ingest would read them."""
    with identity.trying(store, url) as connection:
        batch = _read(Batch(connection, named, Choices(reread, accept_changes)), files)
        read = [
            outcome.comparison for outcome in batch.outcomes.values() if outcome.status != "skipped"
        ]
        record = with_results(Current(connection).frames(read))
        connection.rollback()
    rows = record["result"].join(record["revision"]["comparison", "unit"], on="comparison")
    for table in ("point", "entry", "source"):
        rows = rows.join(record[table], on=["comparison", f"{table}_id"])
    rows = rows.sort("comparison", "kind", "point_id", "entry_id")
    rows = rows.select("comparison", *_PREVIEWED.split(), "source_row", table="label")
    if batch.failures:
        raise IngestError(list(batch.failures), rows)
    return rows
