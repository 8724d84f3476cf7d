"""The volumes from a series of weighings, and the uncertainty budget of their mean."""

from collections.abc import Iterable, Mapping
from math import hypot, sqrt
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from kcdb import notes
from kcdb.errors import InputError
from kcdb.fields.gravimetric import equations
from kcdb.fields.gravimetric.inputs import INPUTS, UNCERTAIN, read_constant, read_uncertainties
from kcdb.fields.gravimetric.weighings import read_weighings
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


def gravimetric(
    file: str | Path,
    *,
    expansion: str | float,
    weights_density: str = "8000 kg/m³",
    reference_temperature: str = "20 °C",
    meniscus: str = "0 mL",
    u: Mapping[str, str] | Iterable[str] | None = None,
    budget: bool = False,
    table: int | str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pl.DataFrame:
    """Compute a vessel's volume from weighings of water (ISO 4787).

    Args:
        file: A table with a row for each weighing. Its columns are filled and empty (or mass),
            water temperature, and either air density or air temperature, pressure and humidity.
            Each header gives its unit, as in "filled / g".
        expansion: The vessel's cubic expansion coefficient, such as "9.9e-6 /K".
        weights_density: The density of the balance's weights.
        reference_temperature: The temperature at which the volume is given.
        meniscus: A correction that is added to each volume.
        u: Standard uncertainties of inputs, as ``{"mass": "0.2 mg"}`` or ``["mass=0.2 mg"]``.
        budget: Return the uncertainty budget of the mean, in place of the volumes.
        table: The number of the table or the name of the sheet, if the file has several.
        decimal: The file's decimal mark, "." or ",", if its numbers do not show it.
        encoding: The code page of a text file, such as "cp1252". Default: it is detected.

    Returns:
        A row for each weighing and a last row for their mean, with volumes in mL. With
        ``budget``, a row for each component and a last row for the combined uncertainty.

    Example::

        kcdb.gravimetric("weighings.csv", expansion="9.9e-6 /K", u={"mass": "0.2 mg"})
    """
    options = {
        "expansion": expansion,
        "weights_density": weights_density,
        "reference_temperature": reference_temperature,
        "meniscus": meniscus,
    }
    constants = {name: read_constant(name, str(text)) for name, text in options.items()}
    if isinstance(u, Mapping):
        u = [f"{name}={size}" for name, size in u.items()]
    sizes = read_uncertainties([u] if isinstance(u, str) else u or ())
    weighings = read_weighings(file, table=table, decimal=decimal, encoding=encoding)
    found = evaluate(weighings, constants, sizes)
    return found.budget if budget else found.volumes


def _components(inputs: equations.Inputs, u: Mapping[str, float]) -> list[tuple[Any, ...]]:
    water, air = equations.densities(inputs)
    values = {**inputs, "water_density": water, "air_density": air}
    rows = []
    for name in filter(u.__contains__, UNCERTAIN):
        slope = equations.sensitivity(inputs, name) if name in values else 0.0
        if name not in values or (
            name in ("air_temperature", "pressure", "humidity") and not slope
        ):
            raise InputError(
                "weighing-input-unused",
                "These volumes are not formed from {name}. Remove it from {--u}.",
                name=name,
            )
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
        notes.warn(
            "weighing-far-off",
            "weighing {number} is far from the others. Check its decimal mark.",
            number=at + 1,
        )
    mean = float(each.mean())
    components = _components(inputs, u)
    scatter = float(each.std(ddof=1)) / sqrt(count) if count > 1 else 0.0
    if count > 1:
        components.append(("repeatability", mean, scatter, "mL", 1.0, scatter, "mL"))
    given = {*u, *(["air_density"] if "pressure" in u else [])}
    lacking = [name for name in _EXPECTED if name not in given] + ["repeatability"] * (count < 2)
    if lacking:
        notes.warn(
            "weighing-budget-short",
            "the uncertainty leaves out {inputs}. Give the uncertainty of each input with {--u}.",
            inputs=lacking,
        )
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
