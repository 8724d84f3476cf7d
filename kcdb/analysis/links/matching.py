"""Match a comparison with its link's target: point with point, unit with unit, lab with lab."""

import polars as pl

from kcdb.analysis.frames import Frames, attach
from kcdb.analysis.problems import Row, at, refuse

# Artefacts this close in size give the same link in relative and in absolute terms.
_SAME_SIZE = 0.01


def match_points(record: Frames, points: pl.DataFrame) -> pl.DataFrame:
    """Return ``p``, ``target_p`` and ``is_stated`` for each point that its target has too."""
    linked = points.filter(pl.col("parent").is_not_null(), pl.col("waits_for").is_null())
    wanted = record["link_point"].join(
        linked.select("p", "comparison", "point_id", "artefact", "point", "parent"),
        on=["comparison", "point_id"],
    )
    targets = points.select(
        target_p="p",
        parent="comparison",
        target_point_key="point_key",
        found="artefact",
        is_part=pl.col("part_of").is_not_null(),
    )
    named = pl.col("target_artefact")
    matches = (
        wanted.join(targets, on=["parent", "target_point_key"])
        .filter(named.is_null() | (named == pl.col("found")))
        .filter(~pl.col("is_part") | pl.col("is_part").all().over("p"))
    )
    refuse(
        matches.filter(pl.col("p").is_duplicated()),
        lambda row: (
            f"link: {row['parent']} has several artefacts at {row['target_point']}. "
            "Name one, as artefact = ... under [link]."
        ),
    )

    def missing(row: Row) -> str:
        theirs = points.filter(pl.col("comparison") == row["parent"])
        listed = theirs.select(pl.concat_str("artefact", "point", separator=" ").str.strip_chars())
        asked = " ".join(filter(None, [row["target_artefact"], row["target_point"]]))
        return (
            f"link: {row['parent']} has no point {asked!r}. It has "
            f"{', '.join(listed.to_series())}. Match them under [link], as in "
            'points = { "1 MPa" = "1077.5 kPa" }.'
        )

    unmatched = wanted.join(matches, on="p", how="anti")
    refuse(unmatched.filter("is_stated"), missing)
    refuse(unmatched.join(matches, on="comparison", how="anti"), missing)
    return matches.select("p", "target_p", "is_stated")


def with_factors(steps: pl.DataFrame, points: pl.DataFrame) -> pl.DataFrame:
    """Add each point's columns, and ``factor``: what takes its d to the target's unit and size."""
    theirs = ("scale", "unit", "unit_factor", "unit_dimension", "reference_method")
    targets = points.select(*(pl.col(name).name.prefix("target_") for name in ("p", *theirs)))
    steps = attach(attach(steps, points, "p"), targets, "target_p")
    ratio = pl.col("target_scale") / pl.col("scale")
    conversion = pl.when(pl.col("unit_dimension") == pl.col("target_unit_dimension")).then(
        pl.col("unit_factor") / pl.col("target_unit_factor")
    )
    plainly_relative = (
        (pl.col("relative_to") != "auto")
        | (pl.col("reference_method") == "published")
        | conversion.is_null()
        | ((ratio / conversion - 1).abs() < _SAME_SIZE)
    )
    terms = (
        pl.when(pl.col("terms").is_not_null())
        .then("terms")
        .when(ratio.is_null())
        .then(pl.lit("absolute"))
        .when(plainly_relative)
        .then(pl.lit("relative"))
    )
    steps = steps.with_columns(
        terms=terms, factor=pl.when(terms == "relative").then(ratio).otherwise(conversion)
    )
    refuse(
        steps.filter(pl.col("terms").is_null()),
        lambda row: (
            f"link: the artefact differs in size from that of {row['parent']}{at(row)}, so a "
            'link in ppm and one in units differ. Give terms = "relative" or "absolute".'
        ),
    )
    refuse(
        steps.filter(pl.col("factor").is_null()),
        lambda row: (
            f"link: {row['parent']} is in {row['target_unit']} and this comparison in "
            f"{row['unit']}, which cannot be linked in {row['terms']} terms{at(row)}. Check the "
            "units, or give both recipes relative_to."
        ),
    )
    return steps


