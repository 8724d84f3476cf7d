"""Open a snapshot, and run the views and named queries on it."""

import os
import re
import threading
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar, cast

import duckdb
import polars as pl

from kcdb import __version__
from kcdb.errors import InputError
from kcdb.lake.manifest import MANIFEST_FILE, DamagedError, Manifest, faults
from kcdb.lake.statements import definitions, names_used, quoted, statements

T = TypeVar("T")

SNAPSHOTS = "snapshots"
ORIGIN_FILE = "origin"
# What Polars may raise for a file that is not sound Parquet.
UNREADABLE = (OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException)
_NEEDED = {"degree", "entry", "family", "lab_directory", "member", "revision"}
# Hashing this much takes a few milliseconds. More would slow every command.
_CHECKED_BYTES = 4_000_000


def snapshot_folders(store: Path) -> list[Path]:
    """Return a store's snapshots, oldest first. One gets its number only when it is whole."""
    try:
        found = [path for path in (store / SNAPSHOTS).iterdir() if path.name.isdecimal()]
    except (FileNotFoundError, NotADirectoryError):
        return []
    return sorted(found, key=lambda path: int(path.name))


def origin_of(folder: Path) -> str | None:
    """Return where a snapshot was copied from, or None if it was computed in its store."""
    try:
        return (folder / ORIGIN_FILE).read_text("utf-8", "replace").strip()
    except (FileNotFoundError, NotADirectoryError):
        return None


def remedy(folder: Path) -> str:
    """Say how a damaged snapshot is repaired."""
    if origin_of(folder) is None:
        return "Run `kcdb recompute` to rebuild it."
    return "Run `kcdb mirror pull` to fetch it again."


class _Arrow:
    """Hands DuckDB a frame as an Arrow stream. Given the frame itself, it would need pyarrow."""

    def __init__(self, frame: pl.DataFrame) -> None:
        self._frame = frame

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._frame.__arrow_c_stream__(requested_schema)


