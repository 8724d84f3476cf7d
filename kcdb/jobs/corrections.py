"""Restore an earlier revision, and withdraw or purge a comparison."""

from pathlib import Path
from typing import Any, NamedTuple

import polars as pl
import sqlalchemy as sa

from kcdb import notes
from kcdb.analysis.families import membership
from kcdb.errors import InputError, KcdbError, NotFoundError
from kcdb.jobs import backups, identity, purging
from kcdb.jobs.ingest import trial
from kcdb.jobs.ingest.files import some
from kcdb.jobs.locking import exclusive
from kcdb.jobs.recompute.run import recompute
from kcdb.lake import retention
from kcdb.messages import Message
from kcdb.record import corrections, history
from kcdb.record.database import older_schema
from kcdb.record.reading import Current
from kcdb.record.schema import core
from kcdb.record.schema.catalogue import release_series
from kcdb.vocabulary.columns import polars_schema
from kcdb.vocabulary.names import name_key


class _Row(NamedTuple):
    comparison: str
    status: str
    revision: int
    restored_from: int | None = None


def _frame(rows: list[_Row]) -> pl.DataFrame:
    return pl.DataFrame(rows, schema=polars_schema(" ".join(_Row._fields)), orient="row")


def _warn_of(failures: list[Message]) -> None:
    for why in failures:
        notes.warn("family-fails", "This family cannot be computed now. {why}", why=why)


def _chosen(listed: pl.DataFrame, number: int | None) -> dict[str, Any]:
    last = listed.row(-1, named=True)
    if number is None and last["status"] == "current":
        raise InputError(
            "which-revision",
            "{comparison} is not withdrawn. Give {--revision}; {$revisions} lists them.",
            comparison=last["comparison"],
        )
    by_number = {
        row["revision"]: row for row in listed.filter(pl.col("status") != "purged").to_dicts()
    }
    if not by_number:
        raise NotFoundError(
            "comparison-purged",
            "{comparison} was purged, so the record has nothing to restore. Ingest it again.",
            comparison=last["comparison"],
        )
    wanted = last["revision"] if number is None else number
    if wanted not in by_number:
        raise NotFoundError(
            "no-such-revision",
            "{comparison} has no revision {revision!r}. It has {revisions}.",
            comparison=last["comparison"],
            revision=number,
            revisions=list(by_number),
        )
    return by_number[wanted]


def _restore_rest_of_file(
    connection: sa.Connection, key: str, replaced_digest: str, digest: str, reason: str | None
) -> list[_Row]:
    """One XML file holds several comparisons. They go back together, or they would mix releases."""
    from_xml = core.revision.join(release_series)
    older = sa.select(core.revision.c.key, core.revision.c.number).select_from(from_xml)
    same_file = connection.execute(older.where(core.revision.c.digest == digest).order_by("number"))
    numbers: dict[str, int] = {row.key: row.number for row in same_file}
    if key not in numbers or replaced_digest == digest:
        return []
    rows: list[_Row] = []
    others = Current(connection).revisions.filter(pl.col("key") != key, digest=replaced_digest)
    for other, name, number in others["key", "comparison", "number"].rows():
        if other in numbers:
            new = corrections.copy_revision(connection, other, numbers[other], reason)
            rows.append(_Row(name, "restored", new, numbers[other]))
        else:
            corrections.withdraw(connection, other, reason, purge=False)
            rows.append(_Row(name, "withdrawn", number))
    return rows


def _restore(
    connection: sa.Connection, comparison: str, number: int | None, reason: str | None
) -> list[_Row]:
    listed = history.revisions(connection, comparison)
    key = name_key(comparison)
    old = _chosen(listed, number)
    if old["status"] == "current":
        connection.rollback()
        return [_Row(old["comparison"], "unchanged", old["revision"])]
    new = corrections.copy_revision(connection, key, old["revision"], reason)
    rows = [_Row(old["comparison"], "restored", new, old["revision"])]
    rows += _restore_rest_of_file(connection, key, listed["digest"][-1], old["digest"], reason)
    keys = {name_key(row.comparison) for row in rows}
    members, problems = trial.try_out(connection, keys)
    for name, why in problems.items():
        if name_key(name) in keys:
            raise InputError(
                "revision-unusable",
                "Revision {revision} of {comparison} does not fit the store as it is now: {why} "
                "Nothing was changed.",
                revision=old["revision"],
                comparison=name,
                why=why,
            )
    target = members.filter(comparison=old["comparison"])["waits_for"][0]
    if target:
        trial.note_waiting(old["comparison"], target)
    return rows


