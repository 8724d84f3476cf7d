"""Which release of a continuing comparison a question is about, and what is doubtful in it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any

import polars as pl

from kcdb import notes
from kcdb.answers.finding import find_comparison, find_lab
from kcdb.errors import InputError, NotFoundError
from kcdb.lake.snapshot import Snapshot
from kcdb.vocabulary.dsi import decimal

_RELEASE = ["series", "release_id"]


def _last_of_each(releases: pl.DataFrame) -> pl.DataFrame:
    return releases.filter(pl.col("release_id") == pl.col("release_id").max().over("comparison"))


def latest(snapshot: Snapshot) -> dict[str, dict[str, Any]]:
    """Return the latest release of each series."""
    return {row["comparison"]: row for row in _last_of_each(snapshot.whole("release")).to_dicts()}


def series_of(snapshot: Snapshot, comparison: str) -> str:
    """Return the series that publishes a comparison, which must be one of the BIPM's XML."""
    name = find_comparison(snapshot, comparison)["comparison"]
    found = snapshot.whole("release_series").filter(comparison=name)
    if found.is_empty():
        raise InputError(
            f"{name} has no releases or submissions. Only comparisons from the BIPM's XML have."
        )
    return str(found["series"][0])


def _years(years: Iterable[int]) -> str:
    return ", ".join(map(str, sorted(set(years))))


def releases_in(snapshot: Snapshot, year: int, series: str | None = None) -> pl.DataFrame:
    """Return each series' last release of that year."""
    releases = snapshot.whole("release")
    releases = releases.filter(comparison=series) if series else releases
    if year not in releases["year"].to_list():
        known = f"The releases are of {_years(releases['year'])}." if releases.height else ""
        owner = f"{series} has no" if series else "The store holds no"
        raise NotFoundError(f"{owner} release of {year}. {known}".strip())
    return _last_of_each(releases.filter(year=year))


def _degrees(snapshot: Snapshot) -> pl.DataFrame:
    """Return the DoEs of all releases that can be used."""
    series = snapshot.whole("release_series").select("comparison", "series")
    years = snapshot.whole("release").select("release_id", "year", series="comparison")
    sound = snapshot.whole("release_doe").filter(pl.col("doubt").is_null())
    return sound.join(series, on="comparison").join(years, on=_RELEASE)


def degrees_in(snapshot: Snapshot, year: int) -> pl.DataFrame:
    chosen = releases_in(snapshot, year).select("release_id", series="comparison")
    return snapshot.remember(_degrees).join(chosen, on=_RELEASE, how="semi")


def point_to_earlier(snapshot: Snapshot, labs: list[str], family: str | None) -> None:
    """Name the superseded releases in which all these labs have a DoE."""
    if not snapshot.remember(latest):
        return
    with notes.listening(lambda _: None):
        names = [find_lab(snapshot, lab) for lab in labs]
        root = family and find_comparison(snapshot, family)["family"]
    newest = _last_of_each(snapshot.whole("release")).select("release_id", series="comparison")
    shared = (
        snapshot.remember(_degrees)
        .join(newest, on=_RELEASE, how="anti")
        .filter(pl.col("lab").is_in(names), pl.col("series") == root if root else True)
        .filter(pl.col("lab").n_unique().over(_RELEASE) == len(names))
    )
    if shared.height:
        notes.note(f"Superseded releases have such DoEs: see --release {_years(shared['year'])}.")


def as_printed(release: dict[str, Any]) -> dict[str, Any]:
    """Return a doubtful reference value's figures as they stand in the file."""
    value, u = (decimal(release[f"{name}_text"]) for name in ("value", "u"))
    return {
        "value": None if value is None else float(value),
        "u": float(u) / release["k"] if u and u > 0 and release["k"] else None,
        "unit": release["unit_text"],
    }


def doubtful_reference(snapshot: Snapshot, name: str) -> dict[str, Any] | None:
    """Return a row for a reference value that is printed, but that the analysis cannot use."""
    release = snapshot.remember(latest).get(name)
    if not (release and release["doubt"] and release["value_text"]):
        return None
    figures = as_printed(release)
    return {
        **{"comparison": name, "artefact": "", "point": "", "point_id": 1, "method": "published"},
        **figures,
        "expanded_u": figures["u"] and 2 * figures["u"],
        "doubt": release["doubt"],
    }


