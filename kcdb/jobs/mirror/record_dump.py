"""Move a whole record, with every revision, between a database and a bundle's files."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl
import sqlalchemy as sa

from kcdb import progress
from kcdb.jobs.mirror.bundle import RECORD, SOURCES, Bundle, damaged
from kcdb.lake.publishing import Folder
from kcdb.lake.snapshot import UNREADABLE
from kcdb.record import migrate
from kcdb.record.database import SCHEMA_VERSION, make_engine
from kcdb.record.fetching import read_table
from kcdb.record.schema import metadata
from kcdb.record.writing import insert

_ROWS_PER_FILE = 200_000
_ROWS_AT_A_TIME = 20_000
_TYPES: dict[type[object], type[pl.DataType]] = {
    sa.String: pl.String,
    sa.Integer: pl.Int32,
    sa.Float: pl.Float64,
    sa.Boolean: pl.Boolean,
    sa.Date: pl.Date,
    sa.LargeBinary: pl.Binary,
}


def holds_files(table: sa.Table) -> bool:
    """Whether a table keeps whole files by their checksum. A bundle has those as plain files."""
    return table.c.keys() == ["sha256", "content"]


def files_in(connection: sa.Connection, table: sa.Table) -> Iterator[tuple[str, bytes]]:
    with connection.execute(table.select().execution_options(yield_per=16)) as rows:
        yield from ((row.sha256, row.content) for row in rows)


def _slices(connection: sa.Connection, table: sa.Table) -> Iterator[str]:
    """Yield conditions that split a table into files, so that it is never held whole."""
    if "revision_id" not in table.c:
        yield ""
        return
    ids = table.c.revision_id
    first = rows = 0
    for revision_id, count in connection.execute(
        sa.select(ids, sa.func.count()).group_by(ids).order_by(ids)
    ).all():
        if rows >= _ROWS_PER_FILE:
            yield f"revision_id >= {int(first)} AND revision_id < {int(revision_id)}"
            rows = 0
        if not rows:
            first = revision_id
        rows += count
    yield f"revision_id >= {int(first)}"


def dump(connection: sa.Connection, out: Folder, schema: sa.MetaData = metadata) -> None:
    for table in progress.counted(schema.sorted_tables, "Writing the record's tables"):
        if holds_files(table):
            for sha256, content in files_in(connection, table):
                out.put(f"{SOURCES}/{table.name}/{sha256}", [content])
        else:
            for number, where in enumerate(_slices(connection, table)):
                out.write(
                    f"{RECORD}/{table.name}.{number}.parquet", read_table(connection, table, where)
                )


def _batches(bundle: Bundle, name: str, table: sa.Table) -> Iterator[pl.DataFrame]:
    wanted = {
        column.name: next(kind for base, kind in _TYPES.items() if isinstance(column.type, base))
        for column in table.c
    }
    try:
        rows = pl.scan_parquet(bundle.folder / name, glob=False, hive_partitioning=False)
        if dict(rows.collect_schema()) != wanted:
            raise damaged(bundle.address, f"{name} lacks the columns and types of {table.name}")
        for start in range(0, rows.select(pl.len()).collect().item(), _ROWS_AT_A_TIME):
            batch = rows.slice(start, _ROWS_AT_A_TIME).collect()
            if any(column.is_nan().any() for column in batch.select(pl.col(pl.Float64))):
                raise damaged(bundle.address, f"{name} holds NaN")
            yield batch
    except UNREADABLE:
        raise damaged(bundle.address, f"{name} is not Parquet") from None


def load(connection: sa.Connection, bundle: Bundle, schema: sa.MetaData = metadata) -> None:
    """Fill an empty record, whose schema must be the bundle's."""
    files = defaultdict(list)
    for name in bundle.under(RECORD):
        files[name.partition(".")[0]].append(f"{RECORD}/{name}")
    expected = {table.name for table in schema.sorted_tables if not holds_files(table)}
    odd = expected ^ files.keys()
    if odd:
        raise damaged(
            bundle.address, f"its schema and its files disagree on {', '.join(sorted(odd))}"
        )
    driver = connection.dialect.loaded_dbapi
    for table in progress.counted(schema.sorted_tables, "Loading the record's tables"):
        try:
            if holds_files(table):
                _load_files(connection, bundle, table)
            for name in files[table.name]:
                for batch in _batches(bundle, name, table):
                    insert(connection, table, batch.to_dict(as_series=False))
        except (driver.IntegrityError, driver.DataError) as error:
            cause = str(error).partition("\n")[0]
            raise damaged(
                bundle.address, f"the record refuses its {table.name} ({cause})"
            ) from None


def _load_files(connection: sa.Connection, bundle: Bundle, table: sa.Table) -> None:
    folder = f"{SOURCES}/{table.name}"
    for name, stamp in bundle.under(folder).items():
        if name != stamp.sha256:
            raise damaged(bundle.address, f"{folder}/{name} is not the file that its name says")
        content = (bundle.folder / folder / name).read_bytes()
        insert(connection, table, {"sha256": [name], "content": [content]})


@contextmanager
def up_to_date(bundle: Bundle) -> Iterator[Bundle]:
    """Yield a bundle's record in today's schema. An older one is migrated in a scratch database."""
    if bundle.schema_version in (SCHEMA_VERSION, None):
        yield bundle
        return
    migrate.refuse_newer(str(bundle.schema_version), bundle.address)
    with TemporaryDirectory(prefix="kcdb-") as scratch:
        out = Folder(Path(scratch))
        engine = make_engine(sa.URL.create("sqlite", database=str(out.folder / "old.sqlite")))
        migrate.upgrade(engine, str(bundle.schema_version))
        with engine.begin() as connection:
            then = sa.MetaData()
            then.reflect(connection, only=lambda name, _: name != "alembic_version")
            load(connection, bundle, then)
        migrate.upgrade(engine)
        with engine.begin() as connection:
            dump(connection, out)
        yield Bundle(out.folder, SCHEMA_VERSION, out.files, bundle.address)
