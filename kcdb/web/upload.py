"""Evaluate one table: a line of JSON and the table come on stdin, and JSON goes to stdout.

The fields of the evaluate page, from the estimators' declarations and ``evaluate`` itself.
"""

import base64
import faulthandler
import json
import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from types import NoneType
from typing import Any, Literal, get_args, get_origin

import polars as pl

from kcdb import notes
from kcdb.analysis.evaluation.tables import reading_tables
from kcdb.errors import InputError
from kcdb.evaluation import evaluate
from kcdb.messages import option
from kcdb.render.plots.labs import degrees_plot
from kcdb.render.rows import to_csv, to_json
from kcdb.render.table import Table
from kcdb.stats.estimators import DEFAULT, estimators
from kcdb.store.description import Description, Parameter
from kcdb.tables.evaluation_input import ROLES
from kcdb.web.api.replies import MEDIA_TYPES
from kcdb.web.pages.blocks import Block
from kcdb.web.pages.templating import fragment
from kcdb.web.site import speaking

# The page fills these in itself, or from several fields.
_SPECIAL = ("source", "name", "max_rows", "method", "reference", "columns")
_OF_THE_FILE = ("table", "page", "decimal", "encoding")
_LABELS = {"k": "Coverage factor k", "u": "u", "expanded_u": "U", "dof": "Degrees of freedom"}


@dataclass(frozen=True)
class Field:
    name: str
    label: str
    hint: str = ""
    choices: tuple[str, ...] = ()  # the first is the default
    is_box: bool = False


def methods() -> dict[str, str]:
    titles = {one.name: f"{one.title} ({one.name})" for one in estimators()}
    return {DEFAULT: titles[DEFAULT], **titles, "all": "Side by side (all)"}


@cache
def _parameters() -> list[Parameter]:
    return [one for one in Description(evaluate).parameters if one.name not in _SPECIAL]


def _label(name: str) -> str:
    return _LABELS.get(name) or name.replace("_", " ").capitalize()


def _field(one: Parameter) -> Field:
    choices = one.meaning.choices
    if get_origin(one.type) is Literal:
        choices = (one.default, *(other for other in get_args(one.type) if other != one.default))
    elif one.default is True:
        # A box that is not ticked sends nothing, which must mean the default.
        choices = ("yes", "no")
    return Field(one.name, _label(one.name), one.meaning.text, choices, one.default is False)


def groups() -> dict[str, list[Field]]:
    """Return the fields under "More options". The method and k stand above them."""
    fields = [_field(one) for one in _parameters() if one.name != "k"]
    return {
        "Method": [one for one in fields if one.name not in _OF_THE_FILE],
        "A reference value from outside": [
            Field("reference", "Value"),
            Field("reference_u", "Its standard uncertainty"),
            Field("reference_lab", "Or a reference lab"),
        ],
        "The file": [one for one in fields if one.name in _OF_THE_FILE],
        "Columns, by header or number": [Field(f"{role}_column", _label(role)) for role in ROLES],
    }


def has_more(given: Mapping[str, str]) -> bool:
    """Whether one of the fields under "More options" is not at its default."""
    fields = (one for group in groups().values() for one in group)
    return any(given.get(one.name, "") not in ("", *one.choices[:1]) for one in fields)


def _number(name: str, text: str) -> float:
    try:
        if math.isfinite(number := float(text.replace("−", "-"))):
            return number
    except ValueError:
        pass
    raise InputError(
        "form-no-number",
        "{option} is {text!r}. Give a number such as 1.96.",
        option=option(name),
        text=text,
    )


def _place(text: str) -> int | str:
    return int(text) if text.isdecimal() and len(text) < 10 else text


def _value(one: Parameter, text: str) -> object:
    kinds = set(get_args(one.type) or [one.type]) - {NoneType}
    if kinds == {bool}:
        return text.lower() not in ("no", "false", "off", "0")
    if kinds == {float}:
        return _number(one.name, text)
    if kinds == {int} and isinstance(_place(text), str):
        raise InputError(
            "form-no-whole-number",
            "{option} is {text!r}. Give a whole number.",
            option=option(one.name),
            text=text,
        )
    return _place(text) if int in kinds else text


