"""Rows as JSON, as CSV, and as rounded text for tables."""

import io
import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from decimal import ROUND_HALF_UP, Context, Decimal
from typing import Any

import polars as pl

from kcdb.vocabulary.columns import find
from kcdb.vocabulary.typography import CONTROL, printable

_FORMULA_START = r"^[=+\-@\t\r]"
_SIGNED_QUANTITY = r"^[-+]?[\d., ]+([eE][-+]?\d+)?[\w\p{No}°% ]*$"
# The control characters that JSON leaves as they are, by their first byte in UTF-8. A search with
# CONTROL alone takes longer than writing the JSON, and holds up a server's other threads.
_RAW_CONTROLS = {
    b"\x7f": re.compile(rb"\x7f"),
    b"\xc2": re.compile(rb"\xc2[\x80-\x9f]"),
    b"\xe2": re.compile(rb"\xe2[\x80\x81][\xa6-\xae]"),
}
_BLOCK_ROWS = 10_000
_MOST_DIGITS = 7
_WIDE = Context(prec=700)


def to_json(frame: pl.DataFrame) -> str:
    """Return one array of flat objects, at full precision."""
    return "".join(json_blocks([frame]))


def json_blocks(frames: Iterable[pl.DataFrame]) -> Iterator[str]:
    """Yield in pieces the text of ``to_json`` for the frames, end to end."""
    yield "["
    for number, frame in enumerate(frame for frame in frames if frame.height):
        yield ("," if number else "") + json_bytes(frame)[1:-1].decode()
    yield "]\n"


def json_bytes(frame: pl.DataFrame) -> bytes:
    """Return the rows as JSON in UTF-8, with every control character escaped."""
    if not frame.width or not all(map(_is_plain, set(frame.dtypes))):
        return json.dumps(_jsonable(frame.to_dicts())).encode()
    if pl.Float32 in frame.dtypes:
        frame = frame.cast({pl.Float32: pl.Float64})
    file = io.BytesIO()
    frame.write_json(file)
    data = file.getvalue()
    if any(first in data and pattern.search(data) for first, pattern in _RAW_CONTROLS.items()):
        return CONTROL.sub(lambda match: f"\\u{ord(match[0]):04x}", data.decode()).encode()
    return data


def _is_plain(kind: pl.DataType) -> bool:
    """Whether Polars writes this type as Python would. It does so far faster."""
    return kind.is_float() or kind.is_integer() or kind in (pl.String, pl.Boolean, pl.Null)


def _jsonable(value: object) -> object:
    if isinstance(value, dict):
        return {name: _jsonable(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_jsonable(item) for item in value]
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)


def to_csv(frame: pl.DataFrame) -> str:
    """Return CSV at full precision, in which no text can run as a formula or steer a terminal."""
    return "".join(csv_blocks([frame]))


def csv_blocks(frames: Iterable[pl.DataFrame]) -> Iterator[str]:
    """Yield in pieces the text of ``to_csv`` for the frames, end to end. None is held whole."""
    for number, frame in enumerate(frames):
        if not number:
            names = _inert(pl.Series(frame.columns, dtype=pl.String))
            header = pl.DataFrame({str(place): [name] for place, name in enumerate(names)})
            yield header.write_csv(include_header=False)
        cells = pl.DataFrame([_csv_column(column) for column in frame.iter_columns()])
        # Readers skip a blank line, which would lose a row whose only cell is null.
        null = '""' if frame.width == 1 else ""
        for block in cells.iter_slices(_BLOCK_ROWS):
            yield block.write_csv(include_header=False, null_value=null)


def _csv_column(column: pl.Series) -> pl.Series:
    if not _is_plain(column.dtype):
        texts = [None if value is None else str(value) for value in column.to_list()]
        column = pl.Series(column.name, texts, pl.String)
    if column.dtype == pl.Float32:
        return column.cast(pl.Float64)
    return _inert(column) if column.dtype == pl.String else column


def _inert(texts: pl.Series) -> pl.Series:
    """Keep a spreadsheet from running a text, and a terminal from obeying it."""
    risky = texts.str.contains(_FORMULA_START)
    if risky.any():
        risky &= ~texts.str.contains(_SIGNED_QUANTITY)
        texts = ("'" + texts).zip_with(risky.fill_null(False), texts).alias(texts.name)
    if texts.str.contains(CONTROL.pattern).any():
        # A carriage return before a line feed only ends the line.
        lines = (text and "\r\n".join(map(printable, text.split("\r\n"))) for text in texts)
        texts = pl.Series(texts.name, lines, pl.String)
    return texts


def round_to_match(value: float | Decimal, uncertainty: float, digits: int = 2) -> str:
    """Round ``value`` at the second significant digit of ``uncertainty`` (GUM 7.2.6).

    >>> round_to_match(20002.1178, 0.0642), round_to_match(0.0996, 0.0996)
    ('20002.118', '0.10')
    """
    if not (math.isfinite(value) and math.isfinite(uncertainty) and uncertainty > 0):
        return f"{value:.10g}"
    shown = Context(prec=digits, rounding=ROUND_HALF_UP).create_decimal(repr(uncertainty))
    last = shown.adjusted() - digits + 1
    rounded = Decimal(str(value)).quantize(Decimal(1).scaleb(last), ROUND_HALF_UP, _WIDE)
    if rounded.is_zero():
        rounded = rounded.copy_abs()
    return f"{rounded:f}" if -10 < last < 7 else f"{rounded:e}"


def _digits(row: Mapping[str, Any], name: str) -> int:
    """Return the digits of U that a cell shows: more than two, if two would hide that |d| > U."""
    suffix = "_ppm" if name.endswith("_ppm") else ""
    d, half = row.get(f"d{suffix}"), row.get(f"expanded_u{suffix}")
    if name.removesuffix(suffix) in ("d", "expanded_u") and d and half and half < abs(d) < 2 * half:
        for digits in range(2, _MOST_DIGITS):
            if round_to_match(abs(d), half, digits) != round_to_match(half, half, digits):
                return digits
    return 2


def _whole(row: Mapping[str, Any], name: str) -> float | Decimal:
    """Return a number with all its digits, which may be more than a double holds."""
    rest = row.get(f"{name}_rest")
    return row[name] if rest is None else _WIDE.add(Decimal(row["subtracted"]), Decimal(repr(rest)))


def cell_text(row: Mapping[str, Any], name: str) -> str:
    """Return one cell of a row as a table shows it.

    >>> [cell_text({"d": 96.2, "expanded_u": 95.9, "en": 1.003}, key) for key in ("d", "en")]
    ['96.2', '1.003']
    """
    value = row[name]
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return printable(str(value))
    column = find(name)
    if column is None or not math.isfinite(value):
        return f"{value:.10g}"
    for partner in column.rounded_by:
        if isinstance(row.get(partner), float):
            return round_to_match(_whole(row, name), row[partner], _digits(row, name))
    if name == "en" and 1 < abs(value) < 1.005:
        more = (f"{value:.{places}f}" for places in range(3, _MOST_DIGITS))
        return next((text for text in more if abs(float(text)) > 1), f"{value:.2f}")
    if column.decimals is not None:
        # Adding zero takes the sign from -0.0.
        return f"{round(value, column.decimals) + 0.0:.{column.decimals}f}"
    # No digit before the decimal point is rounded away, unless there are more than ten.
    whole_digits = len(f"{abs(value):.0f}")
    digits = min(max(column.digits, whole_digits), 10)
    return f"{value:.{digits}g}"
