"""What a pilot should know about an evaluation, said once however many points it concerns."""

from collections.abc import Iterable
from itertools import islice

import numpy as np
import polars as pl

from kcdb.analysis.evaluation.points import Points, at
from kcdb.analysis.evaluation.rows import Evaluated
from kcdb.notes import note, warn
from kcdb.stats.conventions import Convention
from kcdb.stats.estimators.subset import SIGNIFICANCE
from kcdb.stats.sample import Indices

MOST_RIVALS = 100

_MOST_NAMED = 8
_FEW_LABS = 5
_SLOW_DRAWS = 1e9


def on_input(points: Points, conventions: list[Convention], pairs: bool) -> None:
    """Speak of inputs and choices that will not act as a user might expect."""
    if len(conventions) > 1 and "is_given" in points.frame.columns:
        for lab in points.frame.filter("is_given", "include")["lab"].head(1):
            warn(
                f"{lab} gives the external value, and also counts as a result in the other "
                "methods. If it should not, say so in an include column."
            )
    if np.isfinite(points.dof).any() and not any(one.bootstrap for one in conventions):
        note("The degrees of freedom are not used. Only --bootstrap reads them.")
    if pairs and conventions[0].leave_one_out:
        note("--leave-one-out does not change pairs, which hold no reference value.")
    draws = len(points.x) * sum(one.options.replicates for one in conventions if one.random)
    if draws > _SLOW_DRAWS:
        note(f"Simulating {draws:.1e} results, which is slow. --replicates sets how many.")


def on_fit(points: Points, parts: list[Evaluated], convention: Convention, *, alone: bool) -> None:
    """Speak of one method's answers. Beside other methods, say only what concerns this one."""
    method = convention.method
    if method == "external":
        return
    first = np.concatenate([part.rows[:, 0] for part in parts])
    counts = np.concatenate([points.include[part.rows].sum(axis=1) for part in parts])
    if (alone or method == "weighted-mean") and (counts == 1).any():
        warn(
            f"Only one result is included{_where(points, first[counts == 1])}, so it is the "
            "reference value and has no En."
        )
    if method == "weighted-mean":
        _on_consistency(points, parts, first, alone)
    if method == "lcs":
        _on_subsets(points, parts)
    few = (counts > 1) & (counts < _FEW_LABS)
    if alone and method in ("dl", "pm", "reml", "ml") and few.any():
        note(
            f"Fewer than {_FEW_LABS} results are included{_where(points, first[few])}, so tau is "
            "poorly known and U may be too small. --method bayes allows for that."
        )
    if method == "bayes" and (counts == 2).any():
        warn(
            f"With two results{_where(points, first[counts == 2])}, the uncertainties from bayes "
            "rest mostly on its prior."
        )


def on_verdicts(frame: pl.DataFrame) -> None:
    """Name the verdicts that depend on the method or on the random draws."""
    if "lab" in frame.columns:
        name, key = pl.col("lab"), ["row"]
    else:
        frame = frame.filter(pl.col("row_a") < pl.col("row_b"))
        name, key = pl.format("{} with {}", "lab_a", "lab_b"), ["row_a", "row_b"]

    def named(condition: pl.Expr) -> str:
        rows = frame.filter(condition).unique(key, maintain_order=True).select("point", name)
        return _some((lab + at(point) for point, lab in rows.iter_rows()), rows.height)

    if "verdict_varies" in frame.columns:
        varying = named(pl.col("verdict_varies"))
        note(
            f"The verdict depends on the method for {varying}."
            if varying
            else "No verdict depends on the method."
        )
    margin = (pl.col("d").abs() - pl.col("expanded_u")).abs()
    if close := named(margin < 3 * pl.col("expanded_u_mc_error")):
        warn(f"|En| is within three Monte Carlo errors of 1 for {close}. Raise --replicates.")


def _on_consistency(points: Points, parts: list[Evaluated], first: Indices, alone: bool) -> None:
    chi2, dof, p_value = (
        np.concatenate([getattr(part.found, name) for part in parts])
        for name in ("chi2", "dof", "p_value")
    )
    failing = np.flatnonzero(p_value < SIGNIFICANCE)
    if not failing.size:
        return
    worst = failing[p_value[failing].argmin()]
    advice = (
        " Check the results with the largest |En|. Then try --method dl or reml to allow for "
        "differences between labs, lcs or median to resist outliers, or all to compare them."
    )
    warn(
        f"The results are inconsistent{_where(points, first[failing])} "
        f"({'at worst ' if failing.size > 1 else ''}chi2 = {chi2[worst]:.2f}, "
        f"dof = {dof[worst]:.0f}, p = {p_value[worst]:.2g}), so the weighted mean's uncertainty "
        f"is likely too small.{advice if alone else ''}"
    )


def _on_subsets(points: Points, parts: list[Evaluated]) -> None:
    def labs(rows: Indices) -> str:
        return " and ".join(points.frame["lab"].gather(rows))

    reduced = [(part, point) for part in parts for point in part.rivals]
    reduced.sort(key=lambda place: int(place[0].rows[place[1], 0]))
    lone = [part.rows[point, 0] for part, point in reduced if part.found.dof[point] == 0]
    for part, point in reduced[:_MOST_NAMED]:
        rows, rivals = part.rows[point], part.rivals[point]
        dropped = rows[points.include[rows] & ~part.found.used[point]]
        text = f"The largest consistent subset{points.name(rows[0])} leaves out {labs(dropped)}."
        if rivals:
            count = f"{len(rivals)}{' or more' if len(rivals) == MOST_RIVALS else ''}"
            warn(
                f"{text} It has the least chi2, but is not the only one of its size. "
                f"The others ({count}) leave out {_some(map(labs, rivals), len(rivals), '; ')}."
            )
        else:
            note(text)
    if len(reduced) > _MOST_NAMED:
        note(
            f"Labs are left out at {len(reduced)} points in all. "
            "The columns included and other_subsets show them."
        )
    if lone:
        warn(
            f"No two results agree{_where(points, np.array(lone))}, so lcs falls back on the most "
            "precise one alone. Try --method dl or median."
        )


def _where(points: Points, rows: Indices) -> str:
    names = points.frame["point"].gather(np.sort(rows))
    if names.null_count() == len(names):
        return ""
    return at(_some(names.fill_null("the unnamed point"), len(names)))


def _some(names: Iterable[str], count: int, separator: str = ", ") -> str:
    text = separator.join(islice(names, _MOST_NAMED))
    return text if count <= _MOST_NAMED else f"{text} and {count - _MOST_NAMED} more"
