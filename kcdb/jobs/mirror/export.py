"""Write a bundle: a store's snapshot and record, with all that is needed to use them elsewhere.

For a reader who has no kcdb, it holds a README, the views, and each table's columns.
"""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import polars as pl
import sqlalchemy as sa

from kcdb import __version__, notes, progress
from kcdb.analysis import derived
from kcdb.errors import InputError
from kcdb.jobs import identity
from kcdb.jobs.mirror import record_dump, views
from kcdb.jobs.mirror.bundle import (
    BUNDLE_VERSION,
    CONTENTS_FILE,
    RECORD,
    SNAPSHOT,
    SOURCES,
    target_exists,
)
from kcdb.jobs.mirror.object_storage import Prefix
from kcdb.jobs.mirror.sequence import SEQUENCE_FILE, Sequence
from kcdb.jobs.mirror.upload import Upload
from kcdb.jobs.verifying import is_behind
from kcdb.lake.manifest import MANIFEST_FILE, DamagedError, Stamp
from kcdb.lake.publishing import Folder, chunks_of, flush
from kcdb.lake.snapshot import Snapshot, remedy
from kcdb.messages import shell_word
from kcdb.record import history
from kcdb.record.database import SCHEMA_VERSION
from kcdb.record.schema import metadata
from kcdb.vocabulary import columns

_README = """\
# A kcdb bundle

Key comparisons and their degrees of equivalence, as kcdb {version} had them at {created_at}.
Nothing here needs kcdb. Run the examples from this folder.{where}

| path | holds |
|---|---|
| `snapshot/` | The current revision of each comparison, and all that was computed from it. |
| `views.sql` | DuckDB views over `snapshot/`: {views}. |
| `record/` | Every revision. A bundle of a pulled store has neither this nor `sources/`. |
| `sources/` | Each ingested file, named by its SHA-256. The table `source` has the names. |
| `bundle.json` | Versions, the columns of `snapshot/`'s tables, each file's size and checksum. |
| `SHA256SUMS` | The checksums, for `sha256sum --check SHA256SUMS`. |

With DuckDB, `duckdb -init views.sql`, or:

```python
from pathlib import Path

import duckdb

duckdb.execute(Path("views.sql").read_text("utf-8"))
print(duckdb.sql("SELECT comparison, point, lab, d, expanded_u FROM doe WHERE basis = 'linked'"))
```

`views.sql` also runs from any other folder. If the bundle has been moved, first run
`SET VARIABLE kcdb_bundle = 'FOLDER'` there.

With Polars (`u` is a standard uncertainty, and `expanded_u` in the views is 2 u):

```python
import polars as pl

degrees = pl.read_parquet("{root}snapshot/degree.*.parquet").filter("has_doe")
print(degrees.select("comparison", "point", "lab", "linked_d", "linked_u", "unit"))
```

Rows are an earlier snapshot's where the view `comparisons` gives the status `stale`.
To restore the store: `kcdb --store NEW mirror import {address}`
"""
# The tables that a recompute adds to those of the record and of the analysis.
_BOOKKEEPING = {
    "member": "Each comparison's place in its family, and whether its rows are stale.",
    "family": "How each family fared in the last recompute.",
    "lab_directory": "Every known name, with the lab that it means.",
    "reference_weight": "The weight that a result had in a published reference value.",
}


def _readme(snapshot: Snapshot, address: str | None) -> str:
    """``address`` is given for a bundle on object storage."""
    definitions = snapshot.definitions()
    names = [f"`{name}`" for name, text in sorted(definitions.items()) if "CREATE VIEW" in text]
    remote = "\nOn object storage only `views.sql` must be copied. Give DuckDB the bucket's keys."
    return _README.format(
        version=__version__,
        created_at=snapshot.manifest.created_at,
        views=", ".join(names),
        where=remote if address else "",
        root=f"{address}/" if address else "",
        address=shell_word(address or "."),
    )


def _described(snapshot: Snapshot, name: str) -> dict[str, Any]:
    about: str | None
    if name in derived.TABLES:
        about = derived.TABLES[name][0]
    elif name in metadata.tables:
        about = metadata.tables[name].info["doc"]
    else:
        about = _BOOKKEEPING.get(name)
    listed = []
    for column, kind in snapshot.scan(name).collect_schema().items():
        known = columns.find(column)
        meaning = known.meaning if known else None
        listed.append({"name": column, "type": str(kind), "about": meaning})
    return {"about": about, "columns": listed}


def _tables(snapshot: Snapshot) -> dict[str, Any]:
    return {name: _described(snapshot, name) for name in snapshot.manifest.tables()}


