"""A block of a drafted recipe, and the settings that follow from single columns."""

import re
from dataclasses import dataclass, field

from kcdb.errors import InputError
from kcdb.formats.columns import Column, Layout
from kcdb.formats.grid import Grid
from kcdb.ingestion.draft.names import artefact_in, point_in
from kcdb.vocabulary.header_words import stated_k
from kcdb.vocabulary.numbers import looks_numeric, parse_column
from kcdb.vocabulary.units.parsing import Unit, common_unit


@dataclass(frozen=True)
class Setting:
    """One line of a recipe."""

    value: object
    comment: str = ""
    doubt: bool = False


@dataclass
class Block:
    """A [[results]] or [[degrees]] block."""

    grid: Grid
    value: Column
    settings: dict[str, Setting] = field(default_factory=dict)
    labs: list[str] = field(default_factory=list)
    points: list[str] = field(default_factory=list)
    artefact: str = ""
    unit: Unit | None = None
    doubts: list[str] = field(default_factory=list)
    count: int = 0
    left_out: str = ""  # why it is written as a comment

    @property
    def kind(self) -> str:
        return "degrees" if self.value.role == "difference" else "results"


def position(column: Column, layout: Layout) -> int:
    """Return a column's number in the file, where a sheet's halves stand side by side."""
    return column.index + 1 + (layout.grid.shifts[0] if is_folded(layout) else 0)


def is_folded(layout: Layout) -> bool:
    return bool(layout.grid.shifts) and not layout.grid.part.startswith("table")


def quoted_header(column: Column) -> str:
    return f'"{column.heading.text}"' if column.heading.text else "no header"


def set_point(block: Block, column: Column, layout: Layout) -> None:
    at = position(column, layout)
    block.points = [cell for cell in dict.fromkeys(column.cells) if cell]
    if column.heading.unit:
        block.points = [f"{point} {column.heading.unit}" for point in block.points]
    bare = column.numeric and not column.heading.unit and block.points[0][-1].isdigit()
    if bare:
        hint = 'no unit is printed: give it, or keep "label" to take the cells as names'
        block.settings["point"] = Setting({"column": at, "unit": "label"}, hint, True)
    else:
        block.settings["point"] = Setting(at, quoted_header(column), column.role != "point")


def name_place(block: Block, title: str, several: bool) -> None:
    """Take the artefact and the point from the values' header or from the caption."""
    settings, caption = block.settings, block.grid.caption
    if "artefact" not in settings:
        block.artefact = artefact_in(title) or (title if several else artefact_in(caption))
        if block.artefact:
            source = "the header" if block.artefact in title else "the caption"
            settings["artefact"] = Setting(block.artefact, f"from {source}", True)
    if re.search(r"(?i)\bsecondary\b", caption) and not re.search(r"(?i)\bprimary\b", caption):
        settings["in_reference"] = Setting(False, "the caption calls these labs secondary", True)
    if "point" not in settings and (point := point_in(title) or point_in(caption)):
        block.points = [point]
        settings["point"] = Setting({"text": point}, "the nominal value", not point_in(title))


def set_measures(
    block: Block, layout: Layout, value: Column, size: Column | None, k: Column | None
) -> None:
    settings = block.settings
    cells = [cell for cell in value.cells if looks_numeric(cell)]
    try:
        first = parse_column(cells, hint=layout.grid.decimal)[0] if cells else None
    except InputError as error:
        first = None
        if "--decimal" in str(error):
            settings["decimal"] = Setting(",", f'is "{cells[0]}" written with "," or "."?', True)
    block.unit = value.heading.unit or (common_unit(first.unit) if first and first.unit else None)
    settings["value"] = Setting(position(value, layout), quoted_header(value))
    column = size or value
    heading = column.heading
    where: object = position(column, layout)
    label = quoted_header(column) if size else "in the same cells as the values"
    if size and heading.relative and not heading.unit:
        where = {"column": where, "unit": "1", "relative": True}
        block.doubts.append(f'{size} is relative and states no unit: "1", "%" or "ppm"?')
    stated = stated_k(layout.remarks)
    if size and heading.kind == "standard" and heading.k in (None, 1):
        has_expanded = any(other.heading.kind == "expanded" for other in layout.columns)
        doubt = heading.by_case and bool(k or stated - {1}) and not has_expanded
        settings["u"] = Setting(where, f"{label}, a standard uncertainty", doubt)
    elif not size and not (k or heading.k) and not any("±" in cell for cell in cells):
        settings["u"] = Setting(where, "the digits in brackets are a standard uncertainty", True)
    else:
        settings["expanded_u"] = Setting(where, label)
        if k:
            settings["k"] = Setting({"column": position(k, layout)}, quoted_header(k))
        elif heading.k:
            settings["k"] = Setting(heading.k, "from the header")
        elif len(stated) == 1:
            settings["k"] = Setting(min(stated), "from the text around the table", not heading.kind)
        else:
            advice = "" if heading.kind else ". For a standard uncertainty write 1"
            settings["k"] = Setting(2, f"the table does not state k{advice}", True)
