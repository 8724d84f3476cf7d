"""Check a store's snapshot and its record, changing neither."""

from collections.abc import Iterator
from pathlib import Path

import polars as pl
import sqlalchemy as sa

from kcdb.errors import InputError, KcdbError
from kcdb.jobs.mirror import record_dump
from kcdb.jobs.recompute import plan
from kcdb.lake import retention
from kcdb.lake.manifest import DamagedError
from kcdb.lake.snapshot import Snapshot, remedy, snapshot_folders
from kcdb.record.database import transaction
from kcdb.record.reading import Current
from kcdb.record.schema import metadata
from kcdb.record.writing import sha256

Row = tuple[str, str, str]
_RESTORE = "Restore the store from a bundle, with `kcdb mirror import`."


def is_behind(snapshot: Snapshot, connection: sa.Connection) -> bool:
    free = plan.free_tables(connection)
    return snapshot.manifest.inputs != plan.record_fingerprint(Current(connection), free)


def _files(snapshot: Snapshot) -> Iterator[Row]:
    found = snapshot.damaged_files()
    for name, fault in found.items():
        yield "snapshot", "damaged", f"{snapshot.folder / name} {fault}. {remedy(snapshot.folder)}"
    if not found:
        count = len(snapshot.manifest.files)
        yield "snapshot", "ok", f"The {count} files of {snapshot.name} match their checksums."
        for message in snapshot.whole("family").filter(status="failed")["message"]:
            yield "results", "stale", message


def _record(connection: sa.Connection) -> Iterator[Row]:
    if connection.dialect.name == "sqlite":
        said = connection.exec_driver_sql("PRAGMA integrity_check(1)").scalar_one()
        if said == "ok" and (
            orphan := connection.exec_driver_sql("PRAGMA foreign_key_check").first()
        ):
            said = f"a row of {orphan[0]} lacks its {orphan[2]}"
        if said != "ok":
            yield "record", "damaged", f"SQLite finds: {' '.join(said.split())}. {_RESTORE}"
            return
    count, bad = 0, []
    for table in filter(record_dump.holds_files, metadata.sorted_tables):
        for name, content in record_dump.files_in(connection, table):
            count += 1
            bad += [name] * (sha256(content) != name)
    for name in bad:
        yield "record", "damaged", f"The source {name} differs from its checksum. {_RESTORE}"
    if not bad:
        yield "record", "ok", f"Its {count} source files match their checksums."


def _checks(snapshot: Snapshot | None, url: sa.URL | None) -> Iterator[Row]:
    if snapshot:
        yield from _files(snapshot)
    behind = snapshot is None
    if url:
        try:
            with transaction(url, only_reads=True) as connection:
                yield from _record(connection)
                behind = snapshot is None or is_behind(snapshot, connection)
        except InputError:
            raise
        except KcdbError as error:
            yield "record", "damaged", str(error)
    if behind and url:
        yield "results", "behind", "The record has changes that wait for `kcdb recompute`."


def verify(store: Path, url: sa.URL | None) -> pl.DataFrame:
    """Return the findings. ``url`` is None if the store has no record."""
    rows: list[Row] = []
    if url and not snapshot_folders(store):
        rows += _checks(None, url)
    else:
        try:
            with retention.reading(store) as snapshot:
                rows += _checks(snapshot, url)
        except DamagedError as error:
            rows += [("snapshot", "damaged", str(error)), *_checks(None, url)]
        if not url and retention.followed(store) is None:
            missing = (
                f"{store} has none. If it is in PostgreSQL, set KCDB_DATABASE_URL. Else: {_RESTORE}"
            )
            rows.append(("record", "damaged", missing))
    return pl.DataFrame(rows, schema=["part", "status", "message"], orient="row")
