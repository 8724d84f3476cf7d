"""What a reader of DoEs and pairs must know about the uncertainties in them."""

from collections.abc import Iterable
from typing import Any

import polars as pl

from kcdb import notes
from kcdb.lake.snapshot import Snapshot

SIGNIFICANCE = 0.05
_LISTED = 6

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
