"""Match a comparison with its link's target: point with point, and unit with unit."""

import polars as pl

from kcdb.analysis.complex_parts import IS_IMAG
from kcdb.analysis.frames import Frames, with_current_keys
from kcdb.analysis.model.sizes import with_factors
from kcdb.analysis.problems import Row, at, refuse
from kcdb.messages import Message


def _check_measurands(linked: pl.DataFrame, points: pl.DataFrame) -> None:
    if not (points["is_complex"].any() or points["only_magnitudes"].any()):
        return
    targets = points.select(
        parent="comparison", to_complex="is_complex", to_sizes="only_magnitudes"
    )
    rows = linked.join(targets.unique(), on="parent")
    are_signed = ~pl.any_horizontal(pl.col("only_magnitudes", "to_sizes").fill_null(False))
    refuse(
        rows.filter(pl.col("to_sizes"), pl.col("link_method") != "published"),
        lambda row: Message(
            "link-to-magnitudes",
            "link: only the magnitudes of the DoEs of {target} are printed, and no offset follows "
            "from those. Ingest its results, or remove [link].",
            target=row["parent"],
        ),
    )
    refuse(
        rows.filter(pl.col("is_complex") != pl.col("to_complex"), are_signed),
        lambda row: Message(
            "link-complex-to-real",
            "link: {target} has {theirs} results, and this comparison has not. Give both in one "
            "form.",
            target=row["parent"],
            theirs="complex" if row["to_complex"] else "real",
        ),
    )


def match_points(record: Frames, points: pl.DataFrame) -> pl.DataFrame:
    """Return ``p``, ``target_p`` and ``is_stated`` for each point that its target has too."""
    linked = points.filter(pl.col("parent").is_not_null(), pl.col("waits_for").is_null())
    _check_measurands(linked, points)
    wanted = with_current_keys(record["link_point"], "target_point").join(
        linked.select(
            "p", "comparison", "point_id", "artefact", "point", "parent", is_imag=IS_IMAG
        ),
        on=["comparison", "point_id"],
    )
    targets = with_current_keys(points).select(
        target_p="p",
        parent="comparison",
        target_point_key="point_key",
        their_artefact="artefact",
        their_point="point",
        is_imag=IS_IMAG,
        is_part=pl.col("part_of").is_not_null(),
    )
    named = pl.col("target_artefact")
    is_spelt_alike = pl.col("their_point").str.to_lowercase() == (
        pl.col("target_point").str.to_lowercase()
    )
    is_spelt_alike |= ~pl.col("target_point").str.contains(",")
    matches = (
        wanted.join(targets, on=["parent", "target_point_key", "is_imag"])
        .filter(named.is_null() | (named == pl.col("their_artefact")))
        .filter(~pl.col("is_part") | pl.col("is_part").all().over("p"))
        # An earlier release may have stored one point under two spellings, and linked by those.
        .filter(is_spelt_alike | ~is_spelt_alike.any().over("p"))
    )
    refuse(
        matches.filter(pl.struct("p", "their_artefact").is_duplicated()),
        lambda row: Message(
            "link-point-split",
            "link: {target} holds {point} twice, under two spellings. Ingest it again with "
            "{--accept-changes}, which makes them one point.",
            target=row["parent"],
            point=row["target_point"],
        ),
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
