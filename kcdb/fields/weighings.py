"""Read the inputs of a gravimetric volume: a table of weighings, and the constants beside it.

Each input has a unit, a sensible range, and the headers that its column may have.
"""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import polars as pl

from kcdb import notes
from kcdb.errors import InputError, suggest
from kcdb.formats.files import read_bytes, read_grids, selected
from kcdb.formats.grid import Grid
from kcdb.messages import Message, option
from kcdb.vocabulary.headers import split_header
from kcdb.vocabulary.names import name_key
from kcdb.vocabulary.numbers import Mark, NumberError, is_missing, looks_numeric, parse_column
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

_ROLES = {
    name_key(header): name
    for name, described in INPUTS.items()
    if described.headers
    for header in (name, *described.headers.split(","))
}
_SUMMARY = re.compile(r"mean|average|total|sum\b|st(d|andard)|s\.?d\.?$", re.IGNORECASE)
_SERIES = ("lab", "laboratory", "nmi", "institute", "artefact", "artifact", "vessel", "serial")
_AIR = ("air_temperature", "pressure", "humidity")
_UNREAD = Unit("?", 1.0, 0.0, "?")
_Columns = dict[str, tuple[int, Unit | None]]


def _in_range(name: str, value: float) -> float:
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
        return _in_range(name, convert(*_quantity(name, text)))
    except InputError as error:
        raise InputError(error.message.at(option(name))) from None


def read_uncertainties(texts: Iterable[str]) -> dict[str, float]:
    """Read the options NAME=U."""
    sizes = {}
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
            if value < 0 or name in sizes:
                raise InputError(
                    "weighing-uncertainty-invalid",
                    "give each input one uncertainty, which is not negative.",
                )
            sizes[name] = value * conversion(unit, target)
        except InputError as error:
            raise InputError(error.message.at(f"{option('u')} {text!r}")) from None
    return sizes


def _role(header: str) -> tuple[str, Unit | None] | None:
    for like in (None, parse_unit("g"), parse_unit("K"), parse_unit("L")):
        name, unit = split_header(header, like)
        if role := _ROLES.get(name_key(name)):
            return role, unit
    # With a unit that cannot be read, the column is still known, and its unit is asked for.
    role = _ROLES.get(name_key(re.split(r"[/(\[]", header)[0]))
    return (role, _UNREAD) if role else None


def _header(grid: Grid) -> tuple[int, int, _Columns] | None:
    """Return the first and the last header row, and each input's column and unit."""
    for at, row in enumerate(grid.rows[:30]):
        roles = [(column, role) for column, cell in enumerate(row) if (role := _role(cell))]
        if len(roles) < 2:
            continue
        below = grid.rows[at + 1] if at + 1 < len(grid.rows) else row
        has_units = any(below[c] for c, _ in roles) and not any(
            looks_numeric(below[c]) for c, _ in roles
        )
        columns: _Columns = {}
        for column, (name, unit) in roles:
            if name in columns:
                raise InputError(
                    Message(
                        "weighing-column-twice", "{name} has two columns. Remove one.", name=name
                    ).at(grid.place(at, column))
                )
            if unit is _UNREAD:
                raise InputError(
                    Message(
                        "weighing-unit-unread",
                        "the unit in {header!r} cannot be read. Write its symbol with the right"
                        " capitals, such as {unit}.",
                        header=row[column],
                        unit=INPUTS[name].unit,
                    ).at(grid.place(at, column))
                )
            if has_units and not unit and below is not row:
                unit = split_header(f"x / {below[column].strip('()[]/ ')}")[1]
            columns[name] = column, unit
        unused = [cell for c, cell in enumerate(row) if cell and c and c not in dict(roles)]
        if unused:
            notes.note(
                "weighing-columns-unused", "These columns are not used: {columns}.", columns=unused
            )
        return at, at + 1 if has_units else at, columns
    return None


def _check_complete(grid: Grid, columns: _Columns) -> None:
    needs = [
        ("filled and empty, or mass", ("mass" in columns) or {"filled", "empty"} <= columns.keys()),
        ("water temperature", "water_temperature" in columns),
        (
            "air temperature, pressure and humidity, or air density",
            "air_density" in columns or set(_AIR) <= columns.keys(),
        ),
    ]
    if lacking := [what for what, present in needs if not present]:
        raise InputError(
            "weighing-columns-missing",
            "{table} needs columns headed {columns}.",
            table=grid.name,
            columns="; and ".join(lacking),
        )


