"""Which release of a continuing comparison a question is about."""

from dataclasses import dataclass

import polars as pl

from kcdb import notes
from kcdb.answers.lookup import find_comparison
from kcdb.answers.releases import remarks, tables
from kcdb.answers.releases.tables import latest
from kcdb.ingestion.bipm.analysis_inputs import with_results
from kcdb.ingestion.bipm.submissions import Row
from kcdb.lake.snapshot import Snapshot

# New columns go last, so those that answers have gained since 0.2.0 follow the release.
_AFTER_RELEASE = (
    *("systematic_u", "labs_chi2", "labs_dof", "labs_p_value", "d_imag", "d_abs", "value_imag"),
    *("u_imag", "r_imag", "value_imag_text", "u_imag_text", "response", "response_u", "gamma"),
    *("value_residual", "response_residual", "intercept_u", "slope_u", "line_covariance"),
)


def _computed(snapshot: Snapshot) -> list[str]:
    """Return the series whose DoEs are computed from their submissions."""
    series = snapshot.whole("release_series")
    methods = snapshot.whole("method").join(series, on="comparison", how="semi")
    return methods.filter(pl.col("reference_method") != "published")["comparison"].to_list()


@dataclass(frozen=True)
class Shown:
    """A snapshot that has the wanted releases in place of the latest."""

    snapshot: Snapshot
    year: int | None = None
    stored: Snapshot | None = None  # the one with every release, if it is another

    def marked(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Add the release to rows of one family."""
        return self._with_release(rows, [self.year] * rows.height)

    def _with_release(self, rows: pl.DataFrame, years: list[int | None]) -> pl.DataFrame:
        rows = rows.hstack([pl.Series("release", years, pl.Int32)])
        newer = [name for name in rows.columns if name in _AFTER_RELEASE]
        rows = rows[[name for name in rows.columns if name not in newer] + newer]
        computed = self.snapshot.remember(_computed) if "rule" in rows.columns else []
        if not computed:
            return rows
        is_computed = pl.any_horizontal(pl.col("comparison_a", "comparison_b").is_in(computed))
        marked = pl.col("rule") + "; computed from submissions, not published"
        return rows.with_columns(rule=pl.when(is_computed).then(marked).otherwise("rule"))

    def warned(
        self, rows: pl.DataFrame, labs: list[str] | None = None, family: str | None = None
    ) -> pl.DataFrame:
        """Add each family's release to the rows of these labs, and say what is doubtful."""
        releases, stored = self.snapshot.remember(latest), self.stored or self.snapshot
        if not releases:
            return self.marked(rows)
        families = set(rows["family"])
        years = {series: releases[series]["year"] for series in sorted(releases.keys() & families)}
        for series in years:
            remarks.say_doubts(stored, releases[series])
            remarks.say_if_computed(stored, releases[series], name_missing=False)
        if labs and self.year is None:
            remarks.say_where_else(stored, labs, family, families)
        return self._with_release(rows, list(map(years.get, rows["family"])))


def _rolled_back(snapshot: Snapshot, wanted: tuple[tuple[str, int], ...]) -> Snapshot:
    """Return a snapshot in memory that holds these releases, and no other results."""
    # Only an earlier release needs the analysis, which is slow to import.
    from kcdb.analysis.pipeline import analyse

    keys = pl.DataFrame(wanted, {"comparison": pl.String, "release_id": pl.Int32}, orient="row")
    releases = snapshot.whole("release").join(keys, on=keys.columns, how="semi")
    members = snapshot.whole("release_series").join(
        releases, left_on="series", right_on="comparison", suffix="_of_release"
    )
    record = with_results(
        snapshot.record(members["comparison"].to_list()),
        {row["comparison"]: row for row in releases.to_dicts()},
    )
    sources = members.select(
        "comparison", citation="doi_of_release", label=pl.format("release {}", "year_of_release")
    )
    record["source"] = record["source"].update(sources, on="comparison", include_nulls=True)
    return snapshot.with_tables(record | {"release": releases} | analyse(record))


def _at(snapshot: Snapshot, releases: pl.DataFrame) -> Shown:
    wanted = tuple(sorted(releases["comparison", "release_id"].rows()))
    return Shown(snapshot.remember(_rolled_back, wanted), releases["year"][0], snapshot)


def of_year(snapshot: Snapshot, year: int | None, family: str | None) -> Shown:
    """Return the latest releases, or only those of one year."""
    if year is None:
        return Shown(snapshot)
    series = tables.series_of(snapshot, family) if family else None
    return _at(snapshot, tables.releases_in(snapshot, year, series))


def of_comparison(
    snapshot: Snapshot, comparison: str, year: int | None, needs_degrees: bool
) -> Shown:
    """Return a comparison's family in the release that was asked for, or its latest."""
    releases = snapshot.remember(latest)
    if year is None and not releases:
        return Shown(snapshot)
    with notes.listening(lambda _: None):
        member = find_comparison(snapshot, comparison)
    name, series = member["comparison"], member["family"]
    if year is None and not (
        series in releases and name in snapshot.whole("release_series")["comparison"]
    ):
        return Shown(snapshot, releases[series]["year"] if series in releases else None)
    series = tables.series_of(snapshot, name)
    own = snapshot.remember(tables.usable_degrees).filter(comparison=name)
    of_series = snapshot.whole("release").filter(comparison=series)
    chosen = tables.last_of_each(of_series)
    if year is not None:
        chosen = tables.releases_in(snapshot, year, series)
    elif name != series and own.height:
        chosen = of_series.filter(release_id=own["release_id"].max())
    release = chosen.row(0, named=True)
    _say_which(name, release, releases[series], of_series["year"], was_asked=year is not None)
    remarks.say_doubts(snapshot, release)
    if needs_degrees:
        remarks.say_if_computed(snapshot, release, name_missing=True)
        if release["release_id"] not in own["release_id"]:
            raise remarks.no_degrees(snapshot, name, release, tables.distinct(own["year"]))
    if release == releases[series]:
        return Shown(snapshot, release["year"])
    return _at(snapshot, chosen)


def _say_which(name: str, release: Row, newest: Row, years: pl.Series, *, was_asked: bool) -> None:
    report = f" ({release['doi']})" if release["doi"] else ""
    count = (years == release["year"]).sum()
    several = f", the last of {count} in that year" if count > 1 else ""
    which = f"{release['year']} of {release['comparison']}{report}{several}"
    if release == newest:
        notes.note("latest-release", "Release {release}.", release=which)
    elif was_asked:
        notes.note(
            "superseded-release",
            "Release {release}. It is superseded by that of {latest}.",
            release=which,
            latest=newest["year"],
        )
    else:
        notes.warn(
            "not-in-latest-release",
            "{name} is not in the latest release. This is the superseded one, {release}.",
            name=name,
            release=which,
        )
