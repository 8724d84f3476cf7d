"""The overall DoE of several artefacts: the mean of a lab's DoEs, in relative terms if it can."""

import polars as pl

from kcdb.analysis.frames import with_totals


def parts_of(points: pl.DataFrame) -> pl.DataFrame:
    """Return a row for each part of each overall point, with what rescales its d to the mean."""
    parts = points.select(
        "comparison", "point_key", part="p", part_scale="scale", artefact="part_of"
    )
    parts = (
        points.filter("is_overall")
        .select("p", "comparison", "artefact", "point_key", "overall_correlation")
        .join(parts, on=["comparison", "artefact", "point_key"])
        .sort("p", "part")
    )
    parts = with_totals(parts, ["p"], parts=pl.lit(1), total=pl.col("part_scale"))
    scale = pl.col("total") / pl.col("parts")
    share = (scale / pl.col("part_scale")).fill_null(1.0) / pl.col("parts")
    return parts.select("p", "part", "parts", "overall_correlation", scale=scale, share=share)


def overall_degrees(parts: pl.DataFrame, own: pl.DataFrame) -> pl.DataFrame:
    """Return the DoEs of the labs that measured every part.

    With correlation r between a lab's DoEs, u² = (1 − r)·Σ(uᵢ/n)² + r·(Σuᵢ/n)².
    """
    rows = parts.join(own.rename({"p": "part"}), on="part").sort("p", "entry_id", "part")
    u, r = pl.col("u_d") * pl.col("share"), pl.col("overall_correlation")
    rows = with_totals(
        rows,
        ["p", "entry_id"],
        found=pl.lit(1),
        d=pl.col("d") * pl.col("share"),
        linear=u,
        squares=u * u,
    )
    u_d = ((1 - r) * pl.col("squares") + r * pl.col("linear") * pl.col("linear")).sqrt()
    entry = ("p", "entry_id", "lab", "run", "lab_as_printed", "has_doe", "in_pairs")
    complete = rows.filter(pl.col("found") == pl.col("parts")).unique(["p", "entry_id"])
    return complete.select(*entry, "d", u_d=u_d, pair_d="d", pair_u=u_d)


def overall_anchors(parts: pl.DataFrame, anchors: pl.DataFrame) -> pl.DataFrame:
    """Link each overall point whose parts are all linked to one point of the root."""
    rows = parts.join(anchors.rename({"p": "part"}), on="part").sort("p", "part")
    share, count = pl.col("share"), pl.col("parts")
    rows = with_totals(
        rows,
        ["p"],
        found=pl.lit(1),
        offset=pl.col("offset") * share,
        added_u=pl.col("added_u") * share,
        to_root=pl.col("to_root") / (share * count * count),
    )
    one_root = pl.col("root_p").n_unique().over("p") == 1
    return rows.filter(pl.col("found") == count, one_root).unique("p")