def arguments(given: Mapping[str, str]) -> dict[str, Any]:
    """Return what a filled form asks of ``evaluate``.

    >>> arguments({"k": "2", "pairs": "on", "between_lab": "no", "seed": " ", "lab_column": "1"})
    {'pairs': True, 'between_lab': False, 'k': 2.0, 'columns': {'lab': 1}}
    """
    given = {name: text.strip() for name, text in given.items() if text.strip()}
    asked = {one.name: _value(one, given[one.name]) for one in _parameters() if one.name in given}
    # The list of methods always has one chosen, and a given reference value changes the default.
    if given.get("method", DEFAULT) != DEFAULT:
        asked["method"] = given["method"]
    pair = tuple(
        _number(name, given[name]) for name in ("reference", "reference_u") if name in given
    )
    if len(pair) == 1 or (pair and "reference_lab" in given):
        raise InputError(
            "form-reference",
            "Give a reference value with its uncertainty, or else a reference lab.",
        )
    if reference := pair or given.get("reference_lab"):
        asked["reference"] = reference
    if named := {
        role: _place(given[f"{role}_column"]) for role in ROLES if f"{role}_column" in given
    }:
        asked["columns"] = named
    return asked


_MOST_ROWS = 10_000
_ROWS_SHOWN = 500
_POINTS_DRAWN = 6
_LABS_DRAWN = 200
_GRACE_SECONDS = 10
_OUT_OF_MEMORY = 3
_DEGREES = "Degrees of equivalence"
# The title of each other table, by a column that only it has.
_TITLES = {
    "reference": "Reference value",
    "tree_model": "The Decision Tree's tests",
    "convention": "Convention",
}


def _held(form: str, content: bytes) -> str:
    """Return a download that the page itself holds, since the server keeps nothing."""
    kind = MEDIA_TYPES[form].replace(" ", "")
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def _graphs(rows: pl.DataFrame) -> list[Block]:
    if "lab" not in rows.columns or rows["method"].n_unique() > 1:
        return []
    points = rows.partition_by("point")
    drawn = [point for point in points if point.height <= _LABS_DRAWN][:_POINTS_DRAWN]
    if len(drawn) < len(points):
        notes.note(
            "some-points-drawn",
            "{drawn} of the {points} points are drawn.",
            drawn=len(drawn),
            points=len(points),
        )
    blocks = []
    for point in drawn:
        title = "Graph of equivalence" + (f" at {point['point'][0]}" if point["point"][0] else "")
        caption = "D is the result minus the reference value. Bars are expanded uncertainties U."
        plot = degrees_plot(point.with_columns(name="lab", series=pl.lit("")), title, caption)
        blocks.append(Block(title, {"SVG": _held("svg", plot.render("svg"))}, plot=plot))
    return blocks


def _blocks(rows: pl.DataFrame) -> list[Block]:
    files = {
        "CSV": _held("csv", to_csv(rows).encode()),
        "JSON": _held("json", to_json(rows).encode()),
    }

    def block(title: str, part: pl.DataFrame, files: dict[str, str], note: str = "") -> Block:
        if part.height > _ROWS_SHOWN:
            note += f" These are the first {_ROWS_SHOWN} rows. The download has all."
        return Block(title, files, note, table=Table(part.head(_ROWS_SHOWN), part.columns))

    blocks = []
    for part in reading_tables(rows):
        if "verdict_varies" in part.columns:
            blocks.append(block(_DEGREES, part, files, "Each method's column holds its En."))
        elif "d" in part.columns:
            if "unit" not in part.columns and rows["unit"].n_unique() == 1:
                part = part.with_columns(unit=pl.lit(rows["unit"][0], pl.String))
            blocks += [*_graphs(rows), block(_DEGREES, part, files)]
        else:
            title = next(title for name, title in _TITLES.items() if name in part.columns)
            blocks.append(block(title, part, {}))
    return blocks


def _limit_memory(mebibytes: int) -> None:
    if sys.platform != "win32":
        import resource

        # This counts what is written to. The address space is far larger than what is used.
        _, allowed = resource.getrlimit(resource.RLIMIT_DATA)
        if allowed == resource.RLIM_INFINITY or allowed > mebibytes << 20:
            resource.setrlimit(resource.RLIMIT_DATA, (mebibytes << 20, allowed))
        # A core file would keep the table.
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def main() -> None:
    # The server ends this process on time. This ends it if the server was killed first.
    faulthandler.dump_traceback_later(float(sys.argv[1]) + _GRACE_SECONDS, exit=True)
    job, content = json.loads(sys.stdin.buffer.readline()), sys.stdin.buffer.read()
    _limit_memory(int(sys.argv[2]))
    heard: list[notes.Note] = []
    try:
        with speaking(job["prefix"]), notes.listening(heard.append):
            asked = arguments(job["given"])
            rows = evaluate(content, name=job["name"], max_rows=_MOST_ROWS, **asked)
            answer = {"html": fragment("evaluated", blocks=_blocks(rows))}
    except InputError as error:
        answer = {"message": str(error)}
    except MemoryError:
        sys.exit(_OUT_OF_MEMORY)
    remarks = [(note.code, note, note.fields["level"]) for note in heard]
    json.dump({**answer, "remarks": remarks}, sys.stdout)


if __name__ == "__main__":
    main()
