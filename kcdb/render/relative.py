"""The unit in which relative numbers are easiest to read: 2.2 %, and not 22000 ppm."""

import polars as pl

# Each unit, what one ppm is in it, and the smallest uncertainty in ppm that it is used for.
_UNITS = (("%", 1e-4, 1000), ("ppm", 1.0, 0.1), ("10⁻⁹", 1e3, 1e-4), ("10⁻¹²", 1e6, 1e-7))
_SMALLEST = ("10⁻¹⁵", 1e9)


def readable_unit(uncertainties_in_ppm: pl.Series) -> tuple[str, float]:
    """Return the unit that suits the middle one of these, and what one ppm is in that unit.

    >>> [readable_unit(pl.Series([u])) for u in (22000.0, 43.0, 0.002)]
    [('%', 0.0001), ('ppm', 1.0), ('10⁻⁹', 1000.0)]
    """
    typical = uncertainties_in_ppm.abs().median()
    if not isinstance(typical, float) or not typical:
        return "ppm", 1.0
    return next(((name, factor) for name, factor, least in _UNITS if typical >= least), _SMALLEST)
