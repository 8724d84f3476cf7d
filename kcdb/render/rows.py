"""Rows as JSON, as CSV, and as rounded text for tables."""

import csv
import io
import json
import math
import re
from collections.abc import Mapping
from decimal import ROUND_HALF_UP, Context, Decimal
from typing import Any

import polars as pl

# A value is rounded to match the first of its uncertainties that the row holds.
# Any other column X is matched to a column X_u.
_UNCERTAINTIES = {
    "d": ("expanded_u", "u"),
    "d_ppm": ("expanded_u_ppm", "u_ppm"),
    "value": ("u", "expanded_u"),
    "offset_ppm": ("offset_u_ppm",),
}
_IS_UNCERTAINTY = re.compile(r"(^|_)u(_ppm)?$|^tau$")
_TWO_DECIMALS = {"en", "chi2"}
_FORMULA_START = ("=", "+", "-", "@", "\t", "\r")
_SIGNED_QUANTITY = re.compile(r"[-+]?[\d., ]+([eE][-+]?\d+)?[\w°% ]*")
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_WIDE = Context(prec=700)


def records(frame: pl.DataFrame) -> list[dict[str, Any]]:
    """Return the rows as dictionaries, with null for the NaN and infinity that JSON lacks."""
    floats = [name for name, kind in frame.schema.items() if kind.is_float()]
    return frame.with_columns(
        pl.when(pl.col(name).is_finite()).then(pl.col(name)) for name in floats
    ).to_dicts()


def to_json(frame: pl.DataFrame) -> str:
    """Return one array of flat objects, at full precision."""
    return json.dumps(records(frame), default=_jsonable) + "\n"


def _jsonable(value: object) -> object:
    return float(value) if isinstance(value, Decimal) else str(value)


def to_csv(frame: pl.DataFrame) -> str:
    """Return CSV at full precision, in which no text can run as a spreadsheet formula."""
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(map(_inert, frame.columns))
    writer.writerows(map(_inert, row) for row in frame.iter_rows())
    return out.getvalue()


def _inert(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    risky = isinstance(value, str) and value.startswith(_FORMULA_START)
    return f"'{value}" if risky and not _SIGNED_QUANTITY.fullmatch(str(value)) else value


def printable(text: str) -> str:
    """Show control characters as escapes, so that a name cannot drive the terminal."""
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def round_to_match(value: float, uncertainty: float) -> str:
    """Round ``value`` at the second significant digit of ``uncertainty`` (GUM 7.2.6).

    >>> round_to_match(20002.1178, 0.0642), round_to_match(0.0996, 0.0996)
    ('20002.118', '0.10')
    """
    if not (math.isfinite(value) and math.isfinite(uncertainty) and uncertainty > 0):
        return f"{value:.10g}"
    two_digits = Context(prec=2, rounding=ROUND_HALF_UP).create_decimal(repr(uncertainty))
    last = two_digits.adjusted() - 1
    rounded = Decimal(repr(value)).quantize(Decimal(1).scaleb(last), ROUND_HALF_UP, _WIDE)
    rounded = rounded or rounded.copy_abs()
    return f"{rounded:f}" if -10 < last < 7 else f"{rounded:e}"


def cell_text(row: Mapping[str, Any], name: str) -> str:
    """Return one cell of a row as a table shows it."""
    value = row[name]
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return printable(str(value))
    if _IS_UNCERTAINTY.search(name):
        return round_to_match(value, value)
    for partner in _UNCERTAINTIES.get(name, (f"{name}_u",)):
        if isinstance(row.get(partner), float):
            return round_to_match(value, row[partner])
    if name in _TWO_DECIMALS:
        return f"{round(value, 2) + 0.0:.2f}"
    return f"{value:.2g}" if name == "p_value" else f"{value:.10g}"
