"""Begin an export, an import or a pull: tell a folder from a bucket and a server, and lock."""

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl
import sqlalchemy as sa

from kcdb import notes
from kcdb.errors import InputError, KcdbError
from kcdb.jobs.identity import checked
from kcdb.jobs.locking import exclusive
from kcdb.jobs.mirror import export, importing
from kcdb.jobs.mirror.bundle import Bundle
from kcdb.jobs.mirror.download import Server
from kcdb.jobs.mirror.object_storage import Prefix
from kcdb.jobs.mirror.pull import Source, pull
from kcdb.lake import retention
from kcdb.lake.snapshot import Snapshot, snapshot_folders
from kcdb.record.addresses import may_exist
from kcdb.record.schema.core import revision
from kcdb.vocabulary.paths import local_path, scheme_of


def export_bundle(
    store: Path, snapshot: Snapshot, record: sa.URL | None, folder: str | os.PathLike[str]
) -> pl.DataFrame:
    """Write a bundle to a folder or a bucket. A copy of another store has no ``record``."""
    _warn_of_drafts(store, snapshot, record)
    if scheme_of(folder) == "s3":
        return export.upload(store, snapshot, record, folder)
    return export.export(store, snapshot, record, local_path(folder))


def _warn_of_drafts(store: Path, snapshot: Snapshot, record: sa.URL | None) -> None:
    """A bundle holds earlier revisions too, and every version of a Draft A is confidential."""
    names = set(snapshot.whole("revision").filter(stage="draft-a")["comparison"])
    if record is not None and may_exist(record):
        with suppress(KcdbError), checked(store, record) as connection:
            drafts = sa.select(revision.c.identifier).where(revision.c.stage == "draft-a")
            names.update(connection.scalars(drafts))
    if names:
        notes.warn(
            "export-holds-draft-a",
            "the bundle holds a Draft A of {comparisons}, which is confidential to the "
            "participants. Do not publish it.",
            comparisons=sorted(names),
        )


def import_bundle(
    store: Path, find_record: Callable[[], sa.URL], folder: str | os.PathLike[str]
) -> pl.DataFrame:
    """Restore a bundle. ``find_record`` is called only if the bundle holds a record."""
    with TemporaryDirectory(prefix="kcdb-") as scratch:
        if scheme_of(folder) == "s3":
            bundle = Prefix(folder).download(Path(scratch))
        else:
            bundle = Bundle.checked(local_path(folder))
        with exclusive(store):
            if bundle.schema_version is not None:
                return importing.import_record(store, find_record(), bundle)
            _refuse_to_overlay(store)
            return importing.import_results(store, bundle)


def pull_from(store: Path, url: str | None) -> pl.DataFrame:
    """Pull from a server or a bucket, by default the one that the store follows."""
    url = url or retention.followed(store)
    if not url or url == retention.FROM_BUNDLE:
        raise InputError(
            "nothing-followed",
            "{store} follows no server yet. Give {$mirror pull} an address.",
            store=store,
        )
    source: Source = Prefix(url) if scheme_of(url) == "s3" else Server(url)
    with exclusive(store):
        _refuse_to_overlay(store)
        return pull(store, source)


def _refuse_to_overlay(store: Path) -> None:
    """Copied results would hide a store's own."""
    has_results = snapshot_folders(store) or any(store.glob("record.*"))
    if has_results and retention.followed(store) is None:
        raise InputError(
            "store-has-record",
            "{store} has a record of its own. Name a new store for the copy, with {--store}.",
            store=store,
        )
