"""From d and its standard uncertainties to the columns that DoEs and pairs have in common."""

import numpy as np
import polars as pl

from kcdb.answers.arrays import Array
from kcdb.lake.snapshot import Snapshot
from kcdb.stats import verdict
from kcdb.stats.propagation import NONE

FIRST = ("d", "u", "expanded_u", "k", "unit", "d_ppm", "expanded_u_ppm", "en")
LAST = (
    *(f"expanded_u_{side}{ppm}" for side in ("neg", "pos") for ppm in ("", "_ppm")),
    *("propagated_expanded_u", "propagated_expanded_u_ppm", "propagated_equivalent"),
)


def _verdict(*interval: Array) -> Array:
    has_none = np.isnan(verdict.en(*interval))
    return np.where(has_none, NONE, verdict.equivalent(*interval)).astype(np.int8)


@np.errstate(divide="ignore", invalid="ignore")
def columns(
    d: Array,
    u: Array,
    sides: list[Array],
    *,
    is_stated: Array,
    propagated_u: Array,
    k: Array,
    size: Array,
) -> dict[str, Array]:
    """Return ``FIRST`` but the unit, ``LAST`` and ``equivalent``. ``sides`` lie below and above."""
    whole, propagated, neg, pos = (k * one for one in (u, propagated_u, *sides))
    sized = {"d": d, "expanded_u": whole, "expanded_u_neg": neg, "expanded_u_pos": pos}
    sized["propagated_expanded_u"] = propagated
    stretch = np.where(whole != 0, propagated / whole, np.nan)
    return {
        **sized,
        **{f"{name}_ppm": one / size * 1e6 for name, one in sized.items()},
        "u": u,
        "k": k,
        "en": verdict.en(d, whole, neg, pos, is_stated),
        "equivalent": _verdict(d, whole, neg, pos),
        "propagated_equivalent": _verdict(d, propagated, neg * stretch, pos * stretch),
    }


def of_estimator(snapshot: Snapshot, name: str, coverage: float, *, pairs: bool) -> pl.DataFrame:
    """Run a comparison's estimator again, for its own intervals at a coverage probability."""
    from kcdb.analysis.pipeline import TABLES_READ, own_intervals

    record = {table: snapshot.read(table, pl.col("comparison") == name) for table in TABLES_READ}
    return own_intervals(record, coverage, pairs=pairs)