def link_terms(
    record: Frames, steps: pl.DataFrame, own: pl.DataFrame, results: pl.DataFrame
) -> pl.DataFrame:
    """Return each link lab's DoE in the target, in this comparison's unit, and its entry here."""
    named = record["link_lab"].join(steps.select("comparison", "parent").unique(), on="comparison")
    present = record["entry"].select("lab", parent="comparison")
    refuse(
        named.join(present, on=["parent", "lab"], how="anti"),
        lambda row: (
            f"link.labs: {row['lab']} did not take part in {row['parent']}. Remove it, or if it "
            "had another name there, give that under [labs.NAME] as formerly = [...]."
        ),
    )
    steps = steps.filter(pl.col("link_method") != "published")
    named = named.join(steps, on="comparison", how="semi")
    kept = ("p", "target_p", "comparison", "artefact", "point", "factor", "target_offset")
    terms = named.rename({"run": "named_run"}).join(steps.select(kept), on="comparison")

    run, standing = pl.col("named_run"), pl.col("in_pairs")
    here = results.filter(pl.col("kind") != "quoted").select(
        "p", "lab", "run", "entry_id", standing
    )
    terms = terms.join(here, on=["p", "lab"]).filter(
        pl.when(run.is_null())
        .then(standing | ~standing.any().over("p", "lab"))
        .otherwise(run == pl.col("run"))
    )
    twice = pl.struct("p", "lab").is_duplicated()
    refuse(
        terms.filter(twice),
        lambda row: (
            f"link.labs: {row['lab']} has several results{at(row)}. "
            f'Name one, as in "{row["lab"]}#{row["run"]}".'
        ),
    )
    # pair_d is against the reference value itself, which a leave-one-out DoE is not.
    there = own.filter(standing).select(
        "lab", "u_d", "u_x", "pair_u", "slot", "covariances", d="pair_d", target_p="p"
    )
    quoted = results.filter(pl.col("kind") == "quoted").select(
        "p", "lab", quoted_d="x", quoted_u="u"
    )
    terms = attach(attach(terms, there, ["target_p", "lab"]), quoted, ["p", "lab"])
    refuse(
        terms.filter(twice),
        lambda row: (
            f"link.labs: {row['lab']} has several DoEs in {row['parent']}{at(row)}. "
            "Name one in that recipe, under [pairs] as use = [...]."
        ),
    )
    factor = pl.col("factor")
    terms = terms.with_columns(
        is_quoted=pl.col("quoted_d").is_not_null(),
        target_d=pl.coalesce("quoted_d", (pl.col("d") + pl.col("target_offset")) / factor),
        target_u=pl.coalesce("quoted_u", pl.col("u_d") / factor),
        target_u_x=pl.col("u_x") / factor,
    ).filter(pl.col("target_d").is_not_null())
    refuse(
        named.join(terms, on=["comparison", "lab"], how="anti"),
        lambda row: (
            f"link.labs: {row['lab']} has no DoE in {row['parent']} at a point where it has a "
            "result here. Remove it, or check link.points."
        ),
    )
    names = ("p", "lab", "run", "entry_id", "is_quoted", "target_d", "target_u", "target_u_x")
    common = pl.col("target_common_u").fill_null(0.0)
    return attach(terms, _common_part(terms), "p").select(*names, common).sort("p", "lab")


def _common_part(terms: pl.DataFrame) -> pl.DataFrame:
    """Return the uncertainty that the link labs' DoEs in the target all share, if any.

    It comes from the target's reference value or GLS link, and does not average out over labs.
    cov(dᵢ, dⱼ) = (u²(dᵢ) + u²(dⱼ) − u²(dᵢ − dⱼ))/2, of which this is the smallest.
    """
    beyond = pl.col("u_d") ** 2 - pl.col("pair_u") ** 2
    rows = terms.filter(pl.len().over("p") > 1, ~pl.col("is_quoted").any().over("p"))
    rows = rows.select("p", "lab", "u_d", "factor", "slot", "covariances", beyond=beyond)
    pairs = rows.join(rows.select("p", "lab", "slot", "beyond"), on="p")
    fitted = pl.col("covariances").list.get(pl.col("slot_right") - 1).fill_null(0.0)
    covariance = (
        pl.when(pl.col("lab") == pl.col("lab_right"))
        # A little is left to each lab, or a GLS link would take its DoE for exact.
        .then(pl.col("u_d") ** 2 * (1 - 1e-6))
        .otherwise((pl.col("beyond") + pl.col("beyond_right")) / 2 + fitted)
    )
    least = (covariance / pl.col("factor") ** 2).min()
    return pairs.group_by("p").agg(target_common_u=least.clip(0).sqrt())
