"""The joint basis, which is fitted on demand at the points that a question needs.

It analyses its family again: it gives a lab one lasting error in all its comparisons, and the
stored graph does so only along links.
"""

from collections.abc import Collection

import polars as pl

from kcdb import notes
from kcdb.answers.cautions import SIGNIFICANCE, listed_tests
from kcdb.errors import InputError
from kcdb.lake.snapshot import Snapshot

_ROOT_POINT = ["family", "root_point_id"]


def at_points(snapshot: Snapshot, comparison: str, points: pl.DataFrame) -> pl.DataFrame:
    """Fit the root points that these points of a comparison are linked to."""
    chosen = pl.col("point_id").is_in(points["point_id"].to_list())
    places = snapshot.read(
        "degree", pl.col("comparison") == comparison, chosen, columns=_ROOT_POINT
    )
    return fit(snapshot, places.drop_nulls())


def fit(
    snapshot: Snapshot, places: pl.DataFrame, labs: Collection[str] | None = None
) -> pl.DataFrame:
    """Return a frame like ``degree`` for the root points of ``places``, which are its rows."""
    from kcdb.analysis.joint import TABLES, joint

    chosen = (pl.col(name).is_in(places[name].unique().to_list()) for name in _ROOT_POINT)
    degree = snapshot.read("degree", *chosen).join(places, on=_ROOT_POINT, how="semi")
    families = snapshot.whole("member").join(degree, on="family", how="semi")
    members = pl.col("comparison").is_in(families["comparison"].to_list())
    tables = {name: snapshot.read(name, members) for name in TABLES if name != "degree"}
    fitted = joint(tables | {"degree": degree}, labs)
    if fitted.problems and fitted.degree.is_empty():
        raise InputError("no-joint-fit", "{problems}", problems="\n".join(fitted.problems))
    for problem in fitted.problems:
        notes.warn(problem)
    notes.note(
        "joint-not-official", "The joint fit is an analysis, not an official degree of equivalence."
    )
    if degree["linked_u_neg"].count():
        notes.warn(
            "joint-symmetric",
            "the joint fit takes asymmetric intervals as symmetric, which can change a verdict.",
        )
    _report_tests(fitted.degree)
    return fitted.degree


def _report_tests(degree: pl.DataFrame) -> None:
    tests = (
        degree.filter(pl.col("dof") > 0)
        .sort(*_ROOT_POINT, "p_value")
        .unique(_ROOT_POINT, keep="first", maintain_order=True)
        .select("chi2", "dof", "p_value", "family", "root_point")
    )
    if tests.is_empty():
        notes.note(
            "joint-untested", "No result is checked by another here, so the fit has no χ² test."
        )
    failed = pl.col("p_value") < SIGNIFICANCE
    if text := listed_tests(tests.filter(~failed).rows()):
        notes.note("joint-consistent", "The joint fit is consistent: {tests}.", tests=text)
    if worst := tests.filter(failed).sort("p_value").rows():
        notes.warn(
            "joint-inconsistent",
            "the joint fit is inconsistent{where}: {tests}. A lab's results differ by more than "
            "their uncertainties allow, so the fit's uncertainties may be too small. {$links} "
            "tests each link.",
            # One point in twenty fails by chance, so the count matters.
            where=f" at {len(worst)} of {tests.height} points" if tests.height > 1 else "",
            tests=listed_tests(worst),
        )


def warn_of_ignored_dof(
    snapshot: Snapshot, families: Collection[str], coverage: float | None
) -> None:
    if coverage is None:
        return
    members = snapshot.whole("member").filter(pl.col("family").is_in(list(families)))
    chosen = pl.col("comparison").is_in(members["comparison"].implode())
    if snapshot.read("result", chosen, pl.col("dof").is_finite(), columns=["dof"]).height:
        notes.warn(
            "joint-ignores-dof",
            "the joint fit ignores the results' degrees of freedom, so U may be too small for "
            "this {--coverage}. {--basis=linked} uses them.",
        )