@contextmanager
def _new_folder(folder: Path) -> Iterator[Folder]:
    """A failed export leaves nothing. A killed one leaves a folder without a list of contents."""
    existed = folder.exists()
    if existed and (not folder.is_dir() or any(folder.iterdir())):
        raise target_exists(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            "export-target-unusable",
            "{folder} cannot be made: {why}. Give another.",
            folder=folder,
            why=error.strerror,
        ) from None
    try:
        yield Folder(folder)
    except BaseException:
        for part in (SNAPSHOT, RECORD, SOURCES):
            shutil.rmtree(folder / part, ignore_errors=True)
        with suppress(OSError):
            for name in (CONTENTS_FILE, "README.md", "views.sql", "SHA256SUMS"):
                (folder / name).unlink(missing_ok=True)
            if not existed:
                folder.rmdir()
        raise


def _copy_snapshot(snapshot: Snapshot, out: Folder) -> None:
    damaged = snapshot.damaged_files()
    if damaged:
        raise DamagedError(
            "export-snapshot-damaged",
            "Snapshot {snapshot} is damaged ({files}), so nothing was exported. {remedy}",
            snapshot=snapshot.name,
            files=list(damaged),
            remedy=remedy(snapshot.folder),
        )
    for name in progress.counted(snapshot.manifest.files, "Copying the snapshot's files"):
        out.put(f"{SNAPSHOT}/{name}", chunks_of(snapshot.folder / name))
    out.put(f"{SNAPSHOT}/{MANIFEST_FILE}", [snapshot.text])


def _copy_record(store: Path, snapshot: Snapshot, url: sa.URL, out: Folder) -> history.Head | None:
    """Return the state of the record, if the snapshot shows it."""
    with identity.checked(store, url) as connection:
        record_dump.dump(connection, out)
        head = history.head(connection)
        if is_behind(snapshot, connection):
            head = None
            notes.warn(
                "export-behind",
                "The record or kcdb has changed since this snapshot was computed. The bundle "
                "restores the whole record, but its views show the older results.",
            )
    for name, stamp in out.files.items():
        if name.startswith(SOURCES) and not name.endswith(stamp.sha256):
            raise DamagedError(
                "export-source-damaged",
                "A source in the record is damaged ({name}), so nothing was exported.",
                name=name,
            )
    return head


def _write(
    store: Path, snapshot: Snapshot, url: sa.URL | None, folder: Path, address: str | None = None
) -> dict[str, Stamp]:
    with _new_folder(folder) as out:
        _copy_snapshot(snapshot, out)
        sequence = Sequence(snapshot.manifest.created_at, int(snapshot.name))
        if url:
            head = _copy_record(store, snapshot, url, out)
            if head:
                sequence = replace(sequence, record=head.record, change=head.change)
        else:
            notes.note(
                "export-without-record",
                "This store has no record, so the bundle holds only its snapshot.",
            )
        out.put(SEQUENCE_FILE, [sequence.to_json()])
        out.put("README.md", [_readme(snapshot, address).encode()])
        out.put("views.sql", [views.script(snapshot, address or folder).encode()])
        sums = sorted(out.files.items())
        out.put("SHA256SUMS", (f"{stamp.sha256}  {name}\n".encode() for name, stamp in sums))
        contents = {
            "bundle_version": BUNDLE_VERSION,
            "kcdb_version": __version__,
            "schema_version": SCHEMA_VERSION if url else None,
            "tables": _tables(snapshot),
            "files": {
                name: asdict(stamp)
                for name, stamp in sorted(out.files.items())
                if name != SEQUENCE_FILE
            },
        }
        for parent in {parent for name in out.files for parent in Path(name).parents}:
            flush(folder / parent)
        out.put(CONTENTS_FILE, [json.dumps(contents, indent=1).encode(), b"\n"])
        flush(folder)
    return out.files


def export(store: Path, snapshot: Snapshot, url: sa.URL | None, folder: Path) -> pl.DataFrame:
    """Write a bundle, and return the number and size of the files in each of its parts."""
    return _summary(_write(store, snapshot, url, folder))


def upload(
    store: Path, snapshot: Snapshot, url: sa.URL | None, address: str | os.PathLike[str]
) -> pl.DataFrame:
    """Export to object storage. A scratch folder keeps the record's transaction short."""
    target = Prefix(address)
    if not target.is_empty():
        raise target_exists(target.address)
    with TemporaryDirectory(prefix="kcdb-") as scratch:
        files = _write(store, snapshot, url, Path(scratch), target.address)
        Upload(target, Path(scratch)).send(files)
    return _summary(files)


def _summary(written: dict[str, Stamp]) -> pl.DataFrame:
    sizes = [(name.partition("/")[0], stamp.size) for name, stamp in written.items()]
    files = pl.DataFrame(sizes, schema=["part", "bytes"], orient="row")
    return files.group_by("part", maintain_order=True).agg(
        files=pl.len(), bytes=pl.col("bytes").sum()
    )