def restore(
    store: Path, url: sa.URL, comparison: str, number: int | None, reason: str | None
) -> pl.DataFrame:
    with exclusive(store):
        with identity.changing(store, url) as connection:
            rows = _restore(connection, comparison, number, reason and history.storable(reason))
        failures = recompute(store, url).failures
        with retention.reading(store) as snapshot:
            shown = snapshot.whole("revision").filter(key=name_key(comparison))["number"]
    if rows[0].revision not in shown:
        raise KcdbError(
            "restored-not-shown",
            "Revision {revision} of {comparison} is stored, but queries do not show it, since its "
            "family cannot be computed. {failures}",
            revision=rows[0].revision,
            comparison=rows[0].comparison,
            failures=failures,
        )
    _warn_of(failures)
    return _frame(rows)


def _withdraw(
    connection: sa.Connection, comparison: str, purge: bool, reason: str | None
) -> list[_Row]:
    last = history.revisions(connection, comparison).row(-1, named=True)
    name, key = last["comparison"], name_key(comparison)
    status = "purged" if purge else "withdrawn"
    if last["status"] in (status, "purged"):
        connection.rollback()
        return [_Row(name, "unchanged", last["revision"])]
    current = Current(connection)
    chains = trial.chains_in(membership(current.revisions, current.links))
    numbers = dict(current.revisions["comparison", "number"].rows())
    shared = corrections.shared_files(connection, key) if purge else {}
    for file, others in shared.items():
        notes.warn(
            "purged-file-shared",
            "The record keeps {file}, since {others} also came from it. Purge those to delete it.",
            file=file,
            others=some(sorted(others)),
        )
    corrections.withdraw(connection, key, reason, purge=purge)
    waiting = [other for other, chain in chains.items() if name in chain and other != name]
    rows = [_Row(name, status, last["revision"])]
    return rows + [_Row(other, "waiting", numbers[other]) for other in waiting]


def withdraw(
    store: Path, url: sa.URL, comparison: str, purge: bool, reason: str | None
) -> pl.DataFrame:
    with exclusive(store):
        with identity.changing(store, url) as connection:
            rows = _withdraw(connection, comparison, purge, reason and history.storable(reason))
            if purge:
                purging.mark(store, rows[0].comparison)
        _warn_of(recompute(store, url).failures)
    return _frame(rows).drop("restored_from")


def warn_of_purge(store: Path, url: sa.URL, comparison: str) -> None:
    """Say what a purge would delete."""
    with identity.checked(store, url) as connection:
        listed = history.revisions(connection, comparison)
    snapshots = retention.listing(store, comparison)["snapshot", "protected"].rows()
    names = [f"{int(name)} (protected)" if kept else f"{int(name)}" for name, kept in snapshots]
    notes.warn(
        "purge-deletes",
        "This deletes {comparison} for good, with its revisions ({count}) and its files. "
        "These snapshots hold it, and are deleted whole: {snapshots}.",
        comparison=comparison,
        count=(listed["status"] != "purged").sum(),
        snapshots=names or "none",
    )
    key = name_key(comparison)
    revisions = retention.hashed((key, *row) for row in listed["revision", "digest"].rows())
    holders = [str(folder) for folder in backups.holding(store, revisions)]
    if older_schema(url):
        holders.append("the one of the migration that comes first")
    if holders:
        notes.warn(
            "purge-deletes-backups",
            "These backups hold it too, and are deleted whole: {backups}. They are the way back "
            "to an earlier kcdb.",
            backups=holders,
        )
