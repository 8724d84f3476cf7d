"""The labs that carry a comparison's link, and how much the link rests on each."""

from typing import Any

import polars as pl

from kcdb import notes
from kcdb.analysis.links.methods import link_method
from kcdb.answers.cautions import SIGNIFICANCE, listed_tests, warn_of_link_labs
from kcdb.answers.lookup import find_comparison, nearest, points_of, with_traced
from kcdb.answers.served_points import choose_points
from kcdb.errors import NotFoundError
from kcdb.lake.snapshot import Snapshot
from kcdb.messages import Message, option

_FIGURES = ("offset", "link_offset", "shift")
_SCHEMA = {
    **dict.fromkeys(("comparison", "target", "link_method", "artefact", "point"), pl.String),
    **dict.fromkeys(("lab", "run"), pl.String),
    **dict.fromkeys(("own_d", "target_d"), pl.Float64),
    **{f"{name}{end}": pl.Float64 for name in _FIGURES for end in ("", "_u")},
    "unit": pl.String,
    **{f"{name}{end}_ppm": pl.Float64 for name in _FIGURES for end in ("", "_u")},
    "chi2": pl.Float64,
    "dof": pl.Int32,
    "p_value": pl.Float64,
    "verdicts_changed": pl.String,
    "point_id": pl.Int32,
    "part": pl.String,
}


def links(
    snapshot: Snapshot, comparison: str, at: str | None = None, artefact: str | None = None
) -> pl.DataFrame:
    member = find_comparison(snapshot, comparison)
    name = member["comparison"]
    ours = pl.col("comparison") == name
    terms = snapshot.read("link_term", ours)
    points = points_of(snapshot, name, artefact)
    if terms.is_empty():
        nearest(points, at, name)
        notes.note(_why_no_terms(snapshot, member))
        return pl.DataFrame(schema=_SCHEMA)

    # An overall DoE has no link of its own: those of its parts carry it.
    artefacts = snapshot.whole("artefact").filter(ours)
    parts = artefacts.join(points, left_on="part_of", right_on="artefact")
    is_carried = pl.col("point_id").is_in(terms["point_id"].to_list())
    if parts.height and artefact and points.filter(is_carried).is_empty():
        names = parts["artefact"].unique(maintain_order=True)
        raise NotFoundError(
            "linked-through-parts",
            "{artefact} is linked through its parts. Give {choices}.",
            artefact=artefact,
            parts=" or ".join(names),
            choices=" or ".join(option("artefact", name) for name in names),
        )
    linked = snapshot.read("degree", ours, pl.col("linked_d").is_not_null())
    points = choose_points(snapshot, member, linked.sort("point_id"), "linked", artefact, at)

    from kcdb.analysis.complex_parts import IS_IMAG
    from kcdb.analysis.links.checks import check_link

    part = pl.when(IS_IMAG).then(pl.lit("imaginary")).otherwise(pl.lit("real"))
    record = snapshot.record(with_traced(snapshot, member["chain"].split(" -> ")))
    link = record["link"].row(by_predicate=ours, named=True)
    rows = (
        check_link(record, name)
        .with_columns(pl.col("point_id").abs(), part=pl.when(IS_IMAG.any()).then(part))
        .join(points.select("point_id", "artefact", "point"), on="point_id")
        .join(record["entry"].filter(ours).select("entry_id", "run"), on="entry_id")
        .with_columns(
            (pl.col(f"{figure}{end}") / pl.col("scale") * 1e6).alias(f"{figure}{end}_ppm")
            for figure in _FIGURES
            for end in ("", "_u")
        )
        .with_columns(
            target=pl.lit(member["parent"]),
            link_method=pl.lit(link["link_method"]),
            unit=pl.lit(linked["unit"][0]),
        )
        .sort("point_id", "entry_id", pl.col("part") != "real")
        .select(list(_SCHEMA))
    )
    _remark(rows, member, link)
    return rows


def _remark(rows: pl.DataFrame, member: dict[str, Any], link: dict[str, Any]) -> None:
    method = link_method(link["link_method"])
    notes.note(
        "how-linked",
        '{comparison} is linked to {target} by the method "{method}"{weights}.{offsets} A lab\'s '
        "shift is how far the other labs' DoEs move when the link leaves it out.",
        comparison=member["comparison"],
        target=member["parent"],
        method=method.name,
        weights=f', with weights = "{link["weights"]}"' if "weights" in method.keys else "",
        offsets=" Offsets are against the artefact's fitted value." if method.fits_results else "",
    )
    alone = rows.filter(pl.len().over("point_id", "part") == 1)
    if alone.height:
        notes.note(
            "one-link-lab",
            "{labs} alone carries the link{where}, so no other lab checks it.",
            labs=" or ".join(alone["lab"].unique(maintain_order=True)),
            where="" if alone.height == rows.height else " at some points",
        )
    failed = rows.filter(pl.col("p_value") < SIGNIFICANCE).unique("point_id").sort("p_value")
    place = pl.concat_str("comparison", "artefact", separator=" ").str.strip_chars()
    if text := listed_tests(failed.select("chi2", "dof", "p_value", place, "point").rows()):
        warn_of_link_labs(text)


def _why_no_terms(snapshot: Snapshot, member: dict[str, Any]) -> Message:
    name, ours = member["comparison"], pl.col("comparison") == member["comparison"]
    if member["waits_for"]:
        return Message(
            "no-link-yet",
            "{comparison} has no link yet: it waits for {target}. Ingest that.",
            comparison=name,
            target=member["waits_for"],
        )
    if member["parent"]:
        labs = ", ".join(snapshot.read("link_lab", ours)["lab"])
        return Message(
            "link-was-printed",
            "{comparison} is linked to {target}{through}. Its DoEs were printed already linked, "
            "so there are no offsets to check.",
            comparison=name,
            target=member["parent"],
            through=f" through {labs}" if labs else "",
        )
    linked = ", ".join(snapshot.whole("member").filter(parent=name)["comparison"])
    return Message(
        "root-has-no-link",
        "{comparison} is the root of its family, so it has no link. {others}",
        comparison=name,
        others=f"These are linked to it: {linked}." if linked else "Nothing is linked to it.",
    )
