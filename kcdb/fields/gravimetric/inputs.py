"""The inputs of a gravimetric volume: their units, their sensible ranges and their headers."""

from typing import NamedTuple


class Input(NamedTuple):
    unit: str
    low: float
    high: float
    headers: str = ""  # the names that its column may have besides its own, parted by commas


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
