"""Find each link lab's entry in a comparison, and its DoE in the link's target."""

import numpy as np
import polars as pl

from kcdb.analysis.frames import Frames, attach, ordered, with_totals
from kcdb.analysis.problems import at, refuse
from kcdb.analysis.terms import Terms, ids
from kcdb.equivalence.intervals import whole_periods
from kcdb.messages import Message
from kcdb.stats.propagation import Ids

_TWICE = pl.struct("p", "lab").is_duplicated()
# A quoted DoE whose d and u are this close to the stored ones, in units of u, is a copy of them.
_SAME_DOE = 0.1


def check_link_labs(record: Frames, linked: pl.DataFrame) -> None:
    """Refuse a link lab that did not take part in the target."""
    named = record["link_lab"].join(linked.select("comparison", "parent").unique(), on="comparison")
    refuse(
        named.join(record["entry"].select("lab", parent="comparison"), ["parent", "lab"], "anti"),
        lambda row: Message(
            "link-lab-not-in-target",
            "link.labs: {lab} did not take part in {target}. Remove it, or if it had another "
            "name there, give that under [labs.NAME] as formerly = [...].",
            lab=row["lab"],
            target=row["parent"],
        ),
    )


def link_entries(record: Frames, points: pl.DataFrame) -> pl.DataFrame:
    """Return ``p`` and ``entry_id`` of the labs that link their comparison, or another to it."""
    named = record["link_lab"].join(points["comparison", "parent"].unique(), on="comparison")
    labs = pl.concat([named["comparison", "lab"], named.select(comparison="parent", lab="lab")])
    entries = record["entry"].join(labs, on=["comparison", "lab"], how="semi")
    return points["p", "comparison"].join(entries["comparison", "entry_id"], on="comparison")


def rows_of(entries: pl.DataFrame, own: pl.DataFrame) -> pl.DataFrame:
    """Return the DoEs that have the ``p`` and ``entry_id`` of one of these entries."""
    step = 1 + max(ids(rows, "entry_id").max(initial=0) for rows in (own, entries))
    present, wanted = (ids(rows, "p") * step + ids(rows, "entry_id") for rows in (own, entries))
    return own.filter(np.isin(present, wanted)).rechunk()


def _entries(labs: pl.DataFrame, own: pl.DataFrame, unfitted: pl.DataFrame) -> pl.DataFrame:
    """Add each lab's one entry here, or the runs that the link names."""
    run, standing = pl.col("named_run"), pl.col("in_pairs")
    entry = ("p", "lab", "run", "entry_id", "in_pairs", "in_link")
    here = pl.concat(
        [
            own.select(
                *entry, "lab_term", y="d", own_d="d", own_u="u_d", own_u_x="u_x", stated="u"
            ),
            unfitted.select(*entry, lab_term="term", y="x", stated="u"),
        ],
        how="diagonal",
    )
    is_named = pl.col("in_link").fill_null(False)
    labs = labs.join(here, on=["p", "lab"]).filter(
        pl.when(is_named.any().over("p", "lab"))
        .then(is_named)
        .when(run.is_null())
        .then(standing | ~standing.any().over("p", "lab"))
        .otherwise(run == pl.col("run"))
    )
    refuse(
        labs.filter(_TWICE, ~is_named),
        lambda row: Message(
            "link-lab-has-runs",
            "link.labs: {lab} has several results{where}. Name each one that is to link, as in "
            '"{lab}#{run}".',
            lab=row["lab"],
            where=at(row),
            run=row["run"],
        ),
    )
    return labs


def _merged_runs(labs: pl.DataFrame, terms: Terms) -> pl.DataFrame:
    """Put the mean of a lab's runs, weighted by 1/u², in the place of the first."""
    single, labs = labs.filter(~_TWICE), labs.filter(_TWICE)
    if labs.is_empty():
        return single
    lab, w = ["p", "lab"], pl.col("w")
    labs = labs.sort(*lab, "entry_id").with_columns(w=1 / pl.col("stated").clip(1e-150) ** 2)
    labs = with_totals(labs, lab, whole=w).with_columns(w / pl.col("whole"))
    first = labs.filter(pl.struct(lab).is_first_distinct())
    means = terms.add(ids(first, "p"), entry_id=ids(first, "entry_id"))
    group = ids(labs.select(group=pl.struct(lab).rle_id()), "group")
    terms.connect(means[group], ids(labs, "lab_term"), labs["w"].to_numpy())
    sums = {name: w * pl.col(name) for name in ("y", "own_d")}
    squares = {name: (w * pl.col(name)) ** 2 for name in ("own_u", "own_u_x")}
    labs = with_totals(labs, lab, **sums, **squares).filter(pl.struct(lab).is_first_distinct())
    labs = labs.with_columns(pl.col(*squares).sqrt(), lab_term=means)
    return pl.concat([single, labs.select(single.columns)])


