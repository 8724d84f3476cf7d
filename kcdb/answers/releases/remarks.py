"""What a user must know of a release: its doubts, and which DoEs are computed or missing."""

from collections import defaultdict
from collections.abc import Collection

import polars as pl

from kcdb import notes
from kcdb.answers.lookup import find_comparison, find_lab
from kcdb.answers.releases import tables
from kcdb.answers.releases.tables import RELEASE
from kcdb.errors import NotFoundError
from kcdb.ingestion.bipm.submissions import Row, Submissions
from kcdb.lake.snapshot import Snapshot


def _computed_series(snapshot: Snapshot) -> set[str]:
    """Return the series whose latest release lists no DoEs, but has a sound reference value."""
    listing = set(snapshot.remember(tables.published_degrees)[RELEASE].rows())
    return {
        series
        for series, release in snapshot.remember(tables.latest).items()
        if not release["doubt"] and (series, release["release_id"]) not in listing
    }


def _doubts(snapshot: Snapshot) -> dict[tuple[str, int], list[str]]:
    doubts = snapshot.whole("release_doubt").filter(pl.col("about") != "missing")
    doubts = doubts.join(snapshot.whole("release_series"), on="comparison").sort("doubt_id")
    return {
        (series, at): texts for series, at, texts in doubts.group_by(RELEASE).agg("doubt").rows()
    }


def labs_without_doe(submitted: Submissions) -> dict[str, str]:
    """Return why no DoE is computed, for each lab that has submissions and gets none."""
    served = {row["lab"] for row in submitted.rows if not submitted.why_no_doe(row)} | {None}
    rows = sorted(submitted.rows, key=lambda row: bool(row["has_doe"]))
    return {row["lab"]: submitted.why_no_doe(row) or "" for row in rows if row["lab"] not in served}


def _say_who_has_none(submitted: Submissions, labs: Collection[str] | None) -> None:
    by_reason = defaultdict(list)
    for lab, reason in sorted(labs_without_doe(submitted).items()):
        if labs is None or lab in labs:
            by_reason[reason].append(lab)
    for reason, names in by_reason.items():
        notes.note(
            "no-computed-doe",
            "{series} has no DoE of {labs}: {reason}. {$submissions} shows the results.",
            series=submitted.series,
            labs=names,
            reason=reason,
        )


def say_doubts(snapshot: Snapshot, release: Row) -> None:
    series = release["comparison"]
    for doubt in snapshot.remember(_doubts).get((series, release["release_id"]), ()):
        notes.warn(
            "release-doubt",
            "{series}, release {year}: {doubt}",
            series=series,
            year=release["year"],
            doubt=doubt,
        )


def say_if_computed(snapshot: Snapshot, release: Row, *, name_missing: bool) -> None:
    series = release["comparison"]
    if series not in snapshot.remember(_computed_series):
        return
    submitted = snapshot.remember(tables.all_submissions)[series]
    if release != submitted.release:
        return
    if series in snapshot.whole("entry")["comparison"]:
        notes.warn(
            "does-computed",
            "The file lists no DoEs of {series} in release {year}. These are computed from the "
            "submissions and the published reference value, and are not official.",
            series=series,
            year=release["year"],
        )
        if submitted.lacking:
            notes.warn(
                "weights-unknown",
                "The weights in that reference value are not known: {reason}. So U is too large "
                "for the DoE of a lab that counts in it. Pairs are not affected.",
                reason=submitted.lacking,
            )
    if name_missing:
        _say_who_has_none(submitted, None)


def say_where_else(
    snapshot: Snapshot, labs: list[str], family: str | None, shown: set[str]
) -> None:
    """Explain the series in which all these labs took part, and which an answer does not show."""
    with notes.listening(lambda _: None):
        names = [find_lab(snapshot, lab) for lab in labs]
        root = family and find_comparison(snapshot, family)["family"]
    for series in sorted(snapshot.remember(_computed_series) - shown):
        submitted = snapshot.remember(tables.all_submissions)[series]
        if root in (None, series) and {row["lab"] for row in submitted.rows} >= set(names):
            _say_who_has_none(submitted, names)
    if shown:
        return
    newest = tables.last_of_each(snapshot.whole("release")).with_columns(series="comparison")
    shared = (
        snapshot.remember(tables.usable_degrees)
        .join(newest, on=RELEASE, how="anti")
        .filter(pl.col("lab").is_in(names), pl.col("series") == root if root else True)
        .filter(pl.col("lab").n_unique().over(RELEASE) == len(names))
    )
    if shared.height:
        notes.note(
            "in-earlier-releases",
            "Superseded releases have such DoEs: see {--release} {years}.",
            years=tables.distinct(shared["year"]),
        )


def no_degrees(snapshot: Snapshot, name: str, release: Row, years: list[int]) -> NotFoundError:
    series = release["comparison"]
    submitted = snapshot.remember(tables.all_submissions)[series]
    if release["release_id"] != snapshot.remember(tables.latest)[series]["release_id"]:
        reason = "the file marks only the submissions that count in the latest release"
    elif release["doubt"]:
        reason = "it has no usable reference value"
    elif (
        series in snapshot.remember(_computed_series)
        and name == series
        and any(row["lab"] and not submitted.why_no_doe(row) for row in submitted.rows)
    ):
        reason = "an earlier kcdb made this snapshot, and the next one will have them"
    else:
        reason = "that needs a release without DoEs, and valid submissions of one method each"
    return NotFoundError(
        "release-without-does",
        "The file has no usable DoEs of {name} in release {year}, and none can be computed: "
        "{reason}. Releases with DoEs, for {--release}: {years}. {$submissions} shows the results.",
        name=name,
        year=release["year"],
        reason=reason,
        years=years or "none",
    )
