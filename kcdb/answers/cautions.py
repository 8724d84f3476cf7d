"""What a reader of DoEs and pairs must know about the uncertainties in them."""

import math
from collections.abc import Iterable
from typing import Any

import polars as pl

from kcdb import notes
from kcdb.answers.lookup import rows_named
from kcdb.lake.snapshot import Snapshot
from kcdb.messages import Message
from kcdb.stats.methods import CALIBRATION

SIGNIFICANCE = 0.05
_LISTED = 6
_FEW_LABS = 5  # So many DoEs are all positive by chance once in 32 times.

# A test's χ², its degrees of freedom and its p-value.
Test = tuple[float, int, float]


def listed(texts: Iterable[str]) -> str:
    """Join the first few texts, and count the rest."""
    distinct = list(dict.fromkeys(texts))
    more = len(distinct) - _LISTED
    return "; ".join([*distinct[:_LISTED], f"and {more} more"] if more > 0 else distinct)


def _at(name: str, point: str | None) -> str:
    return f"{name} at {point}" if point else name


def listed_tests(tests: Iterable[tuple[Any, ...]]) -> str:
    """Describe tests, each given with the name and the point that it is for."""
    return listed(
        f"χ² = {chi2:.2f} on {dof} {'degree' if dof == 1 else 'degrees'} of freedom "
        f"(p = {p_value:.2g}) for {_at(name, point)}"
        for chi2, dof, p_value, name, point in tests
    )


def warn_of_link_labs(tests: str) -> None:
    notes.warn(
        "link-labs-disagree",
        "the link labs disagree: {tests}. The link's uncertainty may be too small. {$links} shows "
        "how far each lab moves the DoEs.",
        tests=tests,
    )


def _failed_links(snapshot: Snapshot) -> dict[tuple[str, int], Test]:
    names = ("comparison", "root_point_id", "chi2", "dof", "p_value")
    failed = snapshot.read("link_step", pl.col("p_value") < SIGNIFICANCE, columns=names)
    worst_last = failed.sort("p_value", descending=True).iter_rows()
    return {(name, point): (chi2, dof, p) for name, point, chi2, dof, p in worst_last}


def check_links(snapshot: Snapshot, used: Iterable[tuple[Iterable[str], int, str]]) -> None:
    """Warn of links whose labs disagree. Each item has linked comparisons and a root's point."""
    failed = snapshot.remember(_failed_links)
    tests = {
        (*failed[name, point_id], name, point)
        for names, point_id, point in (used if failed else ())
        for name in names
        if (name, point_id) in failed
    }
    if tests:
        warn_of_link_labs(listed_tests(sorted(tests, key=lambda test: test[2:])))


def _printed(snapshot: Snapshot) -> set[str]:
    return set(snapshot.whole("method").filter(reference_method="published")["comparison"])


def note_propagation(snapshot: Snapshot, rows: pl.DataFrame, names: Iterable[str]) -> None:
    """Say what limits the propagated U of rows that rest on these comparisons."""
    if rows.height and not rows["propagated_expanded_u"].count():
        notes.warn(
            "no-propagated-u",
            "an earlier version of kcdb computed these results. They have no propagated U, and "
            "lack later corrections. {$recompute} on the store that made them renews them.",
        )
    elif printed := snapshot.remember(_printed).intersection(names):
        notes.note(
            "printed-does-independent",
            "Only printed DoEs are known of {comparisons}, so the propagated U takes them as "
            "independent.",
            comparisons=listed(sorted(printed)),
        )


def check_measurand(snapshot: Snapshot, name: str, point_ids: pl.Series) -> None:
    """Warn of angles that seem to wrap at these points, and of a calibration line that misfits."""
    method = rows_named(snapshot, "method", name).row(0, named=True)
    unit = rows_named(snapshot, "revision", name).row(0, named=True)
    here = pl.col("comparison") == name, pl.col("point_id").is_in(point_ids.implode())
    if method["reference_method"] == CALIBRATION:
        from kcdb.stats.calibration import warn_of_misfit

        gammas = snapshot.read("reference_value", *here)["gamma"].drop_nulls().to_list()
        warn_of_misfit(max(gammas, default=0.0), f" of {name}")
    elif unit["unit_dimension"] == "rad" and method["period"] is None:
        from kcdb.stats.angles import seem_to_wrap

        results = snapshot.read("result", *here, pl.col("kind") == "measured")
        results = results.join(rows_named(snapshot, "point", name), on="point_id")
        wrapping = [
            _at(name, rows["point"][0])
            for rows in results.sort("point_id").partition_by("point_id")
            if seem_to_wrap(rows["value"].to_numpy(), math.tau / unit["unit_factor"])
        ]
        if wrapping:
            notes.warn(
                "stored-angles-seem-to-wrap",
                "the angles of {places} lie close together only on a circle, so their mean may be "
                'wrong. If they are phases, add period = "360 deg" to the recipe.',
                places=listed(wrapping),
            )


