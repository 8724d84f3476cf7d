"""DoEs that were printed as linked already."""

import polars as pl

from kcdb.analysis.links.declaration import Linked, Linking, LinkMethod


def _link(linking: Linking) -> Linked:
    """Nothing tells how much of a printed U is the link's, so the DoEs share no term."""
    steps = linking.steps.with_columns(move=0.0, linked_term=pl.lit(None, pl.Int64))
    return Linked(steps, linking.labs)


METHOD = LinkMethod(
    name="published",
    sentence="The DoEs were printed as linked already, and are taken as they are.",
    link=_link,
    needs_method="published",
    is_computed=False,
)
