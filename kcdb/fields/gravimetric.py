"""A vessel's volume from weighings of the water that it holds, and the budget of their mean.

Masses are in g, volumes in mL, densities in kg/m³, temperatures in °C, pressures in hPa and
relative humidity in %. The formulas take complex numbers too, which gives their derivatives.
"""

from collections.abc import Iterable, Mapping
from math import hypot, sqrt
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from kcdb import notes
from kcdb.errors import InputError
from kcdb.fields.weighings import (
    INPUTS,
    UNCERTAIN,
    read_constant,
    read_uncertainties,
    read_weighings,
)
from kcdb.vocabulary.numbers import out_of_line

Numbers = Any  # a number or an array, real or complex
Inputs = Mapping[str, Numbers]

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


def water_density(t: Numbers) -> Numbers:
    """Return the density of pure, air-free water from 0 °C to 40 °C, at 101 325 Pa.

    ρ = a₅[1 − (t + a₁)²(t + a₂) / (a₃(t + a₄))]: Tanaka et al., Metrologia 38 (2001) 301.

    >>> round(water_density(20), 4)
    998.2067
    """
    return 999.974950 * (1 - (t - 3.983035) ** 2 * (t + 301.797) / (522528.9 * (t + 69.34881)))


def air_density(t: Numbers, pressure: Numbers, humidity: Numbers) -> Numbers:
    """Return the density of moist air in a laboratory, by the simplified CIPM formula (OIML R 111).

    ρ = (0.34848 p − 0.009 h·exp(0.061 t)) / (273.15 + t)

    >>> round(float(air_density(20, 1013.25, 50)), 3)
    1.199
    """
    return (0.34848 * pressure - 0.009 * humidity * np.exp(0.061 * t)) / (273.15 + t)


def _densities(inputs: Inputs) -> tuple[Numbers, Numbers]:
    """Return the densities of water and air: as given, or else from their formulas."""
    water = inputs.get("water_density")
    air = inputs.get("air_density")
    if water is None:
        water = water_density(inputs["water_temperature"])
    if air is None:
        air = air_density(inputs["air_temperature"], inputs["pressure"], inputs["humidity"])
    return water, air


def _volume(inputs: Inputs, water_error: Numbers = 0, air_error: Numbers = 0) -> Numbers:
    """Return the volume at the reference temperature t₀, by the model of ISO 4787.

    V = (I_L − I_E) · 1/(ρ_W − ρ_A) · (1 − ρ_A/ρ_B) · [1 − γ(t − t₀)] + δV

    The vessel's temperature t is the water's unless it is given.
    """
    water, air = _densities(inputs)
    water, air = water + water_error, air + air_error
    warming = inputs.get("vessel_temperature", inputs["water_temperature"])
    warming = warming - inputs["reference_temperature"]
    water_volume = 1000 * inputs["mass"] / (water - air) * (1 - air / inputs["weights_density"])
    return water_volume * (1 - inputs["expansion"] * warming) + inputs["meniscus"]


def _sensitivity(inputs: Inputs, name: str) -> float:
    """Return ∂V̄/∂x for an error in one input that is common to all weighings.

    It is Im V(x + ih)/h, which is exact to the last digit for a small h.
    """
    step = 1e-30
    moved: NDArray[np.complex128]
    if name in ("water_density", "air_density"):
        moved = _volume(inputs, **{name.replace("density", "error"): 1j * step})
    else:
        moved = _volume({**inputs, name: inputs[name] + 1j * step})
    return float(np.mean(np.imag(moved)) / step)


class _Volumes(NamedTuple):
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
    evaluated = _evaluate(weighings, constants, sizes)
    return evaluated.budget if budget else evaluated.volumes


def _components(inputs: Inputs, u: Mapping[str, float]) -> list[tuple[Any, ...]]:
    water, air = _densities(inputs)
    values = {**inputs, "water_density": water, "air_density": air}
    rows = []
    for name in UNCERTAIN:
        if name not in u:
            continue
        slope = _sensitivity(inputs, name) if name in values else 0.0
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


def _evaluate(
    weighings: pl.DataFrame, constants: Mapping[str, float], u: Mapping[str, float]
) -> _Volumes:
    """Propagate the inputs' standard uncertainties ``u`` as in the GUM (JCGM 100:2008), 5.1.2.

    Each is common to all weighings. The repeatability s/√n is added, and its n − 1 degrees of
    freedom give the effective ones (G.4.1).
    """
    inputs: dict[str, Any] = {
        **constants,
        **{column.name: column.to_numpy() for column in weighings},
    }
    each, count = _volume(inputs), weighings.height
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
    covered = {*u, *(["air_density"] if "pressure" in u else [])}
    lacking = [name for name in _EXPECTED if name not in covered]
    if count < 2:
        lacking.append("repeatability")
    if lacking:
        notes.warn(
            "weighing-budget-short",
            "the uncertainty leaves out {inputs}. Give the uncertainty of each input with {--u}.",
            inputs=lacking,
        )
    combined = hypot(*(row[5] for row in components)) if components else None
    components.append(("combined", mean, combined, "mL", None, combined, "mL"))
    budget = pl.DataFrame(components, schema=_BUDGET, orient="row")

    water, air = _densities(inputs)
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
    return _Volumes(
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