def why_magnitudes_form_no_pair(snapshot: Snapshot, names: Iterable[str]) -> Message | None:
    """Say which of these comparisons are known only by the magnitudes of their DoEs, if any."""
    unsigned = set(snapshot.whole("method").filter("only_magnitudes")["comparison"]) & set(names)
    if not unsigned:
        return None
    return Message(
        "magnitudes-form-no-pair",
        "only the magnitudes of the DoEs of {comparisons} are printed, and no pair can be formed "
        "from those. Ingest the results with both their parts.",
        comparisons=sorted(unsigned),
    )


def _without_signs(snapshot: Snapshot) -> set[str]:
    """Return the comparisons that have several printed DoEs, of which none is negative."""
    printed = pl.col("kind") == "doe", pl.col("value_imag").is_null()
    rows = snapshot.read("result", *printed, columns=["comparison", "entry_id", "value"])
    counts = rows.group_by("comparison").agg(pl.col("value").min(), pl.col("entry_id").n_unique())
    return set(counts.filter(pl.col("value") >= 0, pl.col("entry_id") >= _FEW_LABS)["comparison"])


def warn_of_unsigned(snapshot: Snapshot, met: pl.DataFrame) -> None:
    """Warn of pairs of printed DoEs that may be magnitudes, unless the recipe denies that."""
    names = {*met["comparison_a"], *met["comparison_b"]} & snapshot.remember(_printed)
    if not names:
        return
    denied = snapshot.whole("method").drop_nulls("only_magnitudes")["comparison"]
    if unsigned := names & snapshot.remember(_without_signs) - set(denied):
        notes.warn(
            "does-may-be-magnitudes",
            "no printed DoE of {comparisons} is negative. If they are magnitudes, these pairs are "
            "wrong. Say magnitudes = true or false under [[degrees]].",
            comparisons=sorted(unsigned),
        )


def warn_of_untied_loops(met: pl.DataFrame) -> None:
    """Warn of pairs that take the reference values of two loops for one."""
    in_one_loop = pl.col("loop_a").eq_missing("loop_b") & (
        pl.col("loop_a").is_null() | (pl.col("comparison_a") == pl.col("comparison_b"))
    )
    untied = met.filter(~in_one_loop) if met["loop_a"].count() + met["loop_b"].count() else met[:0]
    if untied.height:
        notes.warn(
            "loops-not-tied",
            "nothing ties the loops of {pairs} together. Each loop has the reference value of its "
            "own labs, so d holds the difference of those, and U does not. Link each loop, or if "
            'a lab measured in both, choose method = "network".',
            pairs=listed(" and ".join(sorted(labs)) for labs in untied["lab_a", "lab_b"].rows()),
        )


def warn_if_verdicts_differ(rows: pl.DataFrame, *labs: str) -> None:
    """Say where the two U give different verdicts, and why. ``labs`` are the columns of labs."""
    differing = rows.filter(pl.col("equivalent") != pl.col("propagated_equivalent"))
    stricter: dict[bool, list[str]] = {True: [], False: []}
    for is_equivalent, point, *names in differing.select("equivalent", "point", *labs).iter_rows():
        stricter[is_equivalent].append(_at(" and ".join(sorted(names)), point))
    if stricter[True]:
        notes.warn(
            "propagated-verdict-stricter",
            "equivalent by U, but not by the propagated U: {rows}. U follows a convention that "
            "counts errors which cancel in d, such as those of a reference value or a shared link.",
            rows=listed(stricter[True]),
        )
    if stricter[False]:
        notes.warn(
            "propagated-verdict-milder",
            "not equivalent by U, but equivalent by the propagated U: {rows}. U follows a "
            "convention that leaves out errors which are in d, such as those of a link, a "
            "reference value, a drift or an instability.",
            rows=listed(stricter[False]),
        )
