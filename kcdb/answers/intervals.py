"""From d and its standard uncertainties to the columns that DoEs and pairs have in common."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from kcdb.lake.snapshot import Snapshot
from kcdb.stats import verdict
from kcdb.stats.propagation import Floats

FIRST = ("d", "u", "expanded_u", "k", "unit", "d_ppm", "expanded_u_ppm", "en")
LAST = (
    *(f"expanded_u_{side}{ppm}" for side in ("neg", "pos") for ppm in ("", "_ppm")),
    *("propagated_expanded_u", "propagated_expanded_u_ppm", "propagated_equivalent"),
)


def _verdict(name: str, *interval: Floats) -> pl.Series:
    """Return a column that is null where there is no En."""
    holds = np.where(np.isnan(verdict.en(*interval)), np.nan, verdict.equivalent(*interval))
    return pl.Series(name, holds, nan_to_null=True).cast(pl.Boolean)


@np.errstate(divide="ignore", invalid="ignore")
def columns(
    d: Floats,
    u: Floats,
    sides: list[Floats],
    *,
    is_stated: NDArray[Any],
    propagated_u: Floats,
    k: Floats,
    size: Floats,
) -> list[pl.Series]:
    """Return ``FIRST`` but the unit, ``LAST`` and ``equivalent``. NaN stands for null.

    ``sides`` are u below and above d. NumPy does the sums, since on the few rows of an answer
    Polars takes longer to plan them than to do them.
    """
    whole, propagated, neg, pos = (k * one for one in (u, propagated_u, *sides))
    sized = {"d": d, "expanded_u": whole, "expanded_u_neg": neg, "expanded_u_pos": pos}
    sized["propagated_expanded_u"] = propagated
    numbers = {"u": u, "k": k, "en": verdict.en(d, whole, neg, pos, is_stated), **sized}
    numbers |= {f"{name}_ppm": one / size * 1e6 for name, one in sized.items()}
    stretch = np.where(whole != 0, propagated / whole, np.nan)
    return [
        *(pl.Series(name, one, nan_to_null=True) for name, one in numbers.items()),
        _verdict("equivalent", d, whole, neg, pos),
        _verdict("propagated_equivalent", d, propagated, neg * stretch, pos * stretch),
    ]


def in_order(names: tuple[str, ...], found: list[pl.Series], rest: pl.DataFrame) -> pl.DataFrame:
    """Return the columns of these names, from ``found`` or else from ``rest``."""
    by_name = {one.name: one for one in found}
    return pl.DataFrame([by_name[name] if name in by_name else rest[name] for name in names])


def of_estimator(snapshot: Snapshot, name: str, coverage: float, *, pairs: bool) -> pl.DataFrame:
    """Run a comparison's estimator again, for its own intervals at a coverage probability."""
    from kcdb.analysis.pipeline import TABLES_READ, own_intervals

    record = {table: snapshot.read(table, pl.col("comparison") == name) for table in TABLES_READ}
    return own_intervals(record, coverage, pairs=pairs)