def link_labs(
    record: Frames,
    steps: pl.DataFrame,
    own: pl.DataFrame,
    unfitted: pl.DataFrame,
    quoted: pl.DataFrame,
    terms: Terms,
) -> pl.DataFrame:
    """Return each link lab's DoE in the target, in this comparison's unit, and its entry here.

    ``unfitted`` holds the results that have no DoEs yet, since the link is to fit them.
    """
    kept = (
        "p",
        "target_p",
        "comparison",
        "parent",
        "artefact",
        "point",
        "factor",
        "period",
        "real_p",
    )
    places = steps.select(*kept, "target_offset", "target_added_u", "target_linked_term")
    named = record["link_lab"].rename({"run": "named_run"}).join(places, on="comparison")
    labs = _merged_runs(_entries(named, own, unfitted), terms)
    # pair_d is against the reference value itself, which a leave-one-out DoE is not.
    there = own.filter("in_pairs").select(
        *("lab", "u_d", "u_x", "pair_u", "slot", "covariances"),
        term_there="lab_term",
        d="pair_d",
        target_p="p",
    )
    quoted = quoted.select("p", "lab", quoted_d="x", quoted_u="u", quoted_term="term")
    labs = attach(attach(labs, there, ["target_p", "lab"]), quoted, ["p", "lab"])
    refuse(
        labs.filter(_TWICE),
        lambda row: Message(
            "link-lab-has-does",
            "link.labs: {lab} has several DoEs in {target}{where}. Name one in that recipe, "
            "under [pairs] as use = [...].",
            lab=row["lab"],
            target=row["parent"],
            where=at(row),
        ),
    )
    # Polars divides by a column of one repeated value in another way, which can change a last bit.
    to_here, quoted_u = 1 / pl.col("factor"), pl.col("quoted_u")
    stored = (pl.col("d") + pl.col("target_offset")) * to_here
    whole_u = (pl.col("u_d") ** 2 + pl.col("target_added_u") ** 2).sqrt() * to_here
    gap = pl.max_horizontal((pl.col("quoted_d") - stored).abs(), (quoted_u - whole_u).abs())
    labs = labs.with_columns(
        is_quoted=quoted_u.is_not_null(),
        is_new=quoted_u.is_not_null() & (gap > _SAME_DOE * quoted_u).fill_null(True),
        target_d=pl.coalesce("quoted_d", stored),
        target_u=pl.coalesce(quoted_u, pl.col("u_d") * to_here),
        target_u_x=pl.col("u_x") * to_here,
    ).filter(pl.col("target_d").is_not_null())
    refuse(
        named.join(labs, on=["comparison", "lab"], how="anti"),
        lambda row: Message(
            "link-lab-without-doe",
            "link.labs: {lab} has no DoE in {target} at a point where it has a result here. "
            "Remove it, or check link.points.",
            lab=row["lab"],
            target=row["parent"],
        ),
    )
    labs = attach(ordered(labs, "p", "lab"), _common_part(labs), "p")
    if labs["period"].count():
        # The labs' offsets are averaged, so all are taken in the turn of the first.
        offset, period = pl.col("target_d") - pl.col("y"), pl.col("period")
        first = offset.first().over("p")
        turns = whole_periods(first - offset, period)
        turns -= (
            pl.when(pl.col("own_d").is_not_null()).then(whole_periods(first, period)).otherwise(0)
        )
        labs = labs.with_columns(pl.col("target_d") + turns)
    of_reference = (pl.col("u_d") ** 2 - pl.col("pair_u") ** 2).clip(0).sqrt() * to_here
    return labs.select(
        *("p", "real_p", "lab", "run", "entry_id", "is_quoted"),
        *("own_d", "own_u", "own_u_x", "lab_term"),
        *("target_d", "target_u", "target_u_x", pl.Series("target_term", _errors(labs, terms))),
        pl.col("target_common_u").fill_null(0.0),
        target_reference_u=pl.when("is_quoted").then(0.0).otherwise(of_reference),
        lab_offset=pl.col("target_d") - pl.col("y"),
    )


def _errors(labs: pl.DataFrame, terms: Terms) -> Ids:
    """Return the terms for the DoEs in the target. A quoted one that differs is a new input."""
    is_new = labs["is_new"].to_numpy()
    errors = terms.add(ids(labs, "p"), entry_id=ids(labs, "entry_id"))
    terms.connect(errors, ids(labs, "quoted_term"), is_new)
    for name in ("term_there", "target_linked_term"):
        terms.connect(errors, ids(labs, name), ~is_new / labs["factor"].to_numpy())
    return errors


def _common_part(labs: pl.DataFrame) -> pl.DataFrame:
    """Return the uncertainty that the link labs' DoEs in the target all share, if any.

    It comes from the target's reference value or GLS link, and does not average out over labs.
    cov(dᵢ, dⱼ) = (u²(dᵢ) + u²(dⱼ) − u²(dᵢ − dⱼ))/2, of which this is the smallest.
    """
    beyond = pl.col("u_d") ** 2 - pl.col("pair_u") ** 2
    rows = labs.filter(pl.len().over("p") > 1, ~pl.col("is_quoted").any().over("p"))
    rows = rows.select("p", "lab", "u_d", "factor", "slot", "covariances", beyond=beyond)
    pairs = rows.join(rows.select("p", "lab", "slot", "beyond"), on="p")
    fitted = pl.col("covariances").list.get(pl.col("slot_right") - 1).fill_null(0.0)
    covariance = (
        pl.when(pl.col("lab") == pl.col("lab_right"))
        # A little is left to each lab, or a GLS link would take its DoE for exact.
        .then(pl.col("u_d") ** 2 * (1 - 1e-6))
        .otherwise((pl.col("beyond") + pl.col("beyond_right")) / 2 + fitted)
    )
    least = (covariance * (1 / pl.col("factor")) ** 2).min()
    return pairs.group_by("p").agg(target_common_u=least.clip(0).sqrt())
