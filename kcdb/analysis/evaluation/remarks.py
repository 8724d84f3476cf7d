"""What a pilot should know about an evaluation, said once however many points it concerns."""

import numpy as np
import polars as pl

from kcdb.analysis.evaluation.inputs import MOST_NAMED, Points, at, first_few
from kcdb.analysis.evaluation.rows import Evaluated
from kcdb.messages import Message
from kcdb.notes import note, warn
from kcdb.stats.conventions import Convention
from kcdb.stats.declaration import Remark, Selection
from kcdb.stats.sample import Floats, Indices

_SIGNIFICANCE = 0.05
_SLOW_DRAWS = 1e9


def on_input(points: Points, conventions: list[Convention], pairs: bool) -> None:
    """Speak of inputs and choices that will not act as a user might expect."""
    if len(conventions) > 1:
        for lab in points.frame.filter("is_given", "include")["lab"].head(1):
            warn(
                "reference-lab-counts",
                "{lab} gives the external value, and also counts as a result in the other "
                "methods. If it should not, say so in an include column.",
                lab=lab,
            )
    is_read = any(convention.models_dof or convention.coverage for convention in conventions)
    if not is_read and np.isfinite(points.dof).any():
        note("dof-unused", "The degrees of freedom are not used at k = 2. {--coverage} uses them.")
    if pairs and conventions[0].leave_one_out:
        note(
            "pairs-leave-none-out",
            "{--leave-one-out} does not change pairs, which hold no reference value.",
        )
    draws = len(points.x) * sum(
        convention.options.replicates for convention in conventions if convention.random
    )
    if draws > _SLOW_DRAWS:
        note(
            "many-draws",
            "Simulating {draws:.1e} results, which is slow. {--replicates} sets how many.",
            draws=draws,
        )


def on_unused_references() -> None:
    warn(
        "own-references-unused",
        "The table gives each lab its own reference value, so the labs may have measured "
        "different artefacts. A common reference value then has no meaning. To use the table's, "
        "leave out {--method} and {--reference}.",
    )


def on_fit(
    points: Points, parts: list[Evaluated], convention: Convention, *, is_alone: bool
) -> None:
    """Speak of one method's answers. Beside other methods, say only what concerns this one."""
    declared = convention.estimator
    if declared.is_given:
        return
    first = np.concatenate([part.rows[:, 0] for part in parts])
    counts = np.concatenate([points.include[part.rows].sum(axis=1) for part in parts])
    if (is_alone or declared.is_inverse_variance) and (counts == 1).any():
        warn(
            "one-result-included",
            "Only one result is included{where}, so it is the reference value and has no En.",
            where=points.names(first[counts == 1]),
        )
    if declared.is_inverse_variance:
        _on_consistency(points, parts, first, is_alone)
    if declared.selection:
        _on_selection(points, parts, declared.selection)
        lone = (_joined(parts, "dof") == 0) & (counts > 1)
        failing = (_joined(parts, "dof") == 1) & (_joined(parts, "p_value") < _SIGNIFICANCE)
        if (lone | failing).any():
            warn(
                "none-agree",
                "No two results agree{where} in what {method} keeps, so its reference value "
                "means little. Try {--method=dl} or median.",
                where=points.names(first[lone | failing]),
                method=declared.name,
            )
    if is_alone and declared.caution:
        few = (counts > 1) & (counts < declared.caution.enough)
        if few.any():
            _say(declared.caution.say(points.names(first[few])))


def on_verdicts(frame: pl.DataFrame) -> None:
    """Name the verdicts that depend on the method or on the random draws."""
    name = pl.col("lab")
    if "lab" not in frame.columns:
        a, b = pl.col("row_a"), pl.col("row_b")
        frame = frame.filter((a < b) | ((a == b) & (pl.col("lab_a") < pl.col("lab_b"))))
        name = pl.format("{} with {}", "lab_a", "lab_b")

    def named(condition: pl.Expr) -> str:
        rows = frame.filter(condition).select("point", name).unique(maintain_order=True)
        return first_few((lab + at(point) for point, lab in rows.iter_rows()), rows.height)

    if "verdict_varies" in frame.columns:
        if labs := named(pl.col("verdict_varies")):
            note("verdict-by-method", "The verdict depends on the method for {labs}.", labs=labs)
        else:
            note("verdict-by-no-method", "No verdict depends on the method.")
    # A lab that is often the median has an interval that ends exactly at zero, in any draws.
    excess = (pl.col("en").abs() - 1).abs()
    is_close = (excess > 1e-9) & (excess * pl.col("expanded_u") < 3 * pl.col("expanded_u_mc_error"))
    if labs := named(is_close):
        warn(
            "verdict-by-draws",
            "|En| is within three Monte Carlo errors of 1 for {labs}. Raise {--replicates}.",
            labs=labs,
        )


def _joined(parts: list[Evaluated], field: str) -> Floats:
    return np.concatenate([getattr(part.consensus, field) for part in parts])


def _say(remark: Remark) -> None:
    if remark.is_warning:
        warn(remark.message)
    else:
        note(remark.message)


def _on_consistency(points: Points, parts: list[Evaluated], first: Indices, is_alone: bool) -> None:
    chi2, dof, p_value = (_joined(parts, field) for field in ("chi2", "dof", "p_value"))
    failing = np.flatnonzero(p_value < _SIGNIFICANCE)
    if not failing.size:
        return
    worst = failing[p_value[failing].argmin()]
    advice = Message(
        "try-other-methods",
        " Check the results with the largest |En|. Then try {--method=dl} or reml to allow for "
        "differences between labs, lcs or median to resist outliers, or all to compare them.",
    )
    warn(
        "results-inconsistent",
        "The results are inconsistent{where} ({which}chi2 = {chi2:.2f}, dof = {dof}, "
        "p = {p_value:.2g}), so the weighted mean's uncertainty is likely too small.{advice}",
        where=points.names(first[failing]),
        which="at worst " if failing.size > 1 else "",
        chi2=float(chi2[worst]),
        dof=int(dof[worst]),
        p_value=float(p_value[worst]),
        advice=advice if is_alone else "",
    )


def _on_selection(points: Points, parts: list[Evaluated], selection: Selection) -> None:
    reduced = [
        (part.rows[point], part.consensus.used[point])
        for part in parts
        for point in np.flatnonzero((part.consensus.used != points.include[part.rows]).any(axis=1))
    ]
    reduced.sort(key=lambda place: int(place[0][0]))
    for rows, used in reduced[:MOST_NAMED]:
        among = rows[points.include[rows]]
        labs, kept = points.frame["lab"].gather(among).to_list(), used[points.include[rows]]
        where = points.name(rows[0])
        for remark in selection.narrate(labs, points.x[among], points.u[among], kept, where):
            _say(remark)
    if len(reduced) > MOST_NAMED:
        note(
            "left-out-at-many-points",
            "Labs are left out at {count} points in all. The column in_reference shows them.",
            count=len(reduced),
        )
