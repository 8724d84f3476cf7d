"""Match a comparison with its link's target: point with point, and unit with unit."""

import polars as pl

from kcdb.analysis.frames import Frames
from kcdb.analysis.model.sizes import with_factors
from kcdb.analysis.problems import Row, at, refuse
from kcdb.messages import Message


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
        their_artefact="artefact",
        is_part=pl.col("part_of").is_not_null(),
    )
    named = pl.col("target_artefact")
    matches = (
        wanted.join(targets, on=["parent", "target_point_key"])
        .filter(named.is_null() | (named == pl.col("their_artefact")))
        .filter(~pl.col("is_part") | pl.col("is_part").all().over("p"))
    )
    refuse(
        matches.filter(pl.col("p").is_duplicated()),
        lambda row: Message(
            "link-artefact-unclear",
            "link: {target} has several artefacts at {point}. Name one, as artefact = ... under "
            "[link].",
            target=row["parent"],
            point=row["target_point"],
        ),
    )

    def missing(row: Row) -> Message:
        theirs = points.filter(pl.col("comparison") == row["parent"])
        listed = theirs.select(pl.concat_str("artefact", "point", separator=" ").str.strip_chars())
        return Message(
            "link-point-missing",
            "link: {target} has no point {asked!r}. It has {points}. Match them under [link], as "
            'in points = {{ "1 MPa" = "1077.5 kPa" }}.',
            target=row["parent"],
            asked=" ".join(filter(None, [row["target_artefact"], row["target_point"]])),
            points=listed.to_series().to_list(),
        )

    unmatched = wanted.join(matches, on="p", how="anti")
    refuse(unmatched.filter("is_stated"), missing)
    refuse(unmatched.join(matches, on="comparison", how="anti"), missing)
    return matches.select("p", "target_p", "is_stated")


def checked_factors(steps: pl.DataFrame, points: pl.DataFrame) -> pl.DataFrame:
    """Add each point's columns, and ``factor``: what takes its d to the target's unit and size."""
    steps = with_factors(steps, points)
    refuse(
        steps.filter(pl.col("terms").is_null()),
        lambda row: Message(
            "link-terms-unclear",
            "link: the artefact differs in size from that of {target}{where}, so a link in ppm "
            'and one in units differ. Give terms = "relative" or "absolute".',
            target=row["parent"],
            where=at(row),
        ),
    )
    refuse(
        steps.filter(pl.col("factor").is_null()),
        lambda row: Message(
            "link-units-differ",
            "link: {target} is in {target_unit} and this comparison in {unit}, which cannot be "
            "linked in {terms} terms{where}. Check the units, or give the artefact's size "
            "as nominal under [artefacts.NAME].",
            target=row["parent"],
            target_unit=row["target_unit"],
            unit=row["unit"],
            terms=row["terms"],
            where=at(row),
        ),
    )
    refuse(
        steps.filter(pl.col("terms") == "relative", "has_other_sign"),
        lambda row: Message(
            "link-signs-differ",
            "link: the values here and in {target} have opposite signs{where}. A lab's error of "
            "scale would change its sign, and an error of zero would not. For errors of scale, "
            'give the values of both with one sign; for errors of zero, give terms = "absolute".',
            target=row["parent"],
            where=at(row),
        ),
    )
    return steps
