"""The record's part in a mirror: series of releases, an index, and fetched CMC claims."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import sqlalchemy as sa

from kcdb.record.schema.catalogue import mirror_source, release_series
from kcdb.record.schema.core import revision
from kcdb.record.writing import insert, sha256
from kcdb.vocabulary.names import name_key


def series_by_comparison(connection: sa.Connection) -> dict[str, tuple[str, str | None]]:
    """Return, by key, each comparison's identifier and the key of the series that it is from."""
    rows = connection.execute(
        sa.select(revision.c.key, revision.c.identifier, release_series.c.series)
        .select_from(revision.outerjoin(release_series))
        .order_by(revision.c.number)
    )
    return {key: (name, series and name_key(series)) for key, name, series in rows}


def keep_sources(connection: sa.Connection, contents: Iterable[bytes]) -> None:
    held = set(connection.scalars(sa.select(mirror_source.c.sha256)))
    new = {name: content for content in contents if (name := sha256(content)) not in held}
    insert(connection, mirror_source, {"sha256": list(new), "content": list(new.values())})


def insert_rows(
    connection: sa.Connection, table: sa.Table, rows: Sequence[Mapping[str, Any]]
) -> None:
    insert(connection, table, {c.name: [row[c.name] for row in rows] for c in table.c})


def replace_list(
    connection: sa.Connection,
    table: sa.Table,
    file: str,
    content: bytes,
    rows: Sequence[Mapping[str, Any]],
) -> tuple[str, Sequence[sa.RowMapping]]:
    """Replace the rows of the list of this name. Return its status, and the rows that it had."""
    of_file, digest = table.c.file == file, sha256(content)
    old = connection.execute(table.select().where(of_file)).mappings().all()
    if old and old[0]["sha256"] == digest:
        return "unchanged", old
    ingest = (connection.scalar(sa.select(sa.func.max(table.c.ingest))) or 0) + 1
    keep_sources(connection, [content])
    connection.execute(table.delete().where(of_file))
    source = {"file": file, "ingest": ingest, "sha256": digest}
    insert_rows(connection, table, [{**row, **source} for row in rows])
    return "revised" if old else "new", old