@dataclass(frozen=True)
class Shown:
    """A snapshot in which the wanted releases are the latest."""

    snapshot: Snapshot
    year: int | None = None

    def marked(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Add the release to rows of one family."""
        return rows.with_columns(release=pl.lit(self.year, pl.Int32))

    def warned(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Add each family's release to rows of any families, and say what is doubtful in it."""
        releases = self.snapshot.remember(latest)
        shown = sorted(releases.keys() & set(rows["family"])) if releases else []
        if not shown:
            return self.marked(rows)
        for series in shown:
            self.warn(series)
        years = {series: releases[series]["year"] for series in shown}
        release = pl.col("family").replace_strict(years, default=None, return_dtype=pl.Int32)
        return rows.with_columns(release=release)

    def warn(self, series: str) -> None:
        release = self.snapshot.remember(latest)[series]
        members = self.snapshot.whole("release_series").filter(series=series)
        doubts = self.snapshot.whole("release_doubt").filter(
            pl.col("about") != "missing", release_id=release["release_id"]
        )
        for doubt in doubts.join(members, on="comparison", how="semi").sort("doubt_id")["doubt"]:
            notes.warn(f"{series}, release {release['year']}: {doubt}")


@contextmanager
def _at(snapshot: Snapshot, releases: pl.DataFrame) -> Iterator[Shown]:
    # Only an earlier release needs the analysis, which is slow to import.
    from kcdb.answers.releases.earlier import rolled_back

    with rolled_back(snapshot, releases) as earlier:
        yield Shown(earlier, releases["year"][0])


@contextmanager
def of_year(snapshot: Snapshot, year: int | None, family: str | None) -> Iterator[Shown]:
    """Yield the latest releases, or only those of one year."""
    if year is None:
        yield Shown(snapshot)
    else:
        series = series_of(snapshot, family) if family else None
        with _at(snapshot, releases_in(snapshot, year, series)) as shown:
            yield shown


def _why_no_degrees(name: str, release: dict[str, Any], years: pl.Series) -> NotFoundError:
    series = release["comparison"]
    others = f"--release gives those of {_years(years)}. " if len(years) else ""
    return NotFoundError(
        f"The file has no usable DoEs of {name} in release {release['year']}. {others}"
        f'`kcdb submissions "{series}"` recomputes DoEs, where the submissions suffice.'
    )


@contextmanager
def of_comparison(
    snapshot: Snapshot, comparison: str, year: int | None, needs_degrees: bool
) -> Iterator[Shown]:
    """Yield a comparison's family in the release that was asked for, or its latest."""
    releases = snapshot.remember(latest)
    if year is None and not releases:
        yield Shown(snapshot)
        return
    with notes.listening(lambda _: None):
        member = find_comparison(snapshot, comparison)
    name, series = member["comparison"], member["family"]
    if year is None and (series not in releases or not _is_from_xml(snapshot, name)):
        yield Shown(snapshot, releases[series]["year"] if series in releases else None)
        return
    series = series_of(snapshot, name)
    own = snapshot.remember(_degrees).filter(comparison=name)
    chosen = _choose(snapshot, name, series, year, own)
    release = chosen.row(0, named=True)
    with (
        nullcontext(Shown(snapshot, release["year"]))
        if release["release_id"] == releases[series]["release_id"]
        else _at(snapshot, chosen)
    ) as shown:
        shown.warn(series)
        if needs_degrees and release["release_id"] not in own["release_id"]:
            raise _why_no_degrees(name, release, own["year"])
        yield shown


def _is_from_xml(snapshot: Snapshot, name: str) -> bool:
    return name in snapshot.whole("release_series")["comparison"]


def _choose(
    snapshot: Snapshot, name: str, series: str, year: int | None, own: pl.DataFrame
) -> pl.DataFrame:
    releases = snapshot.whole("release").filter(comparison=series)
    newest = chosen = _last_of_each(releases)
    if year is not None:
        chosen = releases_in(snapshot, year, series)
    elif name != series and own.height:
        chosen = releases.filter(release_id=own["release_id"].max())
    release = chosen.row(0, named=True)
    report = f" ({release['doi']})" if release["doi"] else ""
    count = releases.filter(year=release["year"]).height
    several = f", the last of {count} in that year" if count > 1 else ""
    text = f"{release['year']} of {series}{report}{several}"
    if release["release_id"] == newest["release_id"][0]:
        notes.note(f"Release {text}.")
    elif year is None:
        notes.warn(f"{name} is not in the latest release. This is the superseded one, {text}.")
    else:
        notes.note(f"Release {text}. It is superseded by that of {newest['year'][0]}.")
    return chosen
