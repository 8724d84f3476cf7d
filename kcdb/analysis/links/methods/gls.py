"""One generalised least-squares fit of the results and the link labs' DoEs in the target."""

import polars as pl

from kcdb.analysis.frames import attach
from kcdb.analysis.links.declaration import Linked, Linking, LinkMethod
from kcdb.analysis.reference.gls import by_gls


def _link(linking: Linking) -> Linked:
    outcomes = list(
        by_gls(linking.steps, linking.measured, linking.model, linking.terms, linking.labs)
    )
    shared = pl.concat(own.select("p", linked_term="shared_term") for _, own in outcomes)
    steps = attach(linking.steps, shared.unique("p"), "p")
    return Linked(steps.with_columns(move=0.0), linking.labs, outcomes)


METHOD = LinkMethod(
    name="gls",
    sentence="Each lab's bias and the artefact's value are fitted by generalised least squares, "
    "with the link labs' DoEs in the target as further observations of their biases.",
    keys=frozenset({"quoted"}),
    link=_link,
    needs_method="gls",
    fits_results=True,
)
