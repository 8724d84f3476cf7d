"""Write a bundle's views.sql, which gives plain DuckDB the views of ``kcdb sql``.

A script cannot ask DuckDB where it lies. So this one looks in the folders where the bundle may be,
and knows it by its manifest: another bundle may have taken its place.
"""

from collections.abc import Iterator
from hashlib import sha256
from pathlib import Path

from kcdb.jobs.mirror.bundle import SNAPSHOT
from kcdb.lake.manifest import MANIFEST_FILE
from kcdb.lake.snapshot import Snapshot
from kcdb.lake.statements import Views, names_used, quoted
from kcdb.vocabulary.columns import added_columns

_FINDING = r"""-- Run this in DuckDB, from any folder.
-- It finds the bundle in the current folder, or where it was exported to.
-- For any other place, first run: SET VARIABLE kcdb_bundle = 'FOLDER';

-- DuckDB takes a path as a pattern.
CREATE MACRO kcdb_escaped(path) AS regexp_replace(path, '[\[*?]', '[\0]', 'g');

-- Unlike a variable, a type holds the folder for every connection, and cannot be changed.
CREATE TYPE kcdb_snapshot AS ENUM (
    SELECT CASE
        WHEN count(*) > 0 THEN kcdb_escaped(max(filename)[:-{name_length}]){remote}
        ELSE error('This bundle was not found. First run: SET VARIABLE kcdb_bundle = ''FOLDER''')
    END
    FROM read_text([{manifests}
    ])
    WHERE sha256(replace(content, chr(13), '')) = '{checksum}'
);
CREATE MACRO kcdb_file(name) AS enum_first(NULL::kcdb_snapshot) || name;

"""
_MANIFEST = "\n        kcdb_escaped(coalesce(getvariable('kcdb_bundle'), {folder})) || {manifest}"
_REMOTE = "\n        WHEN getvariable('kcdb_bundle') IS NULL THEN kcdb_escaped({folder})"


def full_name(folder: Path) -> str:
    return folder.resolve().as_posix().encode(errors="replace").decode()


def _finding(snapshot: Snapshot, home: Path | str) -> str:
    # Object storage is not searched, so that a copy on a disk needs no network.
    folders = [".", full_name(home)] if isinstance(home, Path) else ["."]
    remote = "" if isinstance(home, Path) else _REMOTE.format(folder=quoted(f"{home}/{SNAPSHOT}/"))
    manifest = quoted(f"/{SNAPSHOT}/{MANIFEST_FILE}")
    return _FINDING.format(
        name_length=len(MANIFEST_FILE) + 1,
        remote=remote,
        manifests=",".join(
            _MANIFEST.format(folder=quoted(it), manifest=manifest) for it in folders
        ),
        checksum=sha256(snapshot.text.replace(b"\r", b"")).hexdigest(),
    )


def _tables(snapshot: Snapshot) -> Iterator[tuple[str, str]]:
    """What has been added since an earlier release wrote the snapshot reads as null or empty."""
    with Views({}) as views:
        for table in dict.fromkeys([*snapshot.manifest.tables(), *added_columns()]):
            paths = [f"kcdb_file({quoted(name)})" for name in snapshot.files_of(table)]
            lacking = snapshot.lacking(table) if paths else added_columns()[table]
            yield table, f"{views.table_statement(table, paths, lacking)};\n"


def script(snapshot: Snapshot, home: Path | str) -> str:
    """``home`` is the bundle's folder, or its address on object storage."""
    definitions, statements = snapshot.definitions(), dict(_tables(snapshot))

    def add(name: str) -> None:
        if name in definitions and name not in statements:
            for used in names_used(definitions[name]):
                if used != name:
                    add(used)
            statements[name] = f"\n{definitions[name].rstrip().removesuffix(';')};\n"

    for name in sorted(definitions):
        add(name)
    return _finding(snapshot, home) + "".join(statements.values())