class Snapshot:
    """One immutable folder of Parquet files. Threads may share it."""

    def __init__(self, folder: Path, text: bytes | None = None) -> None:
        """``text`` is the content of its manifest, if that has been read already."""
        self.folder = folder.absolute()
        path = folder / MANIFEST_FILE
        self.text = text or (path.read_bytes() if path.is_file() else b"")
        self.manifest = Manifest.from_json(self.text, str(path), remedy(folder))
        self._tables = self.manifest.tables()
        self._database: duckdb.DuckDBPyConnection | None = None
        self._defined: set[str] = set()
        self._checked: set[str] = set()
        self._frames: dict[str, pl.DataFrame] = {}
        self._derived: dict[object, object] = {}
        self._lock = threading.RLock()
        # More queries at once than cores are no faster, take more memory, and starve a recompute.
        self._turns = threading.BoundedSemaphore(max(os.cpu_count() or 1, 2))

    @property
    def name(self) -> str:
        return self.folder.name

    def damaged_files(self) -> dict[str, str]:
        """Return what is wrong with each file that is missing or differs from its checksum."""
        return faults(self.folder, self.manifest.files)

    def unfit(self, *, views: bool) -> str | None:
        """Say why a snapshot from elsewhere cannot be used, though its checksums match."""
        if lacking := _NEEDED - self._tables.keys():
            return f"it lacks the tables {', '.join(sorted(lacking))}"
        if hidden := self._tables.keys() & definitions().keys():
            return f"it has tables in place of the views {', '.join(sorted(hidden))}"
        for table, names in self._tables.items():
            try:
                schemas = [self.scan(table, [name]).collect_schema() for name in names]
            except UNREADABLE:
                return f"its table {table} is not Parquet"
            if any(schema != schemas[0] for schema in schemas):
                return f"the files of its table {table} differ in their columns"
        try:
            if views:
                with self._connect() as database:
                    self._define_all(database)
        except duckdb.Error as error:
            return f"the views do not fit its tables ({str(error).splitlines()[0]})"
        return None

    def _check(self, table: str) -> None:
        """Compare a small table with its checksums on first use: Parquet can hide a flipped bit."""
        if table in self._checked:
            return
        if table not in self._tables:
            raise self._unreadable(f"it has no table {table}")
        stamps = {name: self.manifest.files[name] for name in self._tables[table]}
        if sum(stamp.size for stamp in stamps.values()) <= _CHECKED_BYTES:
            for name, stamp in stamps.items():
                if fault := stamp.fault_in(self.folder / name):
                    raise self._unreadable(f"{name} {fault}")
        self._checked.add(table)

    def scan(self, table: str, files: list[str] | None = None) -> pl.LazyFrame:
        self._check(table)
        paths = [self.folder / name for name in files or self._tables[table]]
        return pl.scan_parquet(paths, glob=False, hive_partitioning=False)

    def read(
        self, table: str, *conditions: pl.Expr, files: list[str] | None = None
    ) -> pl.DataFrame:
        """Return the rows of a stored table, or of some of its files, that meet the conditions."""
        try:
            return self.scan(table, files).filter(*conditions or [True]).collect()
        except UNREADABLE as error:
            self._blame_files(error)
            raise

    def whole(self, table: str) -> pl.DataFrame:
        """Return a small table, which is then kept in memory."""
        with self._lock:
            if table not in self._frames:
                self._frames[table] = self.read(table)
            return self._frames[table]

    def remember(self, derive: Callable[["Snapshot"], T]) -> T:
        """Return ``derive(self)``, which is worked out once, since a snapshot never changes."""
        with self._lock:
            if derive not in self._derived:
                self._derived[derive] = derive(self)
            return cast(T, self._derived[derive])

    def record(self, comparisons: list[str]) -> dict[str, pl.DataFrame]:
        """Return these comparisons' rows of every table, as the analysis takes and yields them."""
        chosen = pl.col("comparison").is_in(comparisons)
        tables = self.remember(Snapshot._tables_by_comparison)
        return {name: self.read(name, chosen) for name in tables}

    def _tables_by_comparison(self) -> list[str]:
        return [name for name in self._tables if "comparison" in self.read(name, pl.lit(False))]

    def _blame_files(self, error: BaseException) -> None:
        """Raise if a query of kcdb's own can have failed through the snapshot's fault."""
        if self.damaged_files():
            raise self._unreadable(error) from error
        if (version := self.manifest.kcdb_version) != __version__:
            raise self._unreadable(f"kcdb {version} wrote it: {error}") from error

    def _unreadable(self, why: object) -> DamagedError:
        cause = str(why).partition("\n")[0]
        return DamagedError(
            f"The snapshot {self.folder} cannot be read ({cause}). {remedy(self.folder)}"
        )

    def _connect(self) -> duckdb.DuckDBPyConnection:
        config: dict[str, Any] = {
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "temp_directory": "",
        }
        database = duckdb.connect(config=config)
        database.execute("SET GLOBAL parquet_metadata_cache = true")
        database.execute("SET GLOBAL python_enable_replacements = false")
        return database

    @property
    def _pattern(self) -> Path:
        """The folder as DuckDB takes it: as a pattern, in which brackets must be bracketed."""
        return Path(re.sub(r"[\[*?]", r"[\g<0>]", str(self.folder)))

    def _define(self, database: duckdb.DuckDBPyConnection, name: str, defined: set[str]) -> None:
        """Create a view with those that it reads. Binding them all would slow every command."""
        if name in defined:
            return
        if name in self._tables:
            self._check(name)
            paths = ", ".join(quoted(str(self._pattern / file)) for file in self._tables[name])
            source = f"read_parquet([{paths}], hive_partitioning = false)"
            database.execute(f'CREATE VIEW "{name}" AS FROM {source}')
        elif name in definitions():
            for used in names_used(definitions()[name]):
                if used != name:
                    self._define(database, used, defined)
            database.execute(definitions()[name])
        defined.add(name)

    def _define_all(self, database: duckdb.DuckDBPyConnection) -> None:
        defined: set[str] = set()
        for name in (*self._tables, *definitions()):
            self._define(database, name, defined)

    def query(self, name: str, /, **parameters: object) -> pl.DataFrame:
        """Run the named query of that name in ``queries/``."""
        return self.select(statements()[name], parameters)

    def select(self, sql: str, parameters: Mapping[str, object] | None = None) -> pl.DataFrame:
        """Run kcdb's own SQL. A user's words go in ``parameters``, never in the text.

        A parameter called ``source`` names a table or a view, or is a frame that stands for one.
        """
        parameters = dict(parameters or {})
        try:
            with self._lock:
                self._database = self._database or self._connect()
                for used in (*names_used(sql), parameters.get("source")):
                    if isinstance(used, str):
                        self._define(self._database, used, self._defined)
                cursor = self._database.cursor()
            with self._turns, cursor:
                if isinstance(frame := parameters.get("source"), pl.DataFrame):
                    cursor.register("given", _Arrow(frame))
                    parameters["source"] = "given"
                return pl.DataFrame(cursor.sql(sql, params=parameters or None))
        except (duckdb.Error, UnicodeError, *UNREADABLE) as error:
            self._blame_files(error)
            raise

    def user_sql(self, sql: str) -> pl.DataFrame:
        """Run a user's SELECT, in a database of its own that can reach no other file."""
        with self._connect() as database:
            try:
                self._define_all(database)
                allowed = ", ".join(quoted(f"{path}/") for path in (self.folder, self._pattern))
                database.execute(f"SET allowed_directories = [{allowed}]")
                database.execute("SET enable_external_access = false")
                database.execute("SET lock_configuration = true")
                parsed = database.extract_statements(sql)
                if len(parsed) != 1 or parsed[0].type != duckdb.StatementType.SELECT:
                    raise InputError("The snapshot is read-only. Give one SELECT statement.")
                return pl.DataFrame(database.sql("FROM query(?)", params=[parsed[0].query]))
            except (duckdb.Error, pl.exceptions.PolarsError) as error:
                if self.damaged_files():
                    raise self._unreadable(error) from error
                raise InputError(
                    f"The query failed: {str(error).partition(chr(10) * 2)[0]}\n"
                    'The views are listed by: kcdb sql "SHOW TABLES"'
                ) from None
