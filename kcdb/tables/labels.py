"""The columns of a results table that are not measured: labs, points, dates, switches."""

import re
from unicodedata import normalize

import polars as pl

from kcdb import notes
from kcdb.errors import InputError
from kcdb.formats import limits
from kcdb.formats.columns import Column
from kcdb.tables.body import Body
from kcdb.tables.column_roles import NO, YES
from kcdb.vocabulary.dates import parse_dates
from kcdb.vocabulary.notation import read
from kcdb.vocabulary.numbers import is_missing
from kcdb.vocabulary.units.parsing import common_unit

_MARKS = re.compile(r"^[*†‡]+ ?|(?: ?(?:[*†‡]+\)?|[⁰¹²³⁴-⁹ᵃᵇᶜᵈᵉ]+⁾?|\^\{[^{}]*\}))$")
_INVISIBLE = re.compile("[\u200b\u2060\ufeff\u00ad]")


def lab_name(text: str) -> str:
    """Return a lab's name without footnote marks or stray spaces."""
    text = " ".join(_INVISIBLE.sub("", normalize("NFC", text)).split())
    return (len(text) < 200 and _MARKS.sub("", text)) or text


def labs_and_points(body: Body) -> tuple[pl.Series, pl.Series]:
    """Return both. One that is printed once for several rows holds for the rows below it."""
    choice = body.choice
    column = choice.single["lab"]
    labs = body.each(column, lab_name)
    limits.check(choice.layout.grid.name, labs.n_unique(), limits.LABS, "labs")
    parts = [labs, *(_point_part(body, point, labs) for point in choice.points)]
    gaps = [part == "" for part in parts]
    if any(gap.any() for gap in gaps):
        parts = [part.replace("", None).forward_fill() for part in parts]
        repeated = pl.DataFrame(parts).is_duplicated()
        for gap, part, where in zip(gaps, parts, [column, *choice.points], strict=True):
            what = "lab" if where is column else "point"
            body.refuse(
                gap & (repeated | part.is_null()), where, f"the {what} is missing. Name it."
            )
        notes.note("Where a lab or a point is left empty, it is taken from the row above.")
    if len(parts) == 1:
        return parts[0], pl.repeat(None, len(labs), dtype=pl.String, eager=True)
    points = parts[1]
    for part in parts[2:]:
        points = points + ", " + part
    return parts[0], points


def _point_part(body: Body, column: Column, labs: pl.Series) -> pl.Series:
    texts = body.text(column)
    distinct = texts.unique(maintain_order=True)
    # "4 MPa", "4.0MPa" and "4000 kPa" are one point, unless some lab has a result at each.
    if len(distinct) <= 2000:
        first: dict[object, str] = {}
        same = {text: first.setdefault(_point_key(text), text) for text in distinct}
        if len(first) < len(distinct):
            merged = texts.replace(same)
            if pl.DataFrame([labs, merged]).n_unique() == pl.DataFrame([labs, texts]).n_unique():
                texts = merged
    unit = column.heading.unit
    if own := body.choice.single.get("point_unit"):
        suffix = " " + body.text(own)
    elif unit:
        suffix = pl.repeat(f" {unit}", len(texts), eager=True)
    else:
        return texts
    return (texts + suffix).str.strip_chars().zip_with(texts.str.contains("[0-9]$"), texts)


def _point_key(text: str) -> object:
    number = read(text, "," if "," in text and "." not in text else ".")
    if number is None:
        return "".join(normalize("NFC", text).split()).casefold()
    unit = common_unit(number.unit or "")
    assert unit is not None
    return f"{number.value * unit.factor + unit.offset:.12g}", unit.dimension


def included(body: Body) -> pl.Series:
    """Return whether each result counts in the reference value."""
    single = body.choice.single
    column = single.get("include") or single.get("exclude")
    if column is None:
        return pl.repeat(True, len(body.frame), eager=True)
    says_yes = YES if "include" in single else YES - {"include", "included", "in"} | {"excluded"}
    says_no = NO if "include" in single else NO - {"exclude", "excluded", "out"} | {"included"}

    def answer(text: str) -> str:
        text = text.casefold()
        return "y" if text in says_yes else "n" if text in says_no else "?" * (not is_missing(text))

    answers = body.each(column, answer)
    body.refuse(answers == "?", column, "{} is neither yes nor no. Write true or false, or 1 or 0.")
    given = set(answers.unique())
    if given == {""}:
        return pl.repeat(True, len(answers), eager=True)
    if "" in given:
        if len(given) == 3:
            body.refuse(answers == "", column, "{} is neither yes nor no. Write true or false.")
        blank = "n" if "y" in given else "y"
        notes.warn(f"Empty cells in {column} are read as {'yes' if blank == 'y' else 'no'}.")
        answers = answers.replace("", blank)
    return answers == ("y" if "include" in single else "n")


def dates(body: Body) -> pl.Series:
    """Return ISO dates. No result depends on them, so ones that are unclear stay as printed."""
    column = body.choice.single.get("date")
    if column is None:
        return pl.repeat(None, len(body.frame), dtype=pl.String, eager=True)
    texts = body.text(column)
    distinct = texts.unique().to_list()
    try:
        days = [day and day.isoformat() for day in parse_dates(distinct)]
    except InputError:
        return texts.replace("", None)
    return texts.replace_strict(distinct, days, return_dtype=pl.String)
