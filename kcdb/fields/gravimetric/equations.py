"""The volume of a vessel from the weight of the water that it holds.

Masses are in g, volumes in mL, densities in kg/m³, temperatures in °C, pressures in hPa and
relative humidity in %. The formulas take complex numbers too, which gives their derivatives.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Numbers = Any  # a number or an array, real or complex
Inputs = Mapping[str, Numbers]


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


def densities(inputs: Inputs) -> tuple[Numbers, Numbers]:
    """Return the densities of water and air: as given, or else from their formulas."""
    water = inputs.get("water_density")
    air = inputs.get("air_density")
    if water is None:
        water = water_density(inputs["water_temperature"])
    if air is None:
        air = air_density(inputs["air_temperature"], inputs["pressure"], inputs["humidity"])
    return water, air


def volume(inputs: Inputs, water_error: Numbers = 0, air_error: Numbers = 0) -> Numbers:
    """Return the volume at the reference temperature t₀, by the model of ISO 4787.

    V = (I_L − I_E) · 1/(ρ_W − ρ_A) · (1 − ρ_A/ρ_B) · [1 − γ(t − t₀)] + δV

    The vessel's temperature t is the water's unless it is given.
    """
    water, air = densities(inputs)
    water, air = water + water_error, air + air_error
    warming = inputs.get("vessel_temperature", inputs["water_temperature"])
    warming = warming - inputs["reference_temperature"]
    held = 1000 * inputs["mass"] / (water - air) * (1 - air / inputs["weights_density"])
    return held * (1 - inputs["expansion"] * warming) + inputs["meniscus"]


def sensitivity(inputs: Inputs, name: str) -> float:
    """Return ∂V̄/∂x for an error in one input that is common to all weighings.

    It is Im V(x + ih)/h, which is exact to the last digit for a small h.
    """
    step = 1e-30
    moved: NDArray[np.complex128]
    if name in ("water_density", "air_density"):
        moved = volume(inputs, **{name.replace("density", "error"): 1j * step})
    else:
        moved = volume({**inputs, name: inputs[name] + 1j * step})
    return float(np.mean(np.imag(moved)) / step)
