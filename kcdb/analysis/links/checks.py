"""Look into one link: each link lab's offset, their consistency, and the link without each."""

from typing import Any

import numpy as np
import polars as pl
from scipy.special import chdtrc

from kcdb.analysis.frames import Frames, Schema, attach, only, quadrature, stack
from kcdb.analysis.pipeline import analyse
from kcdb.stats.gls import Floats, fit_gls
from kcdb.stats.verdict import equivalent

_SHIFT: Schema = {
    "point_id": pl.Int32,
    "lab": pl.String,
    "shift": pl.Float64,
    "shift_u": pl.Float64,
    "verdicts_changed": pl.String,
}


def check_link(record: Frames, name: str) -> pl.DataFrame:
    """Return a row for each link lab at each point of an offset or a GLS link.

    ``record`` holds the comparison and those on its way to the root.
    """
    link = _Link(record, name)
    rows = link.fitted_offsets() if link.is_gls else link.offsets()
    shifts = (link.shifts(lab) for lab in rows["lab"].unique(maintain_order=True))
    return attach(rows, stack(shifts, _SHIFT), ["point_id", "lab"]).with_columns(
        p_value=pl.Series(chdtrc(rows["dof"].replace(0, None), rows["chi2"])).fill_nan(None)
    )


def _pair_covariance(rows: list[dict[str, Any]]) -> Floats:
    """Return a covariance of rows of ``degree`` that gives the uncertainties of their pairs."""
    found = np.array(
        [[a["covariances"][b["slot"] - 1] if a["slot"] else 0.0 for b in rows] for a in rows]
    ).reshape(len(rows), len(rows))
    np.fill_diagonal(found, [row["pair_u"] ** 2 + row["pair_common_u"] ** 2 / 2 for row in rows])
    return found


