"""The SQL in ``queries/``, and a DuckDB in memory that runs it over a snapshot's tables."""

import os
import re
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any, Self

import polars as pl

from kcdb.errors import InputError

# A table's files or its frame, and the columns that it lacks.
Source = tuple[list[Path] | pl.DataFrame, pl.Schema]
Sources = Callable[[str], Source | None]

MEMORY_SETTING = "KCDB_DUCKDB_MEMORY"
_COMMENT = re.compile(r"--.*")
_USED = re.compile(r"\b(?:FROM|JOIN)\s+(\w++)(?!\()|(\w+)\((?:'(\w+)')?", re.IGNORECASE)


@cache
def statements() -> dict[str, str]:
    """Return the text of each file in ``queries/``: a view, a macro or a query with parameters."""
    return {
        file.name.removesuffix(".sql"): file.read_text("utf-8")
        for file in files("kcdb.queries").iterdir()
        if file.name.endswith(".sql")
    }


@cache
def definitions(has_flat_errors: bool = True) -> dict[str, str]:
    """Return the statements that create a view or a macro, for one kind of snapshot."""
    texts = dict(statements())
    from_terms = texts.pop("with_loadings_from_terms")
    if not has_flat_errors:
        texts["with_loadings"] = from_terms
    return {
        name: text
        for name, text in texts.items()
        if _COMMENT.sub("", text).lstrip().startswith("CREATE")
    }


@cache
def names_used(sql: str) -> list[str]:
    return [name for match in _USED.findall(_COMMENT.sub("", sql)) for name in match if name]


def quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def _pattern(path: Path) -> str:
    """Return a path as DuckDB takes it: as a pattern, in which brackets must be bracketed."""
    return re.sub(r"[\[*?]", r"[\g<0>]", str(path))


class SqlError(Exception):
    """DuckDB refused a statement. Callers need not import DuckDB to catch this."""


@contextmanager
def _running() -> Iterator[None]:
    import duckdb

    try:
        yield
    except duckdb.Error as error:
        raise SqlError(str(error)) from error


class _Arrow:
    """Hands DuckDB a frame as an Arrow stream. Given the frame itself, it would need pyarrow."""

    def __init__(self, frame: pl.DataFrame) -> None:
        self._frame = frame

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._frame.__arrow_c_stream__(requested_schema)


class Views:
    """A database in which views are made when first used. Binding all would slow every command."""

    def __init__(self, definitions: Mapping[str, str]) -> None:
        import duckdb

        self._definitions = definitions
        config: dict[str, Any] = {
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "temp_directory": "",
        }
        self._database = duckdb.connect(config=config)
        self._database.execute("SET GLOBAL parquet_metadata_cache = true")
        self._database.execute("SET GLOBAL python_enable_replacements = false")
        if limit := os.environ.get(MEMORY_SETTING):
            try:
                self._database.execute(f"SET GLOBAL memory_limit = {quoted(limit)}")
            except duckdb.Error:
                raise InputError(
                    "bad-memory-setting",
                    "{name} is {limit!r}. Give a size such as 2GB.",
                    name=MEMORY_SETTING,
                    limit=limit,
                ) from None
        self._defined: set[str] = set()
        self._lock = threading.Lock()
        # More queries at once than cores are no faster, take more memory, and starve a recompute.
        self._turns = threading.BoundedSemaphore(max(os.cpu_count() or 1, 2))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._database.close()

    def _define(self, name: str, sources: Sources) -> None:
        if name in self._defined:
            return
        if source := sources(name):
            self._define_table(name, *source)
        elif name in self._definitions:
            for used in names_used(self._definitions[name]):
                if used != name:
                    self._define(used, sources)
            self._database.execute(self._definitions[name])
        self._defined.add(name)

    def _define_table(self, name: str, rows: list[Path] | pl.DataFrame, lacking: pl.Schema) -> None:
        if isinstance(rows, pl.DataFrame):
            shown = ", ".join(["*", *self._nulls(lacking)])
            self._database.register("given", _Arrow(rows))
            self._database.execute(f'CREATE TABLE "{name}" AS SELECT {shown} FROM given')
            self._database.unregister("given")
        else:
            paths = [quoted(_pattern(path)) for path in rows]
            self._database.execute(self.table_statement(name, paths, lacking))

    def _nulls(self, columns: pl.Schema) -> list[str]:
        if not columns:
            return []
        empty = self._database.from_arrow(_Arrow(pl.DataFrame(schema=columns)))
        kinds = zip(columns, empty.types, strict=True)
        return [f'NULL::{kind} AS "{column}"' for column, kind in kinds]

    def table_statement(self, name: str, paths: list[str], lacking: pl.Schema) -> str:
        """Return the SQL that makes a view of a table's files. ``paths`` are SQL too."""
        nulls = self._nulls(lacking)
        if not paths:
            return f'CREATE VIEW "{name}" AS SELECT {", ".join(nulls)} LIMIT 0'
        # DuckDB would make a column of a folder such as lab=PTB, in place of the table's own.
        source = f"read_parquet([{', '.join(paths)}], hive_partitioning = false)"
        return f'CREATE VIEW "{name}" AS SELECT {", ".join(["*", *nulls])} FROM {source}'

    def define_all(self, tables: Iterable[str], sources: Sources) -> None:
        with _running():
            for name in (*tables, *self._definitions):
                self._define(name, sources)

    def select(self, sql: str, parameters: Mapping[str, object], sources: Sources) -> pl.DataFrame:
        parameters = dict(parameters)
        with _running():
            with self._lock:
                for used in (*names_used(sql), parameters.get("source")):
                    if isinstance(used, str):
                        self._define(used, sources)
                cursor = self._database.cursor()
            with self._turns, cursor:
                source = parameters.get("source")
                if isinstance(source, pl.DataFrame):
                    cursor.register("given", _Arrow(source))
                    parameters["source"] = "given"
                return pl.DataFrame(cursor.sql(sql, params=parameters or None))

    def select_confined(self, sql: str, folder: Path) -> pl.DataFrame:
        """Shut the database off from every file outside a folder, and run one SELECT."""
        import duckdb

        with _running():
            allowed = ", ".join(quoted(f"{path}/") for path in (folder, _pattern(folder)))
            self._database.execute(f"SET allowed_directories = [{allowed}]")
            self._database.execute("SET enable_external_access = false")
            self._database.execute("SET lock_configuration = true")
            parsed = self._database.extract_statements(sql)
            if len(parsed) != 1 or parsed[0].type != duckdb.StatementType.SELECT:
                raise InputError(
                    "sql-not-a-select", "The snapshot is read-only. Give one SELECT statement."
                )
            return pl.DataFrame(self._database.sql("FROM query(?)", params=[parsed[0].query]))