def _values(
    grid: Grid, rows: list[int], name: str, column: int, unit: Unit | None, decimal: Mark | None
) -> list[float | None]:
    target, what = parse_unit(INPUTS[name].unit), name.replace("_", " ")
    try:
        numbers = parse_column([grid.rows[at][column] for at in rows], decimal, hint=grid.decimal)
    except NumberError as error:
        raise InputError(error.message.at(grid.place(rows[error.index or 0], column))) from None
    values: list[float | None] = []
    for at, number in zip(rows, numbers, strict=True):
        try:
            if number is None and name != "reported":
                raise InputError(
                    "weighing-cell-empty",
                    "the {what} is missing. Fill it in, or remove the row.",
                    what=what,
                )
            own = parse_unit(number.unit) if number and number.unit else unit
            # A temperature's range tells °C from K, and a humidity's tells % from a fraction.
            evident = target.text == "°C" or (name == "humidity" and number and number.value > 1)
            if number and own is None and not evident:
                raise InputError(
                    "weighing-without-unit",
                    'the {what} has no unit. Head its column "{what} / {unit}".',
                    what=what,
                    unit=str(target),
                )
            values.append(number and _in_range(name, convert(number.value, own or target, target)))
        except InputError as error:
            raise InputError(error.message.at(grid.place(at, column))) from None
    return values


def _weighing_rows(grid: Grid, header: int, columns: _Columns) -> list[int]:
    """Return the rows below the header that are neither empty nor a summary."""
    rows = []
    for at in range(header + 1, len(grid.rows)):
        cells = grid.rows[at]
        if _SUMMARY.match(cells[0]):
            why = Message(
                "weighing-summary-row",
                "the row {label!r} is not taken as a weighing.",
                label=cells[0],
            )
            notes.note(why.at(grid.place(at, 0)))
        elif not all(is_missing(cells[column]) for column, _ in columns.values()):
            rows.append(at)
    if not rows:
        raise InputError(
            "no-weighings", "{table} has no weighings under its header.", table=grid.name
        )
    return rows


def _refuse_several_series(grid: Grid, header: int, rows: list[int]) -> None:
    for column, cell in enumerate(grid.rows[header]):
        if name_key(cell) in _SERIES and len({grid.rows[at][column] for at in rows} - {""}) > 1:
            why = Message(
                "weighings-mixed",
                "the weighings are of more than one {what}, and cannot be averaged."
                " Give each its own file or sheet.",
                what=cell,
            )
            raise InputError(why.at(grid.place(header, column)))


def read_weighings(
    path: str | Path,
    *,
    table: int | str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pl.DataFrame:
    """Return a row per weighing, with a column for each input that the file gives."""
    marks: dict[str | None, Mark | None] = {None: None, ".": ".", ",": ","}
    if decimal not in marks:
        raise InputError(
            "weighing-decimal-mark", '{--decimal} is {mark!r}. Give "." or ",".', mark=decimal
        )
    grids = read_grids(read_bytes(path), str(path), encoding=encoding)
    tables = [
        (grid, *header)
        for grid in selected(grids, str(path), table, None)
        if (header := _header(grid))
    ]
    if len(tables) > 1:
        raise InputError(
            "several-weighing-tables",
            "{file} has {count} tables of weighings. Choose one with {--table}.",
            file=str(path),
            count=len(tables),
        )
    if not tables:
        raise InputError(
            "no-weighing-table",
            '{file} has no table of weighings. Head its columns "filled / g", "empty / g", '
            '"water temperature / °C" and "air density / (kg/m³)".',
            file=str(path),
        )
    grid, first, last, columns = tables[0]
    _check_complete(grid, columns)
    for doubt in grid.doubts_in(column for column, _ in columns.values()):
        notes.warn(doubt)
    rows = _weighing_rows(grid, last, columns)
    _refuse_several_series(grid, first, rows)
    frame = pl.DataFrame(
        {name: _values(grid, rows, name, *at, marks[decimal]) for name, at in columns.items()},
        schema=dict.fromkeys(columns, pl.Float64),
    )
    if {"filled", "empty"} <= columns.keys():
        if "mass" in columns:
            notes.note(
                "weighing-mass-column",
                "The mass is taken as filled minus empty, and not from its own column.",
            )
        frame = frame.with_columns(mass=pl.col("filled") - pl.col("empty"))
    for at, mass in zip(rows, frame["mass"], strict=True):
        if mass <= 0:
            place = grid.place(at, columns.get("filled", columns.get("mass", (0, None)))[0])
            raise InputError(
                Message(
                    "weighing-not-positive",
                    "the water's mass is {mass:g} g, but must be above zero.",
                    mass=mass,
                ).at(place)
            )
    return frame
