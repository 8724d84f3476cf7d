"""Make points of those whose results stand among the published values alone."""

import polars as pl

from kcdb.analysis.frames import Frames, attach, conform

_SIDE = ["comparison", "artefact", "side_point"]
_OWNER = ["comparison", "point_id", "entry_id"]


def with_side_points(record: Frames) -> Frames:
    """Move each side point's results to ``result``, and give its other values a ``point_id``."""
    published = record["published"]
    sides = published.filter(pl.col("side_point").is_not_null())
    if sides.is_empty():
        return record
    last = record["point"].group_by("comparison").agg(last=pl.col("point_id").max())
    points = attach(sides.select(_SIDE).unique(maintain_order=True), last, "comparison").select(
        *_SIDE, side_id=(pl.col("last") + pl.int_range(1, pl.len() + 1).over("comparison"))
    )
    published = attach(published, points, _SIDE).with_columns(
        point_id=pl.coalesce("point_id", "side_id").cast(pl.Int32)
    )
    quantity = pl.col("quantity")
    of_result = pl.when(quantity == "result").then(0).when(quantity.str.starts_with("result_"))
    role = pl.when(pl.col("side_id").is_not_null()).then(of_result.then(1))
    is_input = role.is_not_null() & pl.struct(*_OWNER, role).is_first_distinct()
    inputs = published.filter(is_input).with_columns(
        pl.col("value", "value_step") * pl.col("factor")
    )
    divisor = pl.when(quantity == "result_expanded_u").then("k").otherwise(1.0)
    size = pl.when("is_relative").then(pl.col("value").abs()).otherwise(1.0)
    spreads = inputs.filter(quantity != "result").select(
        *_OWNER, "is_relative", u=pl.col("value") / divisor, u_step=pl.col("value_step") / divisor
    )
    # A lab's date and its part in the reference value are those of its other results.
    usual = (
        record["result"].filter(kind="measured").unique(["comparison", "entry_id"], keep="first")
    )
    results = (
        inputs.filter(quantity == "result")
        .select(*_OWNER, "value", "value_step")
        .join(spreads, on=_OWNER)
        .with_columns(pl.col("u", "u_step") * size)
        .join(
            usual.select("comparison", "entry_id", "kind", "in_reference", "date", "date_text"),
            on=["comparison", "entry_id"],
        )
    )
    points = points.with_columns(point_id="side_id", point="side_point", point_key="side_point")

    def extended(table: str, rows: pl.DataFrame) -> pl.DataFrame:
        return pl.concat([record[table], conform(rows, record[table].schema)])

    return record | {
        "published": published.filter(~is_input).drop("side_id"),
        "point": extended("point", points),
        "result": extended("result", results),
    }
