"""What the NIST Decision Tree's tests say of each point, beside the answers of all methods."""

from collections import defaultdict

import numpy as np
import polars as pl

from kcdb.analysis.evaluation.points import Points
from kcdb.notes import note
from kcdb.stats.decision_tree import Leaf, decide

COLUMNS = {
    **dict.fromkeys(("homogeneity_p", "shape_p", "symmetry_p"), pl.Float64),
    **dict.fromkeys(("tree_model", "tree_method"), pl.String),
}


def add_decisions(frame: pl.DataFrame, points: Points) -> pl.DataFrame:
    """Add the three p-values and the model of each row's point, and name the models."""
    decided = []
    places: dict[Leaf, list[int]] = defaultdict(list)
    for rows in (rows for group in points.groups for rows in group):
        if found := decide(points.x[rows], points.u[rows], points.include[rows]):
            decided.append((points.frame["point"][int(rows[0])], *found[:3], *found.leaf))
            places[found.leaf].append(rows[0])
    for leaf, first in places.items():
        where = points.names(np.array(first))
        if leaf.method:
            note(
                "tree-model",
                "The NIST Decision Tree's tests point to the {model} model{where}, which is the "
                "method {method}.",
                model=leaf.model,
                where=where,
                method=leaf.method,
            )
        else:
            note(
                "tree-model-lacking",
                "The NIST Decision Tree's tests point to the {model} model{where}, which kcdb "
                "does not have.",
                model=leaf.model,
                where=where,
            )
    tests = pl.DataFrame(decided, schema={"point": pl.String, **COLUMNS}, orient="row")
    return frame.join(
        tests.fill_nan(None), on="point", how="left", nulls_equal=True, maintain_order="left"
    )
