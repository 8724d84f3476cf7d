"""Write the blank workbooks that a pilot sends out, with the columns that the recipe reads."""

import io
import os
from dataclasses import dataclass
from datetime import date
from typing import Any

import polars as pl
import xlsxwriter

from kcdb import notes
from kcdb.errors import InputError
from kcdb.ingestion.recipe.assembly import read_revision
from kcdb.ingestion.recipe.model import Form, Recipe
from kcdb.ingestion.recipe.parsing import RECIPE_FILE
from kcdb.ingestion.recipe.sources import Sources
from kcdb.ingestion.recipe.wildcards import invited
from kcdb.tables.description import ResultTable
from kcdb.tables.reader.switches import LARGEST_K
from kcdb.vocabulary.paths import distinct_names, local_path, write_file
from kcdb.vocabulary.units.parsing import parse_unit

_HEADER_ROW = 3  # from 0
_ADVICE = "Fill in the yellow cells. Leave a row empty if you have no result for it."
_ANY_NUMBER = {"validate": "decimal", "criteria": "between", "minimum": -1e300, "maximum": 1e300}
_POSITIVE = {"validate": "decimal", "criteria": ">", "value": 0}
_CORRELATION = _ANY_NUMBER | {"minimum": -1, "maximum": 1}
# What a cell takes, by the key of its column, and what is said if it gets anything else.
_CHECKS: dict[str, tuple[dict[str, Any], str]] = {
    **dict.fromkeys(
        ("value", "value_imag", "phase", "response", "reference"),
        (_ANY_NUMBER, "Give a number, without its unit."),
    ),
    "k": (_ANY_NUMBER | {"minimum": 1, "maximum": LARGEST_K}, "Give a coverage factor, such as 2."),
    "dof": (_POSITIVE | {"criteria": ">=", "value": 1}, "Give 1 or more, or nothing for infinity."),
    "date": ({"validate": "date", "criteria": ">", "value": date(1950, 1, 1)}, "Give a date."),
    **dict.fromkeys(("r_imag", "r_phase"), (_CORRELATION, "Give a number from -1 to 1.")),
}
_UNCERTAINTY = _POSITIVE, "Give an uncertainty above zero, without its unit."
_GIVEN = ("lab", "artefact", "point")
_TEXTS = (*_GIVEN, "unit", "run", "include", "exclude")


@dataclass(frozen=True)
class _Column:
    key: str
    header: str
    usual: str | int | None = None  # what every row holds at first


def form(recipe: str | os.PathLike[str], out: str | os.PathLike[str] = "forms") -> pl.DataFrame:
    """Write a blank workbook for each lab, with the points, the units and checks on its cells.

    Args:
        recipe: A recipe, or its folder. Its section ``[form]`` lists the labs and the points.
        out: The folder for the workbooks. A file that is there already is not replaced.

    Returns:
        A row for each lab, with the path of its form.

    Example:
        kcdb.form("comparison.toml", "forms")
    """
    path, folder = local_path(recipe), local_path(out)
    sources = Sources(path / RECIPE_FILE if path.is_dir() else path)
    asked = _asked(sources)
    columns = _columns(sources.recipe, asked)
    rows = []
    for lab, name in distinct_names(asked.labs).items():
        file = folder / f"{name}.xlsx"
        # It may be one that a lab has filled in.
        is_kept = file.exists()
        if not is_kept:
            write_file(file, _workbook(sources.recipe, asked, columns, lab))
        rows.append({"lab": lab, "status": "kept" if is_kept else "new", "path": str(file)})
    if any(row["status"] == "kept" for row in rows):
        notes.warn("forms-kept", "some forms exist, and are kept. Delete one to write it anew.")
    return pl.DataFrame(rows)


