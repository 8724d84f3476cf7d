"""Link the loops of a comparison one by one, where nothing ties them to each other.

Each loop's reference value holds the biases of its own labs, so one offset cannot serve them all.
The links then also carry a pair of labs from one loop to another.
"""

import numpy as np
import polars as pl

from kcdb.analysis.frames import at_points, attach, with_totals
from kcdb.analysis.propagation import Propagation
from kcdb.analysis.reference import overall
from kcdb.analysis.terms import Terms, ids

_LAB = ["p", "lab"]


def untied(
    points: pl.DataFrame, matches: pl.DataFrame, own: pl.DataFrame, link_labs: pl.DataFrame
) -> pl.DataFrame:
    """Return each loop, as ``part``, of those matched points whose loops are not all tied."""
    wholes = at_points(matches, own.drop_nulls("loop")["p"]).select("p", "target_p")
    parts = overall.parts_of(points).select("p", "part").join(wholes, on="p")
    linking = parts.join(link_labs.select(_LAB), on="p").join(
        own.select("lab", part="p"), on=["part", "lab"], how="semi"
    )
    has_link_lab = pl.col("part").is_in(linking["part"].implode())
    return parts.with_columns(has_link_lab=has_link_lab).sort("part")


def across(
    parts: pl.DataFrame, anchors: pl.DataFrame, own: pl.DataFrame, terms: Terms
) -> pl.DataFrame:
    """Move the labs at the overall points by what their loops' links differ from its link."""
    links = anchors.select("p", "offset", "added_u", "linked_term")
    rows = parts.join(own.rename({"p": "part"}), on="part")
    # Of a lab's results, those that stand in pairs speak for it.
    rank = pl.col("has_doe").cast(pl.Int8) + pl.col("in_pairs").cast(pl.Int8)
    rows = rows.filter(rank == rank.max().over(_LAB)).select(*_LAB, "part", "has_link_lab")
    rows = attach(rows, links.rename({"p": "part"}), "part").sort(*_LAB, "part")
    rows = with_totals(rows, _LAB, count=pl.lit(1), total=pl.col("offset"), u=pl.col("added_u"))
    labs = rows.group_by(_LAB, maintain_order=True).agg(
        is_linked=pl.col("has_link_lab").all(),
        mean=(pl.col("total") / pl.col("count")).first(),
        mean_u=(pl.col("u") / pl.col("count")).first(),
    )
    labs = attach(attach(labs, links, "p"), own[*_LAB, "d", "u_d", "lab_term", "loop"], _LAB)
    moved = terms.add(ids(labs, "p"))
    terms.connect(moved, ids(labs, "lab_term"))
    terms.connect(moved, ids(labs, "linked_term"), -1.0)
    lab = ids(rows.select(lab=pl.struct(_LAB).rle_id()), "lab")
    terms.connect(moved[lab], ids(rows, "linked_term"), 1 / rows["count"].to_numpy())
    d = pl.col("d") + pl.col("mean") - pl.col("offset")
    loop = pl.when(~pl.col("is_linked")).then("loop")
    u_d = (pl.col("u_d") ** 2 + (pl.col("mean_u") ** 2 - pl.col("added_u") ** 2).clip(0)).sqrt()
    changes = labs.select(*_LAB, d=d, pair_d=d, u_d=u_d, loop=loop).with_columns(lab_term=moved)
    return own.update(changes, on=_LAB, include_nulls=True)


def with_covariances(points: pl.DataFrame, own: pl.DataFrame, errors: Propagation) -> pl.DataFrame:
    """Give the labs that ``across`` has moved the propagated uncertainties for their pairs."""
    moved = points.filter("is_linked_by_loop")["p"]
    if moved.is_empty():
        return own
    changes = []
    for _, labs in at_points(own, moved).sort("p", "slot").group_by("p"):
        matrix = errors.covariances(labs, "lab_term")
        lists = pl.Series("covariances", matrix).arr.to_list()
        changes.append(labs.select(_LAB).with_columns(lists, pair_u=np.sqrt(matrix.diagonal())))
    return own.update(pl.concat(changes), on=_LAB)
