"""Columns that give each lab's own artefact a reference value, as for gas cylinders."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from kcdb.formats.columns import Column, Layout
from kcdb.tables.inference.naming import lacks
from kcdb.vocabulary.header_words import Heading, read_heading
from kcdb.vocabulary.headers import split_header

_WORD = re.compile(
    r"(?:^|[ _,]+|(?<=[({])|(?<=\b[xuUi]))"
    r"(?i:ref(?:erence)?|[kr]crv|assigned|prep(?:ared|aration)?|grav(?:imetric)?)\.?(?![^\W_])"
)


def _as_if_measured(column: Column) -> Heading | None:
    """Read a header such as "u(x_ref) / g" without its word for a reference, if it has one."""
    rest, count = _WORD.subn("", column.heading.text)
    if not (count and column.numeric):
        return None
    rest = re.sub(r"_?\{\}|\(\)| of(?: the)?(?: value)?", "", rest).strip("_ ")
    heading = read_heading(rest if rest[:1].isalpha() else f"value {rest}".strip())
    if not heading.role and len(split_header(rest)[0]) == 1:
        heading = replace(heading, role="value")
    return replace(heading, text=column.heading.text, unit=column.heading.unit or heading.unit)


def lone_reference(layout: Layout, taken: Collection[int]) -> Column | None:
    """Return a column that is headed as reference values, and has no other role."""
    for column in layout.columns:
        heading = None if column.index in taken else _as_if_measured(column)
        if heading and heading.role == "value":
            return column
    return None


def reference_columns(
    layout: Layout, free: Sequence[Column], named: Mapping[str, Column]
) -> dict[str, Column]:
    """Return the columns "reference" and "reference_u", or none if the table lacks either."""
    read = [replace(c, heading=heading) for c in free if (heading := _as_if_measured(c))]
    value = named.get("reference") or next((c for c in read if c.role == "value"), None)
    sizes = [column for column in read if column.role == "uncertainty"]
    size = max(sizes, key=lambda column: column.heading.kind == "standard", default=None)
    for role, kind in (("reference_expanded_u", "expanded"), ("reference_u", "standard")):
        if column := named.get(role):
            k = column.heading.k if kind == "expanded" else None
            size = replace(column, heading=replace(column.heading, kind=kind, k=k))
    if any(role.startswith("reference") for role in named):
        if not value:
            raise lacks(layout, "reference values", '"x_ref"', ["reference"])
        if not size:
            raise lacks(layout, "their uncertainties", '"u_ref"', ["reference_u"])
    elif not (value and size):
        return {}
    else:
        # Without two more columns of numbers, these are the results themselves.
        others = [
            c for c in layout.columns if c.numeric and c.index not in (value.index, size.index)
        ]
        if len(others) < 2 and not any(column.has_uncertainty for column in others):
            return {}
    return {"reference": value, "reference_u": size}
