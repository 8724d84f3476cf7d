"""Which results stay out of a reference value, which were corrected, and why."""

from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from kcdb.answers.lookup import find_comparison, find_lab, nearest, points_of, rows_named
from kcdb.lake.snapshot import Snapshot
from kcdb.stats.estimators import GIVEN
from kcdb.vocabulary.columns import polars_schema

_COLUMNS = "comparison decision lab run artefact point reason revision changed_at before after"
UNSTATED = "No reason is stated."
_BY_METHOD = "The method leaves it out."


def of_comparison(snapshot: Snapshot, name: str) -> pl.DataFrame:
    ours, schema = pl.col("comparison") == name, polars_schema(_COLUMNS)
    corrected = (
        snapshot.read("correction", ours)
        .sort("correction_id")
        .with_columns(decision=pl.lit("corrected"), revision="number")
    )
    rows = [pl.DataFrame(schema=schema), _excluded(snapshot, name), corrected]
    return pl.concat(rows, how="diagonal_relaxed").select(schema.names()).cast(schema)


def _excluded(snapshot: Snapshot, name: str) -> pl.DataFrame:
    rows = snapshot.select(
        "FROM results LEFT JOIN exclusion USING (comparison, point_id, entry_id) "
        "WHERE comparison = $name AND kind = 'measured' AND NOT counted "
        "ORDER BY entry_id, point_id",
        {"name": name},
    )
    # No result counts in a reference value that is given.
    if rows_named(snapshot, "method", name)["reference_method"].item() in (GIVEN, "published"):
        rows = rows.drop_nulls("reason")
    usual = pl.when("in_reference").then(pl.lit(_BY_METHOD)).otherwise(pl.lit(UNSTATED))
    return rows.select(
        *("comparison", "lab", "run", "artefact", "point"),
        decision=pl.lit("excluded"),
        reason=pl.coalesce("reason", usual),
    )


def decisions(
    snapshot: Snapshot, comparison: str, artefact: str | None, at: str | None, lab: str | None
) -> pl.DataFrame:
    name = find_comparison(snapshot, comparison)["comparison"]
    rows = of_comparison(snapshot, name)
    if at is not None or artefact is not None:
        points = nearest(points_of(snapshot, name, artefact), at, name)
        rows = at_places(rows, points["artefact", "point"].rows())
    return rows if lab is None else rows.filter(lab=find_lab(snapshot, lab))


def at_places(rows: pl.DataFrame, places: list[tuple[str, str]]) -> pl.DataFrame:
    """Keep the decisions at these artefacts and points, and those on the whole comparison."""
    kept = [place[1] is None or place in places for place in rows["artefact", "point"].rows()]
    return rows.filter(pl.Series(kept, dtype=pl.Boolean))


def in_words(rows: pl.DataFrame) -> Iterator[tuple[str, str]]:
    """Yield each decision that has a reason, with a sentence that tells it."""
    for row in rows.filter(~pl.col("reason").is_in([UNSTATED, _BY_METHOD])).to_dicts():
        yield row["decision"], f"{_what(row)}: {row['reason']}"


def _what(row: Mapping[str, Any]) -> str:
    whose = f"{row['lab']} (run {row['run']})" if row["run"] else row["lab"]
    if row["decision"] == "excluded":
        return f"{whose} is not in the reference value"
    when = f"revision {row['revision']} of {row['changed_at'][:10]}"
    if row["lab"] is None:
        return f"in {when}"
    return f"{whose} from {row['before']} to {row['after'] or 'no result'}, in {when}"
