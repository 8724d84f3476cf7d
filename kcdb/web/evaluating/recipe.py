"""An evaluation as a recipe, and as the report of that recipe.

The recipe is tried in a store of its own, and is given only if its DoEs are those on the page.
"""

import io
from collections.abc import Mapping
from pathlib import Path, PureWindowsPath
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

import polars as pl
import tomli_w

from kcdb.errors import InputError
from kcdb.messages import option
from kcdb.stats.estimators import GIVEN
from kcdb.vocabulary.paths import file_name
from kcdb.web.evaluating.sheet import Sheet

_IDENTIFIER = "MY-COMPARISON"
_REASON = "It was excluded when the table was evaluated."
_TOLERANCE = 1e-6


def download(sheet: Sheet, options: Mapping[str, Any], folder: Path) -> tuple[str, bytes]:
    """Return the name and the content of the file that the field ``want`` asks for."""
    from kcdb.ingestion.recipe.parsing import RECIPE_FILE
    from kcdb.ingestion.recipe.pinning import with_pins
    from kcdb.render.report.document import report
    from kcdb.store import Store

    rows = sheet.evaluate({**options, "pairs": False})
    _check_options(options)
    identifier = sheet.fields.get("identifier", "").strip() or _IDENTIFIER
    copy = f"results.{file_name(PureWindowsPath(sheet.name).suffix) or 'txt'}"
    text = tomli_w.dumps(_keys(sheet, options, rows, identifier, copy))
    text = with_pins(text, Path(RECIPE_FILE), copy, sheet.content, sheet.grids)
    files = {RECIPE_FILE: text.encode(), copy: sheet.content}
    (folder / "recipe").mkdir()
    for name, content in files.items():
        (folder / "recipe" / name).write_bytes(content)
    store = Store(folder / "store")
    try:
        store.ingest(folder / "recipe")
    except InputError as error:
        why = str(error).replace(f"{folder / 'recipe'}/", "")
        raise InputError("no-recipe", "A store cannot take this table: {why}", why=why) from None
    _check_same(rows, store.doe(identifier, basis="own"))
    if sheet.fields["want"] == "report":
        return f"{file_name(identifier, 'report')}.docx", report(store, identifier).render("docx")
    archive = io.BytesIO()
    with ZipFile(archive, "w", ZIP_DEFLATED) as zipped:
        for name, content in files.items():
            zipped.writestr(f"{file_name(identifier) or 'recipe'}/{name}", content)
    return f"{file_name(identifier, 'recipe')}.zip", archive.getvalue()


def _check_options(options: Mapping[str, Any]) -> None:
    unfit = [option(name) for name in ("coverage", "bootstrap") if options.get(name)]
    if options.get("method") == "all":
        unfit.append(option("method", "all"))
    if unfit:
        raise InputError(
            "not-in-a-recipe",
            "A recipe and its report cannot hold {unfit}. Change that.",
            unfit=unfit,
        )


def _keys(
    sheet: Sheet, options: Mapping[str, Any], rows: pl.DataFrame, identifier: str, file: str
) -> dict[str, Any]:
    assert sheet.block
    assert sheet.results
    block, frame, unit = sheet.block, sheet.results.frame, rows["unit"][0] or ""
    unsaid = {key: None for key, setting in block.settings.items() if setting.placeholder}
    table = block.description(
        **unsaid,
        file=file,
        table=block.grid.number if block.grid.part else None,
        encoding=options.get("encoding"),
        repeats=frame["lab", "point"].is_duplicated().any(),
    )
    results = table.model_dump(exclude_defaults=True)
    reference, given = {"method": rows["method"][0]}, options.get("reference")
    reference |= {name: options[name] for name in ("seed", "replicates") if name in options}
    if given:
        results["value"].pop("subtract", None)
    if isinstance(given, str):
        labs = frame["lab"].filter(frame["lab"].str.to_lowercase() == given.lower())
        reference = {"labs": [labs[0]]}
    elif given:
        value, u = (f"{number!r} {unit}".strip() for number in given)
        reference = {"method": GIVEN, "value": value, "u": u}
    doe = {name: options[name] for name in ("between_lab", "leave_one_out") if name in options}
    doe = {name: value for name, value in doe.items() if value != (name == "between_lab")}
    if options.get("inside") == "independent":
        doe["inside"] = "independent"
    keys = {"identifier": identifier, "unit": unit or "1", "period": options.get("period")}
    keys |= {"results": [results], "reference": reference, "doe": doe}
    keys["exclude"] = list(map(_exclusion, frame.filter(sheet.ticked).to_dicts()))
    return {key: value for key, value in keys.items() if value}


def _exclusion(row: dict[str, Any]) -> dict[str, Any]:
    artefact, point = row["artefact"], row["point"] or ""
    if artefact:
        point = ", ".join(part for part in point.split(", ") if part != artefact)
    places = {"artefacts": artefact, "points": point}
    return {
        "lab": row["lab"],
        **{key: [name] for key, name in places.items() if name},
        "reason": _REASON,
    }


def _check_same(evaluated: pl.DataFrame, stored: pl.DataFrame) -> None:
    """Compare En, which no change of unit alters. A simulated U may differ by its own error."""
    ours, theirs = (
        rows.filter(pl.col("d") != 0).drop_nulls("en").sort("en") for rows in (evaluated, stored)
    )
    drawn = (5 * pl.col("expanded_u_mc_error") / pl.col("expanded_u")).fill_null(0).max()
    tolerance = _TOLERANCE + (ours.select(drawn).item() or 0)
    if ours.height != theirs.height or any(
        abs(one - other) > tolerance * max(abs(one), 1)
        for one, other in zip(ours["en"], theirs["en"], strict=True)
    ):
        raise InputError(
            "recipe-differs",
            "A recipe would give other DoEs than this page, so none is offered. This happens if "
            "only one of a lab's repeats is excluded. Start from {$draft}.",
        )
