"""Open a snapshot, and run the views and named queries on it.

``degree`` repeats its point's and family's columns, and is sorted by lab, so that a pair reads a
few row groups of one table. A family's rows are then spread over one file, so a process keeps the
last four files in memory.
"""

import copy
import threading
from collections.abc import Callable, Hashable, Iterable, Mapping
from pathlib import Path
from typing import TypeVar, TypeVarTuple, cast

import polars as pl
from cachetools import LRUCache

from kcdb import __version__
from kcdb.errors import InputError
from kcdb.lake.manifest import MANIFEST_FILE, DamagedError, Manifest, faults, part_of
from kcdb.lake.statements import Source, SqlError, Views, definitions, statements
from kcdb.messages import Message
from kcdb.vocabulary.columns import added_columns

Arguments = TypeVarTuple("Arguments")
T = TypeVar("T")

SNAPSHOTS = "snapshots"
ORIGIN_FILE = "origin"
# What Polars may raise for a file that is not sound Parquet.
UNREADABLE = (OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException)
_NEEDED = {"degree", "entry", "family", "lab_directory", "member", "revision"}
# Hashing this much takes a few milliseconds. More would slow every command.
_CHECKED_BYTES = 4_000_000
# The files of ``degree`` that stay in memory. Each takes about 100 MB.
_KEPT_FILES = 4
# The columns of a snapshot that hold a lab's current name. A test holds this to the schema.
LAB_COLUMNS = ("lab", "other_lab")


def snapshot_folders(store: Path) -> list[Path]:
    """Return a store's snapshots, oldest first. One gets its number only when it is whole."""
    try:
        folders = [path for path in (store / SNAPSHOTS).iterdir() if path.name.isdecimal()]
    except (FileNotFoundError, NotADirectoryError):
        return []
    return sorted(folders, key=lambda path: int(path.name))


def origin_of(folder: Path) -> str | None:
    """Return where a snapshot was copied from, or None if it was computed in its store."""
    try:
        return (folder / ORIGIN_FILE).read_text("utf-8", "replace").strip()
    except (FileNotFoundError, NotADirectoryError):
        return None


def remedy(folder: Path) -> Message:
    """Say how a damaged snapshot is repaired."""
    if origin_of(folder) is None:
        return Message("rebuild-snapshot", "Run {$recompute} to rebuild it.")
    return Message("pull-snapshot-again", "Run {$mirror pull} to fetch it again.")


def _added(table: str) -> pl.Schema:
    return added_columns().get(table, pl.Schema())


def _shared_views(snapshot: "Snapshot") -> Views:
    return Views(snapshot.definitions())


