"""A snapshot's releases, their DoEs and their submissions."""

from collections.abc import Iterable

import polars as pl

from kcdb.answers.lookup import find_comparison
from kcdb.errors import InputError, NotFoundError
from kcdb.ingestion.bipm.analysis_inputs import submissions_in
from kcdb.ingestion.bipm.submissions import Row, Submissions
from kcdb.lake.snapshot import Snapshot
from kcdb.vocabulary.units.dsi import decimal

RELEASE = ["series", "release_id"]


def last_of_each(releases: pl.DataFrame) -> pl.DataFrame:
    return releases.filter(pl.col("release_id") == pl.col("release_id").max().over("comparison"))


def latest(snapshot: Snapshot) -> dict[str, Row]:
    """Return the latest release of each series."""
    return {row["comparison"]: row for row in last_of_each(snapshot.whole("release")).to_dicts()}


def all_submissions(snapshot: Snapshot) -> dict[str, Submissions]:
    tables = ("release_series", "release", "submission", "submission_result")
    return submissions_in({name: snapshot.whole(name) for name in tables})


def published_degrees(snapshot: Snapshot) -> pl.DataFrame:
    """Return the DoEs that all releases list, each with its series and its release's year."""
    series = snapshot.whole("release_series").select("comparison", "series")
    years = snapshot.whole("release").select("release_id", "year", series="comparison")
    return snapshot.whole("release_doe").join(series, on="comparison").join(years, on=RELEASE)


def usable_degrees(snapshot: Snapshot) -> pl.DataFrame:
    """Return which labs have a DoE in which release, be it published or computed."""
    newest = last_of_each(snapshot.whole("release")).with_columns(series="comparison")
    columns = ("comparison", "lab", "year", *RELEASE)
    current = snapshot.whole("entry").join(newest, on="comparison").select(columns)
    listed = snapshot.remember(published_degrees).filter(pl.col("doubt").is_null())
    return pl.concat([listed.select(columns), current]).unique(maintain_order=True)


def series_of(snapshot: Snapshot, comparison: str) -> str:
    """Return the series that publishes a comparison, which must be one of the BIPM's XML."""
    name = find_comparison(snapshot, comparison)["comparison"]
    membership = snapshot.whole("release_series").filter(comparison=name)
    if membership.is_empty():
        raise InputError(
            "no-releases",
            "{name} has no releases or submissions. Only comparisons from the BIPM's XML have.",
            name=name,
        )
    # The series itself may have been withdrawn.
    return str(find_comparison(snapshot, membership["series"][0])["comparison"])


def distinct(years: Iterable[int]) -> list[int]:
    return sorted(set(years))


def releases_in(snapshot: Snapshot, year: int, series: str | None = None) -> pl.DataFrame:
    """Return each series' last release of that year."""
    releases = snapshot.whole("release")
    releases = releases.filter(comparison=series) if series else releases
    if year not in releases["year"].to_list():
        raise NotFoundError(
            "no-such-release",
            "{owner} has no release of {year}. The releases are of {years}.",
            owner=series or "The store",
            year=year,
            years=distinct(releases["year"]) or "no year",
        )
    return last_of_each(releases.filter(year=year))


def degrees_in(snapshot: Snapshot, year: int) -> pl.DataFrame:
    chosen = releases_in(snapshot, year).select("release_id", series="comparison")
    return snapshot.remember(usable_degrees).join(chosen, on=RELEASE, how="semi")


def as_printed(release: Row) -> Row:
    """Return a doubtful reference value's numbers as they stand in the file."""
    value, u = (decimal(release[f"{name}_text"]) for name in ("value", "u"))
    return {
        "value": None if value is None else float(value),
        "u": float(u) / release["k"] if u and u > 0 and release["k"] else None,
        "unit": release["unit_text"],
    }
