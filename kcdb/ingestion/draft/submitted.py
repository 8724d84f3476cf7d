"""The workbook for the KCDB office holds a recipe that reads it back. This writes and finds it."""

import tomllib
from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl
import tomli_w

from kcdb.errors import InputError
from kcdb.formats.grid import Grid
from kcdb.formats.text.decoding import decode
from kcdb.ingestion.recipe.parsing import RECIPE_FILE
from kcdb.vocabulary.names import name_key

MARK = "# With this recipe, `kcdb draft` reads the workbook back."
HEADINGS = {
    **{"lab": "Laboratory", "run": "Run", "artefact": "Artefact", "point": "Point", "date": "Date"},
    **{"value": "Value", "u": "Standard uncertainty", "unit": "Unit", "k": "Coverage factor"},
    **{"expanded_u_neg": "U below", "expanded_u_pos": "U above", "dof": "Degrees of freedom"},
    **{"value_imag": "Imaginary part", "u_imag": "u(imaginary part)", "r_imag": "Correlation"},
    **{"response": "Response", "response_u": "u(response)", "systematic_u": "Systematic u"},
    **{"own_reference": "Reference value", "own_reference_u": "u(reference value)"},
    **{"in_reference": "In the reference value", "d": "D", "d_imag": "Imaginary part of D"},
    **{"d_abs": "|D|", "expanded_u": "U", "d_ppm": "D / ppm", "expanded_u_ppm": "U / ppm"},
    **{"en": "En", "equivalent": "Equivalent"},
}
# A recipe's key for each column of inputs that has another name.
_KEYS = {"own_reference": "reference", "own_reference_u": "reference_u", "in_reference": "include"}
_IN_THE_UNIT = (
    *("value", "u", "expanded_u_neg", "expanded_u_pos", "value_imag", "u_imag", "systematic_u"),
    *("own_reference", "own_reference_u"),
)
_OTHERS = (
    "lab",
    "run",
    "artefact",
    "point",
    "date",
    "k",
    "dof",
    "r_imag",
    "response",
    "response_u",
)
INPUTS = (*_OTHERS[:5], *_IN_THE_UNIT, "unit", *_OTHERS[5:], "in_reference")
# The keys of a recipe that name no table, and so hold for the workbook too.
_KEPT = (
    *("identifier", "unit", "status", "title", "quantity", "citation", "period", "relative_to"),
    *("labs", "artefacts", "reference", "exclude", "doe", "pairs", "drift", "overall", "link"),
    "inferred",
)


def block(rows: pl.DataFrame, sheet: int, points: pl.DataFrame) -> dict[str, Any]:
    """Return the keys that read a sheet with these columns."""
    keys: dict[str, Any] = {"table": sheet, "decimal": "."}
    for name in rows.columns:
        if name in (*_IN_THE_UNIT, *_OTHERS, "in_reference"):
            keys[_KEYS.get(name, name)] = {"column": HEADINGS[name]}
        if name in _IN_THE_UNIT:
            keys[_KEYS.get(name, name)] |= {"unit": rows["unit"][0], "relative": False}
    if "expanded_u_neg" in keys:
        del keys["u"]
    if "point" in keys and set(points["point_unit"]) == {"1"}:
        keys["point"]["unit"] = "1"
    elif "point" in keys and points["point"].str.contains(r"^[-+0-9.,]+$").all():
        keys["point"]["unit"] = "label"
    return keys


def kept_keys(original: bytes, names: pl.DataFrame) -> dict[str, Any]:
    """Return a stored recipe without its tables. ``names`` says what each lab is called today."""
    keys = tomllib.loads(
        decode(original, RECIPE_FILE, None).replace("\r\n", "\n").replace("\r", "\n")
    )
    kept = {key: keys[key] for key in _KEPT if key in keys}
    kept.get("link", {}).pop("quoted", None)
    for today, then in names["lab", "name"].rows():
        if name_key(today) != name_key(then):
            kept.setdefault("labs", {}).setdefault(then, {}).setdefault("also", []).append(today)
    return kept


def recipe_lines(keys: Mapping[str, Any]) -> list[str]:
    return [MARK, *tomli_w.dumps(keys).splitlines()]


def recipe_in(grids: Sequence[Grid], file: str) -> str | None:
    """Return the recipe that a workbook holds, for a copy of it with this name."""
    sheet = next((grid for grid in grids if grid.rows[0][0] == MARK), None)
    if sheet is None:
        return None
    try:
        keys = tomllib.loads("\n".join(row[0] for row in sheet.rows))
        for owner, name in ((keys, "results"), (keys, "degrees"), (keys.get("link", {}), "quoted")):
            for table in owner.get(name, []):
                table["file"] = file
    except (tomllib.TOMLDecodeError, TypeError, AttributeError) as error:
        raise InputError(
            "sheet-recipe-damaged",
            "{sheet} no longer holds a recipe ({cause}). Delete that sheet, and draft again.",
            sheet=sheet.name,
            cause=str(error),
        ) from None
    return tomli_w.dumps(keys)