class _Link:
    def __init__(self, record: Frames, name: str) -> None:
        self.record, self.name = record, name
        derived = analyse(record)
        self.own = only(derived, [name])
        self.is_gls = record["link"].filter(comparison=name)["link_method"].item() == "gls"
        self.terms, self.steps = self.own["link_term"], self.own["link_step"]
        self.theirs = derived["degree"].filter("in_pairs", comparison=self.steps["target"][0])
        self.covariances = {} if self.is_gls else self._covariances()

    def _covariances(self) -> dict[int, tuple[Floats, Floats]]:
        """Return the link labs' covariances here and in the target, for differences of labs.

        The error of a reference value is common to its DoEs, and so has no part in them.
        """
        here = self.own["degree"].rows_by_key(["point_id", "entry_id"], named=True, unique=True)
        there = self.theirs.rows_by_key(["point_id", "lab"], named=True, unique=True)
        steps = self.steps.rows_by_key("point_id", named=True, unique=True)
        found = {}
        for point_id, terms in self.terms.rows_by_key("point_id", named=True).items():
            step = steps[point_id]
            target = np.diag([term["target_u"] ** 2 for term in terms])
            stored = np.flatnonzero([not term["is_quoted"] for term in terms])
            rows = [there[step["target_point_id"], terms[at]["lab"]] for at in stored]
            target[np.ix_(stored, stored)] = _pair_covariance(rows) / step["factor"] ** 2
            own = _pair_covariance([here[point_id, term["entry_id"]] for term in terms])
            found[point_id] = own, target
        return found

    def offsets(self) -> pl.DataFrame:
        """Each lab's offset is its DoE in the target less its DoE here.

        χ² is that of the offsets about their GLS mean, whichever weights the link itself has.
        """
        rows = self.terms.with_columns(
            offset=pl.col("target_d") - pl.col("own_d"),
            offset_u=quadrature(pl.col("own_u"), pl.col("target_u")),
            dof=pl.len().over("point_id").cast(pl.Int32) - 1,
        )
        chi2 = {}
        for (point_id,), terms in rows.filter(pl.col("dof") > 0).group_by("point_id"):
            own, target = self.covariances[point_id]
            y = terms["offset"].to_numpy()
            chi2[point_id] = fit_gls(np.ones((len(y), 1)), y[None], (own + target)[None]).chi2[0]
        link = self.steps.select(
            "point_id", "scale", link_offset="offset", link_offset_u="offset_u"
        )
        return attach(rows, link, "point_id").with_columns(
            chi2=pl.col("point_id").replace_strict(chi2, default=0.0, return_dtype=pl.Float64)
        )

    def fitted_offsets(self) -> pl.DataFrame:
        """The same, with a lab's result less the artefact's fitted value as its DoE here.

        The link's own offset is then zero, with that value's uncertainty. χ² is the fit's.
        """
        entry = ["point_id", "entry_id"]
        stated = self.record["result"].filter(comparison=self.name, kind="measured")
        r = self.record["method"].filter(comparison=self.name)["same_lab_correlation"].item()
        fit = self.own["reference_value"].select(
            "point_id", "value", "scale", "stability_u", "chi2", "dof", link_offset_u="u"
        )
        rows = attach(self.terms, self.own["degree"].select(*entry, "corrected", "drift_u"), entry)
        rows = attach(attach(rows, stated.select(*entry, "u"), entry), fit, "point_id")
        u, target_u = quadrature(pl.col("u"), pl.col("drift_u")), pl.col("target_u")
        alone = (target_u**2 - pl.col("target_common_u") ** 2).sqrt()
        return rows.with_columns(
            own_d=pl.col("corrected") - pl.col("value"),
            own_u=quadrature(u, pl.col("stability_u").fill_null(0.0)),
        ).with_columns(
            offset=pl.col("target_d") - pl.col("own_d"),
            offset_u=(pl.col("own_u") ** 2 + target_u**2 - 2 * r * u * alone).sqrt(),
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
        without = only(analyse(self.record | fewer), [self.name])
        entry = ["point_id", "entry_id"]
        after = without["degree"].select(*entry, d="linked_d", u="linked_u").drop_nulls()
        rows = self.own["degree"].join(after, on=entry, maintain_order="left")
        move = pl.col("d") - pl.col("linked_d")
        others = move.filter(pl.col("lab") != lab)
        covered = equivalent(pl.col("linked_d"), 2 * pl.col("linked_u"))
        changed = pl.col("has_doe") & (covered != equivalent(pl.col("d"), 2 * pl.col("u")))
        found = rows.group_by("point_id").agg(
            lab_=pl.lit(lab),
            shift=others.sort_by(others.abs()).last(),
            verdicts_changed=pl.col("lab").filter(changed).unique().sort().str.join(", "),
        )
        spread = self._fitted_shift_u(without) if self.is_gls else self._shift_u(without)
        return found.rename({"lab_": "lab"}).join(spread, on="point_id")

    def _fitted_shift_u(self, without: Frames) -> pl.DataFrame:
        """A best estimate is uncorrelated with its distance from any other, so u² subtract."""
        both = without["reference_value"].join(self.own["reference_value"], on="point_id")
        variance = pl.col("u") ** 2 - pl.col("u_right") ** 2
        return both.select("point_id", shift_u=variance.clip(0).sqrt())

    def _shift_u(self, without: Frames) -> pl.DataFrame:
        """The shift is Σ(w′ − w)d on each side, whose variance follows from the covariances."""
        both = attach(self.terms, without["link_term"], ["point_id", "lab"])
        found = []
        for (point_id,), terms in both.group_by("point_id"):
            variance = 0.0
            for side, between in zip(("own", "target"), self.covariances[point_id], strict=True):
                weight = f"{side}_weight"
                change = (terms[f"{weight}_right"].fill_null(0.0) - terms[weight]).to_numpy()
                variance += change @ between @ change
            found.append((point_id, np.sqrt(variance)))
        return pl.DataFrame(found, {"point_id": pl.Int32, "shift_u": pl.Float64}, orient="row")
