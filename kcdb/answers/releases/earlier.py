"""A passing snapshot of earlier releases, on which every question is answered as usual."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from kcdb.analysis.frames import Frames
from kcdb.analysis.pipeline import analyse
from kcdb.lake.manifest import MANIFEST_FILE, Stamp
from kcdb.lake.snapshot import Snapshot


def like(table: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
    """Return ``rows`` with exactly the columns of ``table``. Those that they lack are null."""
    filled = pl.concat([table.clear(), rows], how="diagonal_relaxed")
    return filled.select(table.columns).cast(table.schema)


def _with_unit(name: str) -> pl.Expr:
    return pl.concat_str(name, "unit_text", separator=" ")


def _figures(releases: pl.DataFrame, series: pl.DataFrame) -> pl.DataFrame:
    sound = releases.filter(pl.col("doubt").is_null())
    own = [
        sound.select(
            "comparison",
            figure_id=figure_id,
            name=pl.lit(f"reference_{name}"),
            value=name,
            value_step=f"{name}_step",
            value_text=_with_unit(f"{name}_text"),
        )
        for figure_id, name in enumerate(("value", "u"), 1)
    ]
    linked = (
        series.filter(pl.col("comparison") != pl.col("series"))
        .join(sound.select("value", "value_text", series="comparison"), on="series")
        .select(
            "comparison", "value", "value_text", figure_id=1, name=pl.lit("nominal"), value_step=0.0
        )
    )
    return pl.concat([*own, linked], how="diagonal_relaxed").with_columns(is_relative=False)


def _record(snapshot: Snapshot, releases: pl.DataFrame) -> Frames:
    """Return the record that ingest would have made, had these releases been the latest."""
    chosen = releases.select("release_id", series="comparison", year="year", citation="doi")
    series = snapshot.whole("release_series").select("comparison", "series")
    series = series.join(chosen, on="series")
    record = snapshot.record(series["comparison"].to_list())
    degrees = (
        record["release_doe"]
        .join(series, on=["comparison", "release_id"], how="semi")
        .filter(pl.col("doubt").is_null())
        .with_columns(
            *(pl.lit(1).alias(name) for name in ("point_id", "source_id")),
            *(pl.lit(0).alias(name) for name in ("value_column", "u_column")),
            _with_unit("value_text"),
            _with_unit("u_text"),
            kind=pl.lit("doe"),
            in_reference=False,
            has_doe=True,
            in_pairs=True,
        )
    )
    sources = series.select("comparison", "citation", label=pl.format("release {}", "year"))
    return record | {
        "release": releases,
        "source": record["source"].update(sources, on="comparison", include_nulls=True),
        "entry": like(record["entry"], degrees),
        "result": like(record["result"], degrees),
        "figure": like(record["figure"], _figures(releases, series)),
    }


@contextmanager
def rolled_back(snapshot: Snapshot, releases: pl.DataFrame) -> Iterator[Snapshot]:
    """Yield a snapshot that holds these releases, one for each series, and no other results."""
    record = _record(snapshot, releases)
    tables = record | analyse(record)
    with TemporaryDirectory(prefix="kcdb-") as scratch:
        folder, files = Path(scratch), {}
        for table in snapshot.manifest.tables():
            if table not in tables:
                # What belongs to no comparison is needed only to find the labs.
                tables[table] = snapshot.read(table, pl.lit(table == "lab_directory"))
            path = folder / f"{table}.parquet"
            tables[table].write_parquet(path)
            files[path.name] = Stamp.of(path)
        manifest = replace(snapshot.manifest, files=files)
        (folder / MANIFEST_FILE).write_text(manifest.to_json(), "utf-8")
        yield Snapshot(folder)
