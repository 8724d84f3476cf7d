"""The SQL views of an exported mirror in plain DuckDB, beside those of release 0.1.0."""

import shutil
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import duckdb
import polars as pl

from benchmarks.generate import LAB_POOL, identifier
from benchmarks.measuring import Figure, in_turns, within
from benchmarks.release import NOW, Version, release
from kcdb.lake.statements import quoted

# Each asks for all columns. Since 0.2.0 those include the propagated U.
QUESTIONS = {
    "`pairs`, two labs": f"FROM pairs WHERE lab_a = '{LAB_POOL[0]}' AND lab_b = '{LAB_POOL[38]}'",
    "`doe`, one comparison": f"FROM doe WHERE comparison = '{identifier(7, 1)}'",
    "`matrices`, one point": (
        f"FROM matrices WHERE family = '{identifier(7, 0)}' AND root_point = '50 MPa'"
    ),
    "`lab_history`, one lab": f"FROM lab_history WHERE lab = '{LAB_POOL[0]}'",
}


def _opened(folder: Path, version: Version) -> duckdb.DuckDBPyConnection:
    bundle = folder / f"bundle-{version.name}"
    shutil.rmtree(bundle, ignore_errors=True)
    version.run(folder, "mirror", "export", bundle)
    database = duckdb.connect()
    database.execute("SET parquet_metadata_cache = true")
    database.execute(f"SET file_search_path = {quoted(str(bundle))}")
    database.execute((bundle / "views.sql").read_text("utf-8"))
    return database


def _ask(database: duckdb.DuckDBPyConnection, sql: str) -> pl.DataFrame:
    return pl.DataFrame(database.sql(sql))


def measure(folder: Path) -> Iterator[Figure]:
    """``folder`` holds the mirror's recipes, and this version's store."""
    first = release("0.1.0")
    shutil.rmtree(first.store(folder), ignore_errors=True)
    first.run(folder, "ingest", folder / "recipes")
    databases = [_opened(folder, version) for version in (NOW, first)]
    for work, sql in QUESTIONS.items():
        ours, theirs = (_ask(database, sql) for database in databases)
        if not ours.height or ours.height != theirs.height:
            raise SystemExit(f"{sql} gives {ours.height} rows, and {theirs.height} in 0.1.0.")
        now, before = in_turns(*(partial(_ask, db, sql) for db in databases), repeats=11)
        yield within(f"the view {work}", now, before, 3, "release 0.1.0")