class Snapshot:
    """One immutable folder of Parquet files. Threads may share it.

    Columns and tables that were added since it was written read as null and as empty.
    """

    def __init__(self, folder: Path, text: bytes | None = None) -> None:
        """``text`` is the content of its manifest, if that has been read already."""
        self.folder = folder.absolute()
        path = folder / MANIFEST_FILE
        self.text = text or (path.read_bytes() if path.is_file() else b"")
        self.manifest = Manifest.from_json(self.text, str(path), remedy(folder))
        self._tables = self.manifest.tables()
        self._checked: set[str] = set()
        self._start({})

    def _start(self, frames: Mapping[str, pl.DataFrame]) -> None:
        self._frames = frames
        self._derived: dict[Hashable, object] = {}
        self._locks: dict[Hashable, threading.Lock] = {}
        self._degree_files: LRUCache[str, pl.DataFrame] = LRUCache(_KEPT_FILES)
        self._degree_files_lock = threading.Lock()

    def with_tables(self, tables: Mapping[str, pl.DataFrame]) -> "Snapshot":
        """Return a snapshot that reads these frames in place of the tables of their names."""
        other = copy.copy(self)
        other._start({**self._frames, **tables})
        return other

    @property
    def name(self) -> str:
        return self.folder.name

    @property
    def has_flat_errors(self) -> bool:
        """Whether it has the table ``point_error``. Those of releases 0.1 and 0.2 do not."""
        return "point_error" in self._tables or "point_error" in self._frames

    def definitions(self) -> dict[str, str]:
        """Return the statements that create its views and macros."""
        return definitions(self.has_flat_errors)

    def damaged_files(self) -> dict[str, str]:
        """Return what is wrong with each file that is missing or differs from its checksum."""
        return faults(self.folder, self.manifest.files)

    def unfit(self, *, views: bool) -> str | None:
        """Say why a snapshot from elsewhere cannot be used, though its checksums match."""
        if lacking := _NEEDED - self._tables.keys():
            return f"it lacks the tables {', '.join(sorted(lacking))}"
        if hidden := self._tables.keys() & self.definitions().keys():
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
                with Views(self.definitions()) as fresh:
                    fresh.define_all(self._names(), self._source)
        except SqlError as error:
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

    def files_of(self, table: str) -> list[str]:
        """Return the files that a table is read from: none if it is absent or given as a frame."""
        return [] if table in self._frames else self._tables.get(table, [])

    def _in_memory(self, table: str) -> pl.DataFrame | None:
        if table not in self._tables and table not in self._frames and _added(table):
            return pl.DataFrame(schema=_added(table))
        return self._frames.get(table)

    def _stored(self, table: str, files: list[str] | None = None) -> pl.LazyFrame:
        frame = self._in_memory(table)
        if frame is not None:
            return frame.lazy()
        self._check(table)
        paths = [self.folder / name for name in files or self._tables[table]]
        return pl.scan_parquet(paths, glob=False, hive_partitioning=False)

    def lacking(self, table: str) -> pl.Schema:
        """Return the columns that were added to a table since this snapshot was written."""
        added = _added(table)
        if not added:
            return added
        present = self._stored(table, self.files_of(table)[:1]).collect_schema()
        return pl.Schema({name: kind for name, kind in added.items() if name not in present})

    def scan(self, table: str, files: list[str] | None = None) -> pl.LazyFrame:
        rows = self._stored(table, files)
        lacking = self.remember(Snapshot.lacking, table)
        return rows.with_columns(pl.lit(None, kind).alias(name) for name, kind in lacking.items())

    def read(
        self,
        table: str,
        *conditions: pl.Expr,
        files: list[str] | None = None,
        columns: Iterable[str | pl.Expr] | None = None,
    ) -> pl.DataFrame:
        """Return the rows of a stored table, or of some of its files, that meet the conditions."""
        try:
            rows = self.scan(table, files).filter(*conditions or [True])
            return rows.select(list(columns) if columns else pl.all()).collect(engine="in-memory")
        except UNREADABLE as error:
            self._blame_files(error)
            raise

    def degrees_of(self, family: str, comparison: str | None = None) -> pl.DataFrame:
        """Return the rows of ``degree`` of a family, or of one comparison in it.

        They are spread all over one file, which is sorted by lab. So the file is read whole, and
        the last few files are kept.
        """
        column, name = ("comparison", comparison) if comparison else ("family", family)
        file = f"degree.{part_of(family, self.manifest.parts)}.parquet"
        if file not in self.files_of("degree"):
            return self.read("degree", pl.col(column) == name)
        with self._degree_files_lock:
            if file not in self._degree_files:
                self._degree_files[file] = self.read("degree", files=[file]).rechunk()
            rows = self._degree_files[file]
        return rows[(rows[column] == name).arg_true()]

    def flat_errors(self, degree: pl.DataFrame) -> dict[str, pl.DataFrame]:
        """Return some rows of ``degree`` with their loadings, and a ``point_error`` for them."""
        if self.has_flat_errors:
            is_wanted = pl.col("comparison").is_in(degree["comparison"].implode())
            is_wanted &= pl.col("point_id").is_in(degree["point_id"].implode())
            return {"degree": degree, "point_error": self.whole("point_error").filter(is_wanted)}
        from kcdb.analysis.stored_terms import flat_errors

        return flat_errors(degree, self.terms_of(degree["family"]))

    def terms_of(self, families: Iterable[str], *conditions: pl.Expr) -> pl.DataFrame:
        return self.read("term", pl.col("family").is_in(list(set(families))), *conditions)

    def whole(self, table: str) -> pl.DataFrame:
        """Return a small table, which is then kept in memory."""
        return self.remember(Snapshot.read, table)

    def remember(self, derive: Callable[["Snapshot", *Arguments], T], *given: *Arguments) -> T:
        """Return ``derive(self, *given)``, worked out once, since a snapshot never changes."""
        key = (derive, *given)
        if key not in self._derived:
            with self._locks.setdefault(key, threading.Lock()):
                if key not in self._derived:
                    self._derived[key] = derive(self, *given)
        return cast(T, self._derived[key])

    def record(self, comparisons: list[str]) -> dict[str, pl.DataFrame]:
        """Return these comparisons' rows of every table, as the analysis takes and yields them."""
        chosen = pl.col("comparison").is_in(comparisons)
        tables = self.remember(Snapshot._tables_by_comparison)
        return {name: self.read(name, chosen) for name in tables}

    def _tables_by_comparison(self) -> list[str]:
        return [name for name in self._names() if "comparison" in self.read(name, pl.lit(False))]

    def _names(self) -> list[str]:
        return list(dict.fromkeys([*self._tables, *self._frames, *added_columns()]))

    def _blame_files(self, error: BaseException) -> None:
        """Raise if a query of kcdb's own can have failed through the snapshot's fault."""
        if self.damaged_files():
            raise self._unreadable(error) from error
        version = self.manifest.kcdb_version
        if version != __version__:
            raise self._unreadable(f"kcdb {version} wrote it: {error}") from error

    def _unreadable(self, why: object) -> DamagedError:
        return DamagedError(
            "snapshot-unreadable",
            "The snapshot {folder} cannot be read ({cause}). {remedy}",
            folder=self.folder,
            cause=str(why).partition("\n")[0],
            remedy=remedy(self.folder),
        )

    def _source(self, table: str) -> Source | None:
        frame = self._in_memory(table)
        if frame is None and table not in self._tables:
            return None
        lacking = self.remember(Snapshot.lacking, table)
        if frame is not None:
            return frame, lacking
        self._check(table)
        return [self.folder / name for name in self._tables[table]], lacking

    def query(self, name: str, /, **parameters: object) -> pl.DataFrame:
        """Run the named query of that name in ``queries/``."""
        return self.select(statements()[name], parameters)

    def select(self, sql: str, parameters: Mapping[str, object] | None = None) -> pl.DataFrame:
        """Run kcdb's own SQL. A user's words go in ``parameters``, never in the text.

        A parameter called ``source`` names a table or a view, or is a frame that stands for one.
        """
        try:
            views = self.remember(_shared_views)
            return views.select(sql, parameters or {}, self._source)
        except (SqlError, UnicodeError, *UNREADABLE) as error:
            self._blame_files(error)
            raise

    def user_sql(self, sql: str) -> pl.DataFrame:
        """Run a user's SELECT, in a database of its own that can reach no other file."""
        with Views(self.definitions()) as views:
            try:
                views.define_all(self._names(), self._source)
                return views.select_confined(sql, self.folder)
            except (SqlError, pl.exceptions.PolarsError) as error:
                if self.damaged_files():
                    raise self._unreadable(error) from error
                raise InputError(
                    "sql-failed",
                    "The query failed: {why}\nThe query SHOW TABLES lists the views.",
                    why=str(error).partition("\n\n")[0],
                ) from None


def renamed_labs(old: pl.DataFrame, new: pl.DataFrame) -> dict[str, str]:
    """Given two lab directories, map each lab that is gone to the one lab that has its name now."""
    gone = old.filter(pl.col("kind").is_in(["current", "printed"])).join(new, on="lab", how="anti")
    heirs = gone.join(new.filter(pl.col("kind") != "misprint"), on="key", suffix="_now")
    fitting = heirs.filter((pl.col("country") == pl.col("country_now")).fill_null(True))
    pairs = fitting.select("lab", "lab_now").unique()
    return dict(pairs.filter(pl.len().over("lab") == 1).sort("lab").rows())


def with_names(frame: pl.DataFrame, names: dict[str, str]) -> pl.DataFrame:
    """Rename labs in every column that holds their current name."""
    columns = [name for name in LAB_COLUMNS if names and name in frame.columns]
    return frame.with_columns(pl.col(name).replace(names) for name in columns)
