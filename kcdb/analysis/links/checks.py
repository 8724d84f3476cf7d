"""Look into one link: each link lab's offset, their consistency, and the link without each."""

import numpy as np
import polars as pl

from kcdb.analysis.complex_parts import folded, in_parts
from kcdb.analysis.frames import Frames, Schema, attach, only, quadrature, stack
from kcdb.analysis.links.methods import link_method
from kcdb.analysis.pipeline import analyse_parts
from kcdb.analysis.preparation import stability_in
from kcdb.analysis.stored_terms import StoredTerms
from kcdb.analysis.terms import ids
from kcdb.equivalence import collected
from kcdb.equivalence.degrees import degrees
from kcdb.equivalence.intervals import wrapped
from kcdb.stats.propagation import Sums

_SHIFT: Schema = {
    "point_id": pl.Int32,
    "lab": pl.String,
    "shift": pl.Float64,
    "shift_u": pl.Float64,
    "verdicts_changed": pl.String,
}


def check_link(record: Frames, name: str) -> pl.DataFrame:
    """Return a row for each link lab at each point of an offset or a GLS link.

    A complex link has rows for its imaginary parts too, under the negative of each ``point_id``.
    ``record`` holds the comparison and those on its way to the root.
    """
    link = _Link(record, name)
    rows = link.fitted_offsets() if link.fits_results else link.offsets()
    rows = attach(rows, link.steps.select("point_id", "chi2", "dof", "p_value"), "point_id")
    shifts = (link.shifts(lab) for lab in rows["lab"].unique(maintain_order=True))
    return attach(rows, stack(shifts, _SHIFT), ["point_id", "lab"])


def _with_verdicts(tables: Frames) -> pl.LazyFrame:
    """Give each DoE its linked verdict. Both parts of a complex one have the same."""
    judged = degrees(folded(tables)["degree"].lazy(), "linked")
    verdicts = judged.select("entry_id", "equivalent", whole="point_id")
    rows = tables["degree"].lazy().with_columns(whole=pl.col("point_id").abs())
    return rows.join(verdicts, on=["whole", "entry_id"], maintain_order="left")


