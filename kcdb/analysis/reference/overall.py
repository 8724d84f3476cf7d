"""The overall DoE of several artefacts: the mean of a lab's DoEs, in relative terms if it can."""

import polars as pl

from kcdb.analysis.frames import with_totals
from kcdb.analysis.terms import Kind, Terms, ids

_ENTRY = ["p", "entry_id"]
# Pooled DoEs are absolute. They have a relative form only if the artefacts are this near in size.
_ONE_SIZE = 1.1


def parts_of(points: pl.DataFrame) -> pl.DataFrame:
    """Return a row for each part of each overall point, with what rescales its d to the mean."""
    parts = points.select(
        "comparison",
        "point_key",
        part="p",
        part_scale="scale",
        part_size="size",
        artefact="part_of",
    )
    options = ("overall_correlation", "is_pooled", "is_design", "leave_one_out")
    parts = (
        points.filter("is_overall")
        .select("p", "comparison", "artefact", "point_key", *options, "stability")
        .join(parts, on=["comparison", "artefact", "point_key"])
        .sort("p", "part")
    )
    parts = with_totals(
        parts, ["p"], parts=pl.lit(1), total=pl.col("part_scale"), size=pl.col("part_size")
    )
    spread = (pl.col("part_scale").max() / pl.col("part_scale").min()).over("p")
    has_scale = ~pl.col("is_pooled") | (spread < _ONE_SIZE)
    scale = pl.when(has_scale).then(pl.col("total") / pl.col("parts"))
    share = (scale / pl.col("part_scale")).fill_null(1.0) / pl.col("parts")
    is_unstable = pl.col("stability").is_not_null()
    return parts.select(
        "p",
        "part",
        "parts",
        *options,
        size=pl.col("size") / pl.col("parts"),
        scale=scale,
        share=share,
        is_unstable=is_unstable,
    )


def _mean_term(rows: pl.DataFrame, by: list[str], name: str, terms: Terms) -> pl.Series:
    """Return for each row the term for its group's mean of a column of terms."""
    group = ids(rows.select(group=pl.struct(by).rle_id()), "group")
    first = rows.filter(pl.struct(by).is_first_distinct())
    entry = ids(first, "entry_id") if "entry_id" in by else -1
    means = terms.add(ids(first, "p"), entry_id=entry)[group]
    terms.connect(means, ids(rows, name), rows["share"].to_numpy())
    return pl.Series(name, means)


def _mean_u(rows: pl.DataFrame, **columns: pl.Expr) -> pl.DataFrame:
    """With correlation r between a lab's DoEs, u² = (1 − r)·Σ(uᵢ/n)² + r·(Σuᵢ/n)²."""
    r, linear = pl.col("overall_correlation"), pl.col("linear")
    for name, column in columns.items():
        u = column * pl.col("share")
        rows = with_totals(rows, _ENTRY, linear=u, squares=u * u)
        rows = rows.with_columns(((1 - r) * pl.col("squares") + r * linear**2).sqrt().alias(name))
    return rows


def overall_degrees(parts: pl.DataFrame, own: pl.DataFrame, terms: Terms) -> pl.DataFrame:
    """Return the DoEs of the labs that measured every part.

    Where each lab had artefacts of its own, every lab gets a row, which serves pairs and links.
    """
    rows = parts.join(own.rename({"p": "part"}), on="part").sort(*_ENTRY, "part")
    rows = with_totals(rows, _ENTRY, parts_measured=pl.lit(1)).with_columns(
        share=pl.when("is_pooled").then(1 / pl.col("parts_measured")).otherwise("share"),
        own_term=pl.coalesce("own_term", "shared_term"),
        has_sides=pl.col("u_d_neg").is_not_null().any().over(_ENTRY),
    )
    rows = rows.filter(pl.col("is_pooled") | (pl.col("parts_measured") == pl.col("parts")))
    shared = rows.unique(["p", "part"], maintain_order=True).sort("p", "part")
    shared = shared.with_columns(_mean_term(shared, ["p"], "shared_term", terms)).unique("p")
    rows = rows.with_columns(_mean_term(rows, _ENTRY, "lab_term", terms))
    apart = rows.filter("leave_one_out")
    apart = apart.with_columns(_mean_term(apart, _ENTRY, "own_term", terms)).unique(_ENTRY)

    share = pl.col("share")
    rows = with_totals(rows, _ENTRY, d=pl.col("d") * share, pair_d=pl.col("pair_d") * share)
    sides = {
        name: pl.when("has_sides").then(pl.coalesce(name, "u_d")) for name in ("u_d_neg", "u_d_pos")
    }
    rows = _mean_u(rows, **sides, u_d=pl.col("u_d"), u=pl.col("u"), u_x=pl.col("u_x"))
    rows = rows.unique(_ENTRY, keep="first", maintain_order=True)
    unstable = terms.plus(ids(rows, "lab_term"), Kind.INSTABILITY, 0.0, rows["is_unstable"])
    return (
        rows.select(
            *(*_ENTRY, "lab", "run", "lab_as_printed", "in_pairs", "d", "pair_d", "u_d", *sides),
            *("u", "u_x", "in_link", pl.Series("lab_term", unstable)),
            has_doe=pl.col("has_doe") & ~pl.col("is_pooled"),
            pair_u="u_d",
        )
        .join(shared.select("p", "shared_term"), on="p")
        .join(apart.select(*_ENTRY, "own_term"), on=_ENTRY, how="left")
        .sort(_ENTRY)
    )


def overall_anchors(parts: pl.DataFrame, anchors: pl.DataFrame, terms: Terms) -> pl.DataFrame:
    """Link each overall point whose parts are all linked to one point of the root."""
    rows = parts.join(anchors.rename({"p": "part"}), on="part").sort("p", "part")
    one_root = pl.col("root_p").n_unique().over("p") == 1
    rows = rows.filter(pl.len().over("p") == pl.col("parts"), one_root)
    share, count = pl.col("share"), pl.col("parts")
    return (
        with_totals(
            rows,
            ["p"],
            offset=pl.col("offset") * share,
            added_u=pl.col("added_u") * share,
            to_root=pl.col("to_root") / (share * count * count),
        )
        .with_columns(_mean_term(rows, ["p"], "linked_term", terms))
        .unique("p")
    )


def part_anchors(
    parts: pl.DataFrame, anchors: pl.DataFrame, own: pl.DataFrame, terms: Terms
) -> pl.DataFrame:
    """Move the DoEs of pooled artefacts by the link of their overall point."""
    shared = own.select("p", "shared_term").unique("p")
    rows = (
        parts.select("p", "part")
        .join(anchors, on="p")
        .join(shared, on="p")
        .join(shared.rename({"p": "part", "shared_term": "part_term"}), on="part")
        .sort("part")
    )
    linked = terms.add(ids(rows, "part"))
    for name, sign in (("linked_term", 1), ("shared_term", -1), ("part_term", 1)):
        terms.connect(linked, ids(rows, name), sign)
    return rows.with_columns(pl.Series("linked_term", linked), p="part")
