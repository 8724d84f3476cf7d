"""What a snapshot holds: its comparisons, labs, results and reference values."""

import polars as pl

from kcdb import notes
from kcdb.answers.finding import find_comparison, find_lab, nearest, points_of, warn_if_stale
from kcdb.answers.releases.choice import degrees_in, doubtful_reference, releases_in
from kcdb.lake.snapshot import Snapshot


def comparisons(snapshot: Snapshot, release: int | None = None) -> pl.DataFrame:
    rows = snapshot.select("FROM comparisons ORDER BY family, depth, comparison")
    if release is None:
        return rows
    counts = degrees_in(snapshot, release).group_by("comparison").agg(labs=pl.col("lab").n_unique())
    roots = releases_in(snapshot, release)["comparison"].to_list()
    root = pl.col("comparison").is_in(roots)
    return (
        rows.filter(root | pl.col("comparison").is_in(counts["comparison"].to_list()))
        .with_columns(
            labs=pl.lit(0, rows["labs"].dtype),
            release=pl.lit(release, pl.Int32),
            status=pl.when(root).then(pl.lit("root")).otherwise(pl.lit("linked")),
        )
        .update(counts.cast({"labs": rows["labs"].dtype}), on="comparison")
    )


def labs(snapshot: Snapshot, release: int | None = None) -> pl.DataFrame:
    rows = snapshot.select("FROM labs ORDER BY lower(lab), lab")
    for lab, ids in rows.filter(pl.col("ror").str.contains(", "))["lab", "ror"].rows():
        notes.warn(f"{lab} has several ROR ids ({ids}), so it may stand for several labs.")
    if release is None:
        return rows
    return rows.join(degrees_in(snapshot, release), on="lab", how="semi", maintain_order="left")


def _at_points(
    snapshot: Snapshot, view: str, order: str, name: str, artefact: str | None, at: str | None
) -> pl.DataFrame:
    points = nearest(points_of(snapshot, name, artefact), at, name)
    rows = snapshot.select(f"FROM {view} WHERE comparison = $name ORDER BY {order}", {"name": name})
    return rows.join(points, on="point_id", how="semi", maintain_order="left")


def results(
    snapshot: Snapshot, comparison: str, artefact: str | None, at: str | None, lab: str | None
) -> pl.DataFrame:
    name = find_comparison(snapshot, comparison)["comparison"]
    rows = _at_points(snapshot, "results", "kind, point_id, entry_id", name, artefact, at)
    return rows if lab is None else rows.filter(lab=find_lab(snapshot, lab))


def reference(
    snapshot: Snapshot, comparison: str, artefact: str | None, at: str | None
) -> pl.DataFrame:
    member = find_comparison(snapshot, comparison)
    name = member["comparison"]
    rows = _at_points(snapshot, "reference_values", "point_id", name, artefact, at)
    rows = rows.with_columns(doubt=pl.lit(None, pl.String))
    if printed := doubtful_reference(snapshot, name):
        return pl.DataFrame([printed], schema=rows.schema)
    method = snapshot.whole("method").filter(comparison=name)["reference_method"][0]
    linked_by_gls = snapshot.whole("link").filter(comparison=name, link_method="gls").height
    if linked_by_gls:
        notes.note(
            f"{name} has no reference value of its own. "
            + (
                f"Its fit waits for {member['waits_for']}."
                if member["waits_for"]
                else f"These are its artefacts' fitted values on the scale of {member['family']}."
            )
        )
    elif rows.is_empty() and name in snapshot.whole("release_series")["comparison"]:
        notes.note(
            f"This release of {name} has no reference value."
            if name == member["family"]
            else f"{name} has no reference value of its own. Its DoEs are against that of "
            f"{member['family']}."
        )
    elif rows.is_empty():
        why = "only its DoEs were printed" if method == "published" else "it is an overall DoE"
        notes.note(f"{name} has no reference value here: {why}.")
    return rows


def history(snapshot: Snapshot, lab: str, family: str | None) -> pl.DataFrame:
    rows = snapshot.select(
        "FROM lab_history WHERE lab = $lab AND ($family IS NULL OR family = $family) "
        "ORDER BY min(date) OVER (PARTITION BY comparison) NULLS LAST, comparison, point_id, run",
        {
            "lab": find_lab(snapshot, lab),
            "family": find_comparison(snapshot, family)["family"] if family else None,
        },
    )
    if rows.is_empty():
        notes.note(f"{lab} has no DoE{' in that family' if family else ''}.")
    warn_if_stale(snapshot, rows["comparison"])
    return rows
