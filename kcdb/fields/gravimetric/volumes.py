"""The volumes from a series of weighings, and the uncertainty budget of their mean."""

from collections.abc import Mapping
from math import hypot, sqrt
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from kcdb import notes
from kcdb.errors import InputError
from kcdb.fields.gravimetric import equations
from kcdb.fields.gravimetric.inputs import INPUTS, UNCERTAIN
from kcdb.vocabulary.numbers import out_of_line

_K = 2.0
# Every weighing has these, so a budget without one of them is too small.
_EXPECTED = ("mass", "water_temperature", "water_density", "air_density", "expansion")
_BUDGET = {
    "component": pl.String,
    **dict.fromkeys(("value", "value_u"), pl.Float64),
    "value_unit": pl.String,
    **dict.fromkeys(("sensitivity", "u"), pl.Float64),
    "unit": pl.String,
}


class Volumes(NamedTuple):
    volumes: pl.DataFrame  # a row per weighing, then their mean
    budget: pl.DataFrame  # a row per component, then their combination


def _components(inputs: equations.Inputs, u: Mapping[str, float]) -> list[tuple[Any, ...]]:
    water, air = equations.densities(inputs)
    values = {**inputs, "water_density": water, "air_density": air}
    rows = []
    for name in filter(u.__contains__, UNCERTAIN):
        slope = equations.sensitivity(inputs, name) if name in values else 0.0
        if name not in values or (
            name in ("air_temperature", "pressure", "humidity") and not slope
        ):
            raise InputError(f"--u {name}: these volumes are not formed from that. Remove it.")
        value, unit = float(np.mean(values[name])), INPUTS[name].unit
        rows.append((name, value, u[name], unit, slope, abs(slope) * u[name], "mL"))
    return rows


def evaluate(
    weighings: pl.DataFrame, constants: Mapping[str, float], u: Mapping[str, float]
) -> Volumes:
    """Propagate the inputs' standard uncertainties ``u`` as in the GUM (JCGM 100:2008), 5.1.2.

    Each is common to all weighings. The repeatability s/√n is added, and its n − 1 degrees of
    freedom give the effective ones (G.4.1).
    """
    inputs: dict[str, Any] = {
        **constants,
        **{column.name: column.to_numpy() for column in weighings},
    }
    each, count = equations.volume(inputs), weighings.height
    for at in out_of_line(list(each)):
        notes.warn(f"weighing {at + 1} is far out of line with the others. Check its decimal mark.")
    mean = float(each.mean())
    components = _components(inputs, u)
    scatter = float(each.std(ddof=1)) / sqrt(count) if count > 1 else 0.0
    if count > 1:
        components.append(("repeatability", mean, scatter, "mL", 1.0, scatter, "mL"))
    given = {*u, *(["air_density"] if "pressure" in u else [])}
    lacking = [name for name in _EXPECTED if name not in given] + ["repeatability"] * (count < 2)
    if lacking:
        notes.warn(f"the uncertainty leaves out {', '.join(lacking)}. Give each input's with --u.")
    combined = hypot(*(row[5] for row in components)) if components else None
    components.append(("combined", mean, combined, "mL", None, combined, "mL"))
    budget = pl.DataFrame(components, schema=_BUDGET, orient="row")

    water, air = equations.densities(inputs)
    reported = inputs.get("reported", np.full(count, np.nan))
    series = {"mass": inputs["mass"], "water_density": water, "air_density": air}
    volumes = pl.DataFrame(
        {
            "weighing": [*map(str, range(1, count + 1)), "mean"],
            **{name: [*values, float(values.mean())] for name, values in series.items()},
            "value": [*each, mean],
            "u": pl.Series([None] * count + [combined], dtype=pl.Float64),
            "reported": [*reported, float(reported.mean())],
        }
    ).fill_nan(None)
    dof = (count - 1) * (pl.col("u") / scatter) ** 4 if scatter else pl.lit(None, pl.Float64)
    return Volumes(
        volumes.select(
            pl.exclude("reported"),
            expanded_u=_K * pl.col("u"),
            dof=dof,
            reported="reported",
            difference=pl.col("reported") - pl.col("value"),
            unit=pl.lit("mL"),
        ),
        budget.with_columns(share=((pl.col("u") / (combined or float("nan"))) ** 2).fill_nan(None)),
    )