class _Link:
    def __init__(self, record: Frames, name: str) -> None:
        self.record, self.name = in_parts(record), name
        derived = analyse_parts(record)
        self.own, self.graph = only(derived, [name]), StoredTerms(derived["term"]).graph
        method = record["link"].filter(comparison=name)["link_method"].item()
        self.fits_results = link_method(method).fits_results
        self.terms, self.steps = self.own["link_term"], self.own["link_step"]

    def offsets(self) -> pl.DataFrame:
        """Each lab's offset is its DoE in the target minus its DoE here."""
        link = self.steps.select(
            "point_id", "scale", link_offset="offset", link_offset_u="offset_u"
        )
        return attach(self.terms, link, "point_id").with_columns(
            offset=pl.col("target_d") - pl.col("own_d"),
            offset_u=quadrature(pl.col("own_u"), pl.col("target_u")),
        )

    def fitted_offsets(self) -> pl.DataFrame:
        """The same, with a lab's result minus the artefact's fitted value as its DoE here.

        The link's own offset is then zero, with that value's uncertainty.
        """
        entry = ["point_id", "entry_id"]
        stated = self.record["result"].filter(comparison=self.name, kind="measured")
        method = self.record["method"].filter(comparison=self.name)
        for_all, in_results = method.select(
            "same_lab_correlation", stability_in() == "results"
        ).row(0)
        entries = self.record["entry"].filter(comparison=self.name)
        fit = self.own["reference_value"].select(
            "point_id", "value", "scale", pl.col("stability_u") * in_results, link_offset_u="u"
        )
        rows = attach(self.terms, self.own["degree"].select(*entry, "corrected", "drift_u"), entry)
        rows = attach(
            attach(rows, stated.select(*entry, "u", "systematic_u"), entry), fit, "point_id"
        )
        rows = attach(rows, entries.select("entry_id", "same_lab_correlation"), "entry_id")
        u, target_u = quadrature(pl.col("u"), pl.col("drift_u")), pl.col("target_u")
        alone = (target_u**2 - pl.col("target_common_u") ** 2).sqrt()
        lasting = pl.col("systematic_u")
        common = pl.coalesce(
            lasting * lasting.clip(upper_bound=alone),
            pl.col("same_lab_correlation").fill_null(for_all) * pl.col("u") * alone,
        )
        return rows.with_columns(
            own_d=pl.col("corrected") - pl.col("value"),
            own_u=quadrature(u, pl.col("stability_u").fill_null(0.0)),
        ).with_columns(
            offset=pl.col("target_d") - pl.col("own_d"),
            offset_u=(pl.col("own_u") ** 2 + target_u**2 - 2 * common).sqrt(),
            link_offset=0.0,
        )

    def shifts(self, lab: str) -> pl.DataFrame:
        """Link again without a lab, at the points where another lab can carry the link."""
        mine = pl.col("comparison") == self.name
        carried = self.terms.filter(pl.col("lab") != lab)["point_id"].to_list()
        if not carried:
            return pl.DataFrame()
        fewer = {
            "link_lab": self.record["link_lab"].filter(~mine | (pl.col("lab") != lab)),
            "link_point": self.record["link_point"].filter(
                ~mine | pl.col("point_id").is_in(carried)
            ),
        }
        without = only(analyse_parts(self.record | fewer, propagate=False), [self.name])
        entry = ["point_id", "entry_id"]
        before, after = (
            _with_verdicts(tables).select(
                *entry, "lab", "has_doe", "equivalent", "period", d="linked_d"
            )
            for tables in (self.own, without)
        )
        rows = before.join(after.drop_nulls("d"), on=entry, suffix="_after", maintain_order="left")
        others = wrapped(pl.col("d_after") - pl.col("d"), pl.col("period")).filter(
            pl.col("lab") != lab
        )
        changed = pl.col("has_doe") & (pl.col("equivalent") != pl.col("equivalent_after"))
        shifts = rows.group_by("point_id").agg(
            shift=others.sort_by(others.abs()).last(),
            verdicts_changed=pl.col("lab").filter(changed).unique().sort().str.join(", "),
        )
        spread = self._fitted_shift_u(without) if self.fits_results else self._shift_u(without)
        return collected(shifts).with_columns(lab=pl.lit(lab)).join(spread, on="point_id")

    def _fitted_shift_u(self, without: Frames) -> pl.DataFrame:
        """A best estimate is uncorrelated with its distance from any other, so u² subtract."""
        both = without["reference_value"].join(self.own["reference_value"], on="point_id")
        variance = pl.col("u") ** 2 - pl.col("u_right") ** 2
        return both.select("point_id", shift_u=variance.clip(0).sqrt())

    def _shift_u(self, without: Frames) -> pl.DataFrame:
        """The shift is Σ(w′ − w)d in the target minus the same here. It needs the weights."""
        if self.terms["own_weight"].has_nulls() or self.terms["target_weight"].has_nulls():
            return self.steps.select("point_id", shift_u=pl.lit(None, pl.Float64))
        both = attach(self.terms, without["link_term"], ["point_id", "lab"])
        points, owner = np.unique(both["point_id"].to_numpy(), return_inverse=True)
        changes = [
            (both[f"{side}_weight_right"].fill_null(0.0) - both[f"{side}_weight"]).to_numpy() * sign
            for side, sign in (("own", -1), ("target", 1))
        ]
        terms = [ids(both, "lab_term"), ids(both, "target_term")]
        shifts = Sums(np.tile(owner, 2), np.concatenate(terms), np.concatenate(changes))
        variance = self.graph.variances(shifts, len(points))
        return pl.DataFrame({"point_id": points, "shift_u": np.sqrt(variance)})
