"""Check a store's snapshots and its record, changing neither."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import polars as pl
import sqlalchemy as sa

from kcdb import progress
from kcdb.errors import InputError, KcdbError
from kcdb.jobs import identity, purging
from kcdb.jobs.mirror import record_dump
from kcdb.jobs.recompute import plan
from kcdb.lake import retention
from kcdb.lake.manifest import DamagedError
from kcdb.lake.snapshot import Snapshot, remedy, snapshot_folders
from kcdb.messages import Message, as_message
from kcdb.record.addresses import may_exist
from kcdb.record.database import SCHEMA_VERSION, as_stored, older_schema
from kcdb.record.reading import Current
from kcdb.record.schema import metadata
from kcdb.record.writing import sha256

Row = tuple[str, str, Message]
# The status of a record that could not be checked, by the error's code. Any other is damage.
_STATUSES = {
    "record-unreachable": "unreachable",
    "lock-timeout": "unreachable",
    "psycopg-missing": "unreachable",
    "record-changed-while-read": "unreachable",
    "record-not-copied": "unreachable",
    "record-mismatch": "mismatch",
    "record-in-postgresql": "mismatch",
}


def is_behind(snapshot: Snapshot, connection: sa.Connection) -> bool:
    free = plan.free_tables(connection)
    return snapshot.manifest.inputs != plan.record_fingerprint(Current(connection), free)


def _files(snapshot: Snapshot, advice: str) -> Iterator[Row]:
    faults = snapshot.damaged_files()
    for name, fault in faults.items():
        path = snapshot.folder / name
        message = Message(
            "snapshot-file-damaged",
            "{path} {fault}. {advice}",
            path=path,
            fault=fault,
            advice=advice,
        )
        yield "snapshot", "damaged", message
    if not faults:
        message = Message(
            "snapshot-ok",
            "The {count} files of {snapshot} match their checksums.",
            count=len(snapshot.manifest.files),
            snapshot=snapshot.name,
        )
        yield "snapshot", "ok", message


def _protected(store: Path) -> Iterator[Row]:
    advice = Message(
        "protected-damaged",
        "It cannot be rebuilt: copy it from a backup, or let it go with {$keep}.",
    )
    for folder in snapshot_folders(store)[:-1]:
        if (folder / retention.PROTECTED_FILE).exists():
            try:
                with retention.reading(store, folder) as snapshot:
                    yield from _files(snapshot, advice)
            except DamagedError as error:
                yield "snapshot", "damaged", error.message


def _damage(finding: str) -> Row:
    message = Message(
        "record-damaged",
        "{finding}. Restore the store from a bundle, with {$mirror import}.",
        finding=finding,
    )
    return "record", "damaged", message


def _sqlite_fault(url: sa.URL) -> str | None:
    """Look at the file itself: migrating a copy of it could mend or hide its damage."""
    if url.get_backend_name() != "sqlite" or not may_exist(url):
        return None
    with as_stored(url) as connection:
        finding = connection.exec_driver_sql("PRAGMA integrity_check(1)").scalar_one()
        if finding != "ok":
            return " ".join(finding.split())
        orphan = connection.exec_driver_sql("PRAGMA foreign_key_check").first()
    return f"a row of {orphan[0]} lacks its {orphan[2]}" if orphan else None


def _contents(connection: sa.Connection) -> Iterator[Row]:
    count, bad = 0, []
    for table in filter(record_dump.holds_files, metadata.sorted_tables):
        for name, content in record_dump.files_in(connection, table):
            count += 1
            if sha256(content) != name:
                bad.append(name)
    for name in bad:
        yield _damage(f"The source {name} differs from its checksum")
    if not bad:
        message = Message(
            "record-ok", "Its {count} source files match their checksums.", count=count
        )
        yield "record", "ok", message


def _record(store: Path, url: sa.URL, snapshot: Snapshot | None) -> Iterator[Row]:
    try:
        fault = _sqlite_fault(url)
        if fault:
            yield _damage(f"SQLite finds: {fault}")
            return
        version = older_schema(url)
        with identity.checked(store, url) as connection:
            yield from _contents(connection)
            yield from purging.remains(store, purging.purged_in(connection))
            if version:
                message = Message(
                    "record-older",
                    "The record has schema {version}. {$upgrade} migrates it to {current}.",
                    version=version,
                    current=SCHEMA_VERSION,
                )
                yield "results", "behind", message
            elif snapshot is None or is_behind(snapshot, connection):
                message = Message(
                    "results-behind", "The record has changes that wait for {$recompute}."
                )
                yield "results", "behind", message
    except KcdbError as error:
        if isinstance(error, InputError) and not isinstance(error, identity.MismatchError):
            raise
        yield "record", _STATUSES.get(error.code, "damaged"), error.message


def verify(store: Path, url: sa.URL | None) -> pl.DataFrame:
    """Return the findings. ``url`` is None in a copy, which has no record."""
    rows: list[Row] = []
    snapshot = None
    with ExitStack() as stack, progress.working("Checking"):
        has_record = url and (may_exist(url) or identity.Known.of(store).is_used)
        try:
            if snapshot_folders(store) or not has_record:
                snapshot = stack.enter_context(retention.reading(store))
                rows += _files(snapshot, remedy(snapshot.folder))
        except DamagedError as error:
            rows.append(("snapshot", "damaged", error.message))
        if snapshot and rows[-1][1] == "ok":
            failed = snapshot.whole("family").filter(status="failed")["message"]
            rows += [("results", "stale", as_message(why)) for why in failed]
        rows += _protected(store)
        if url:
            rows += _record(store, url, snapshot)
        else:
            rows += purging.remains(store, retention.purges_in(store))
    listed = [(part, status, str(message), message.code) for part, status, message in rows]
    return pl.DataFrame(listed, schema=["part", "status", "message", "code"], orient="row")
