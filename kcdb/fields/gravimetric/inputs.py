"""The inputs of a gravimetric volume: their units, their sensible ranges and their headers."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from kcdb.errors import InputError, suggest
from kcdb.messages import option
from kcdb.vocabulary.quantities import parse_quantity
from kcdb.vocabulary.units.conversion import conversion, convert
from kcdb.vocabulary.units.parsing import Unit, parse_unit


class Input(NamedTuple):
    unit: str
    low: float
    high: float
    headers: str = ""  # the names that its column may have besides its own, separated by commas


_MASS = ("g", -1e9, 1e9)
_VOLUME = ("mL", 0, 1e9)

# A range is wide enough for any laboratory, and narrow enough to catch a wrong unit.
INPUTS = {
    "filled": Input(*_MASS, "full, loaded, gross, I_L, filled mass, mass filled, filled vessel"),
    "empty": Input(*_MASS, "tare, I_E, empty mass, mass empty, empty vessel"),
    "mass": Input(*_MASS, "net, net mass, water mass, mass of water, I_L - I_E"),
    "water_temperature": Input("°C", 0, 40, "t_w, t water, water temp, temperature of water"),
    "vessel_temperature": Input("°C", 0, 40, "t vessel, vessel temp, artefact temperature"),
    "air_temperature": Input("°C", 0, 45, "t_a, t air, air temp, ambient temperature"),
    "pressure": Input("hPa", 500, 1200, "p, p_a, air pressure, atmospheric pressure"),
    "humidity": Input("%", 0, 100, "h, h_r, rh, relative humidity"),
    "water_density": Input("kg/m³", 980, 1010, "rho_w, ρ_w, density of water"),
    "air_density": Input("kg/m³", 0.5, 1.6, "rho_a, ρ_a, density of air"),
    "reported": Input(*_VOLUME, "volume, reported volume, V20"),
    "weights_density": Input("kg/m³", 2000, 23000),
    "expansion": Input("1/K", -1e-5, 1e-3),
    "reference_temperature": Input("°C", 0, 40),
    "meniscus": Input("mL", -1e9, 1e9),
}

UNCERTAIN = tuple(
    name for name in INPUTS if name not in ("filled", "empty", "reported", "reference_temperature")
)


def in_range(name: str, value: float) -> float:
    """Return an input's value, or refuse one that no laboratory would have."""
    unit, low, high, _ = INPUTS[name]
    if not low <= value <= high:
        raise InputError(
            "weighing-out-of-range",
            "{value:g} {unit} is outside the range of {what}, {low:g} {unit} to {high:g} {unit}."
            " Check its unit and its decimal mark.",
            value=value,
            unit=unit,
            what=name.replace("_", " "),
            low=low,
            high=high,
        )
    return value


def _quantity(name: str, text: str) -> tuple[float, Unit, Unit]:
    number, unit = parse_quantity(text)
    target = parse_unit(INPUTS[name].unit)
    if unit is None and name != "expansion":
        raise InputError(
            "weighing-option-without-unit",
            '{text!r} has no unit. Write it as in "{text} {unit}".',
            text=text,
            unit=str(target),
        )
    return number.value, unit or target, target


def read_constant(name: str, text: str) -> float:
    """Read the option that gives a constant."""
    try:
        return in_range(name, convert(*_quantity(name, text)))
    except InputError as error:
        raise InputError(error.message.at(option(name))) from None


def read_uncertainties(texts: Iterable[str]) -> dict[str, float]:
    """Read the options NAME=U."""
    found = {}
    for text in texts:
        name, _, size = (part.strip() for part in text.partition("="))
        name = re.sub("[- ]", "_", name.casefold())
        try:
            if name not in UNCERTAIN or not size:
                raise InputError(
                    "weighing-input-unknown",
                    'write an input and its uncertainty, as "mass=0.02 g".{hint}',
                    hint=suggest(name, UNCERTAIN) or f" The names are {', '.join(UNCERTAIN)}.",
                )
            value, unit, target = _quantity(name, size)
            if value < 0 or name in found:
                raise InputError(
                    "weighing-uncertainty-invalid",
                    "give each input one uncertainty, which is not negative.",
                )
            found[name] = value * conversion(unit, target)
        except InputError as error:
            raise InputError(error.message.at(f"{option('u')} {text!r}")) from None
    return found