def _asked(sources: Sources) -> Form:
    """Return what the forms ask for. Without ``[form]``, that is what the results have."""
    recipe = sources.recipe
    asked = (recipe.form or Form()).model_copy(update={"labs": invited(recipe)})
    if not recipe.form and len(sources.files) > 1:
        with notes.listening(lambda _: None):
            tables = read_revision(sources).tables
        lists = {
            "labs": [*asked.labs, *([] if asked.labs else tables["entry"]["lab_as_printed"])],
            "points": tables["point"]["point"],
            "artefacts": tables["point"]["artefact"],
        }
        asked = Form.model_validate(
            {k: list(dict.fromkeys(filter(None, v))) for k, v in lists.items()}
        )
    if not asked.labs:
        raise InputError(
            "form-without-labs",
            '{recipe} names no lab to write a form for. Add [form] with labs = ["A", "B"].',
            recipe=str(sources.path),
        )
    return asked


def _block(recipe: Recipe, asked: Form) -> ResultTable:
    """Return the block that is to read the forms, or else one that would."""
    for block in recipe.results:
        places = block.places
        is_headed = all(
            isinstance(where.column, str | None)
            and isinstance(where.unit_column, str | None)
            and where.row is None
            for where in places.values()
        )
        is_whole = all(key in places for key in _GIVEN[1:] if len(getattr(asked, f"{key}s")) > 1)
        if "*" in block.file and is_headed and is_whole and len(block.point) < 2:
            return block
    notes.note(
        "forms-need-a-block",
        "To read these forms, list their points under [form], and add a block [[results]] that has "
        'only file = "returns/*.xlsx".',
    )
    return ResultTable.model_validate({"file": "*", **asked.columns()})


def _columns(recipe: Recipe, asked: Form) -> list[_Column]:
    places, columns = _block(recipe, asked).places, []
    for key in sorted(places, key=lambda key: _GIVEN.index(key) if key in _GIVEN else len(_GIVEN)):
        where = places[key]
        if isinstance(where.column, str):
            columns.append(_Column(key, where.column, 2 if key == "k" else None))
        if isinstance(where.unit_column, str):
            unit = recipe.unit if key == "value" else asked.u_unit or recipe.unit
            columns.append(_Column("unit", where.unit_column, parse_unit(unit).text))
    return list({column.header: column for column in columns}.values())


def _workbook(recipe: Recipe, asked: Form, columns: list[_Column], lab: str) -> bytes:
    file = io.BytesIO()
    book = xlsxwriter.Workbook(file, {"in_memory": True})
    sheet = book.add_worksheet("Results")
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    lined = {"border": 1, "border_color": "#b8c2cc"}
    heading = book.add_format(lined | {"bold": True, "text_wrap": True, "bg_color": "#e8f0f8"})
    title = ": ".join(filter(None, [recipe.identifier, recipe.title]))
    sheet.write_string(0, 0, title, book.add_format({"bold": True, "font_size": 14}))
    sheet.write_string(1, 0, " ".join(filter(None, [_ADVICE, asked.note])))
    given = [
        {"lab": lab, "artefact": artefact, "point": point}
        for artefact in asked.artefacts or [""]
        for point in asked.points or [""]
    ]
    first, last = _HEADER_ROW + 1, _HEADER_ROW + len(given)
    for at, column in enumerate(columns):
        look = lined | ({} if column.key in _GIVEN else {"locked": False, "bg_color": "#fff9db"})
        shown = "@" if column.key in _TEXTS else "yyyy-mm-dd" if column.key == "date" else "General"
        cells = book.add_format(look | {"num_format": shown})
        sheet.set_column(at, at, 16)
        sheet.write_string(_HEADER_ROW, at, column.header, heading)
        for line, names in enumerate(given, first):
            usual = names.get(column.key, column.usual)
            write = sheet.write_string if usual and isinstance(usual, str) else sheet.write
            write(line, at, usual, cells)
        if column.key not in _TEXTS:
            check, advice = _CHECKS.get(column.key, _UNCERTAINTY)
            sheet.data_validation(first, at, last, at, check | {"error_message": advice})
    sheet.set_row(_HEADER_ROW, 32)
    sheet.freeze_panes(first, 0)
    # Without a password: it guards against slips, and a lab may lift it.
    sheet.protect("", {"format_cells": True, "format_columns": True})
    book.close()
    return file.getvalue()
