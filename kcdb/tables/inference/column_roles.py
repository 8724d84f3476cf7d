"""Give each role of a results table its column, or say which option would."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from kcdb.errors import InputError
from kcdb.formats.columns import Column, Layout
from kcdb.tables.inference.blocks import find_named, lacks, only_one, option_of
from kcdb.tables.inference.companions import companion_columns
from kcdb.tables.inference.own_output import only_inputs
from kcdb.tables.reader.switches import counts
from kcdb.vocabulary.dates import looks_like_date
from kcdb.vocabulary.header_words import Heading, names_errors, read_heading
from kcdb.vocabulary.headers import split_header

REFERENCE_WORD = re.compile(
    r"(?:(?:^|[ _,]+|(?<=[({])|(?<=\b[xuUi]))"
    r"(?i:ref(?:erence)?|[kr]crv|assigned|certified|target|prep(?:ared|aration)?|grav(?:imetric)?"
    r"|(?:d[ei] )?(?:r[eé]f[eé]r[eê]nc(?:e|ia)|riferimento)|a?(?:de)?signad[oa]s?|assignée?s?"
    r"|assegnat[oi]|zugewiesener?|(?:referenz|bezugs|soll)(?:werte?)?|опорное|приписанное)"
    r"|(?<=\b[xX])_?(?:\{pt\}|pt))\.?(?![^\W_])"
)
_PREPARED = re.compile("(?i)prep|grav")


def as_if_measured(column: Column) -> Heading | None:
    """Read a header such as "u(x_ref) / g" without its word for a reference, if it has one."""
    rest, count = REFERENCE_WORD.subn("", column.heading.text)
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
        heading = None if column.index in taken else as_if_measured(column)
        if heading and heading.role == "value":
            return column
    return None


def beside_references(layout: Layout, role: str) -> list[Column]:
    """Return the columns that have a role for the reference values, as "k_ref" has for k."""
    read = ((column, as_if_measured(column)) for column in layout.columns)
    return [replace(c, heading=heading) for c, heading in read if heading and heading.role == role]


def reference_columns(
    layout: Layout, free: Sequence[Column], named: Mapping[str, Column]
) -> dict[str, Column]:
    """Return the columns "reference" and "reference_u", or none if the table lacks either.

    They give each lab's own artefact a reference value, as for gas cylinders.
    """
    read = [replace(c, heading=heading) for c in free if (heading := as_if_measured(c))]
    # A cylinder's reference value is its prepared one after verification, with a larger u.
    read.sort(key=lambda column: bool(_PREPARED.search(column.heading.text)))
    value = named.get("reference") or next((c for c in read if c.role == "value"), None)
    sizes = [column for column in read if column.role == "uncertainty"]
    sizes = [column for column in sizes if not _PREPARED.search(column.heading.text)] or sizes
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


@dataclass
class Choice:
    """The columns to read. ``single`` is keyed by role, and has no uncertainty for 7062(4)."""

    layout: Layout
    single: dict[str, Column]
    points: list[Column] = field(default_factory=list)
    guessed: set[str] = field(default_factory=set)  # the roles that no plain header decided
    named: set[str] = field(default_factory=set)  # the roles whose columns the user gave
    units: Mapping[str, str] = field(default_factory=dict)  # the user's, for "value" and "u"


def _best(columns: Sequence[Column], role: str) -> list[Column]:
    """Return the columns whose headers name a role most plainly."""
    having = [column for column in columns if column.role == role]
    top = max((column.heading.rank for column in having), default=0)
    return [column for column in having if column.heading.rank == top]


def _is_switch(column: Column) -> bool:
    return all(
        cell in ("", "-") or counts(cell, excludes=False) is not None for cell in column.cells
    )


def _is_text(column: Column) -> bool:
    cells = [cell for cell in column.cells[:20] if cell]
    return bool(cells) and not column.numeric and not all(map(looks_like_date, cells))


def _crosses(labs: Column, column: Column) -> bool:
    """Whether labs share this column's few values, each having one result at each."""
    pairs = Counter(zip(labs.cells, column.cells, strict=True))
    shared = Counter(cell for _, cell in pairs)
    return (
        all(column.cells)
        and len(shared) > 1
        and len(pairs) >= 0.8 * len(labs.cells)
        and 2 * sum(count > 1 for count in shared.values()) > len(shared)
    )


def _values(layout: Layout, free: list[Column], uncertainty: Column | None) -> list[Column]:
    """Return the columns that could hold the values."""
    # "Valor de referencia" is no lab's value, unless the table has no other.
    measured = [column for column in free if not as_if_measured(column)]
    if any(column.numeric and column.role in ("", "value") for column in measured):
        free = measured
    if named := [c for c in _best(free, "value") if c.numeric or c.heading.rank == 2]:
        return named
    unnamed = [column for column in free if column.numeric and not column.role]
    uncertainties = [uncertainty] if uncertainty else _best(free, "uncertainty")
    units = [u.heading.unit for u in uncertainties if u.heading.unit]
    dimensions = {unit.dimension for unit in units if not unit.relative}
    alike = [c for c in unnamed if c.heading.unit and c.heading.unit.dimension in dimensions]
    with_own = [column for column in unnamed if column.has_uncertainty]
    # The letters S, w, k and n name other things too, but not if the uncertainty follows them.
    letters = [
        column
        for column in free
        if column.numeric
        and len(split_header(column.heading.text)[0]) == 1
        and column.role in ("other", "spread", "k", "dof")
        and any(u.index == column.index + 1 for u in uncertainties)
    ]
    differences = [column for column in _best(free, "difference") if column.numeric]
    # "Error" is an uncertainty beside a value, but a value beside an uncertainty.
    errors = [
        column
        for column in free
        if column.numeric
        and column.role in ("other", "spread")
        and names_errors(column.heading.text)
        and (uncertainties or column.has_uncertainty)
    ]
    return with_own or alike or unnamed or differences or letters or errors


def _with_joined_symbols(columns: list[Column]) -> list[Column]:
    """Read "uw" and "U_T" as u(w) and U(T), if they follow those columns and nothing else fits."""
    if any(column.role == "uncertainty" for column in columns):
        return columns
    reread = columns[:1]
    for before, column in pairwise(columns):
        symbol = split_header(before.heading.text)[0]
        joined = symbol and re.match(
            rf"([uU])[_ .]?\{{?{re.escape(symbol)}\}}?(?![^\W_])", column.heading.text
        )
        if joined and column.numeric:
            heading = read_heading(joined[1] + column.heading.text[joined.end() :])
            column = replace(column, heading=replace(heading, text=column.heading.text))
        reread.append(column)
    return reread


def _uncertainty(layout: Layout, free: list[Column], value: Column) -> Column | None:
    """Return the uncertainty that belongs to the values: the best before the next values."""
    candidates = [c for c in free if c.role == "uncertainty" and c.heading.side != "pos"]
    if value.role != "difference" and all(column.index != value.index + 1 for column in candidates):
        candidates = _best(candidates, "uncertainty")
    after = [column for column in candidates if column.index > value.index]
    if after and len(candidates) > 1:
        others = [c for c in free if c.numeric and c.role in ("", "value", "difference")]
        end = min(
            (c.index for c in others if c.index > after[0].index), default=len(layout.columns)
        )
        candidates = [column for column in after if column.index < end]
    filled = [column for column in candidates if column.numeric] or candidates
    if not filled or (value.has_uncertainty and not filled[0].numeric):
        return None

    def merit(column: Column) -> tuple[bool, bool, bool]:
        heading = column.heading
        absolute = not heading.relative and not (heading.unit and heading.unit.relative)
        return heading.kind == "standard", absolute, bool(heading.kind or heading.k)

    best = [column for column in filled if merit(column) == max(map(merit, filled))]
    return only_one(
        layout, best, "uncertainties", "expanded_u" if best[0].heading.kind == "expanded" else "u"
    )


def choose(
    layout: Layout,
    wanted: Mapping[str, str | int],
    *,
    alone: bool,
    needs_u: bool = True,
    for_line: bool = False,
) -> Choice:
    """Assign the columns. A table that is ``alone`` in its file may go without headers."""
    single = {role: find_named(layout, role, name) for role, name in wanted.items()}
    taken = Counter(column.index for column in single.values())
    if twice := [role for role, column in single.items() if taken[column.index] > 1]:
        raise InputError(
            "one-column-twice",
            "{options} name the same column. Change one.",
            options=" and ".join(map(option_of, twice)),
        )
    layout = only_inputs(layout, set(taken))
    choice = Choice(layout, single, [single.pop("point")] if "point" in single else [])
    for role, kind in (("u", "standard"), ("expanded_u", "expanded")):
        if column := single.pop(role, None):
            heading = replace(column.heading, kind=kind, by_case=False, role="uncertainty")
            if role == "u":
                heading = replace(heading, k=None)
            single.setdefault("uncertainty", replace(column, heading=heading))
    choice.named = set(single)
    free = [column for column in _with_joined_symbols(layout.columns) if column.index not in taken]
    companions = companion_columns(layout, free, single, for_line=for_line)
    single |= companions
    choice.guessed |= companions.keys() - wanted.keys() - {"value", "uncertainty"}
    free = [c for c in free if all(c.index != other.index for other in companions.values())]
    for role, column in ({} if companions else reference_columns(layout, free, single)).items():
        single[role] = column
        free = [other for other in free if other.index != column.index]
        if role not in wanted:
            choice.guessed.add(role)
    if "lab" not in single:
        unnamed = [column for column in free if not column.role and _is_text(column)]
        candidates = _best(free, "lab") or unnamed[:1]
        if not candidates:
            raise lacks(layout, "labs", '"lab"', ["lab"])
        if len(candidates) > 1:
            candidates = [column for column in candidates if not column.numeric] or candidates
        _take(choice, free, "lab", only_one(layout, candidates, "labs", "lab"))
    if not choice.points:
        _choose_points(choice, free)
    if "value" not in single:
        candidates = _values(layout, free, single.get("uncertainty"))
        if not candidates:
            raise lacks(layout, "values", '"value"', ["value"])
        has_u = "uncertainty" in single or _best(free, "uncertainty") or _best(free, "spread")
        if not has_u and alone and not layout.header and len(candidates) == 2:
            _take(choice, free, "uncertainty", candidates.pop())
        elif needs_u and not has_u and not any(column.has_uncertainty for column in candidates):
            raise _no_uncertainty(layout)
        _take(choice, free, "value", only_one(layout, candidates, "values", "value"))
    value = single["value"]
    if "uncertainty" not in single:
        if column := _uncertainty(layout, free, value):
            _take(choice, free, "uncertainty", column)
        elif not value.has_uncertainty:
            candidates = _best(free, "spread")
            if candidates:
                column = only_one(layout, candidates, "uncertainties", "u")
                _take(choice, free, "uncertainty", column)
            elif needs_u:
                raise _no_uncertainty(layout)
    size = single.get("uncertainty")
    if size and size.heading.side == "neg":
        upper = [c for c in free if c.heading.side == "pos" and c.index > size.index - 2]
        if upper:
            single["upper"] = upper[0]
    _choose_optional(choice, free)
    return choice


def _take(choice: Choice, free: list[Column], role: str, column: Column) -> None:
    choice.single[role] = column
    free.remove(column)
    if column.role != role or column.heading.rank < 2:
        choice.guessed.add(role)


def _choose_optional(choice: Choice, free: list[Column]) -> None:
    """Assign the columns that qualify a result, such as its k, its unit and its date."""
    single = choice.single
    value = single["value"]
    size = single.get("uncertainty", value)
    for role in ("k", "dof", "unit", "u_unit", "point_unit", "include", "exclude", "date"):
        candidates = [c for c in _best(free, role) if c.heading.rank == 2 or _is_switch(c)]
        if role in ("k", "dof", "unit") and len(candidates) > 1:
            lead = value if role == "unit" else size
            after = [column for column in candidates if column.index > lead.index]
            if role == "unit" and len(after) > 1 and after[1].index == size.index + 1:
                single["u_unit"] = after[1]
            candidates = after[:1] or candidates
        if role == "date":
            candidates = candidates[:1]
        if candidates and role not in single and not (role == "exclude" and "include" in single):
            _take(choice, free, role, only_one(choice.layout, candidates, f"{role} cells", role))


def _choose_points(choice: Choice, free: list[Column]) -> None:
    labs = choice.single["lab"]
    choice.points = [column for column in _best(free, "point") if any(column.cells)]
    apart = [*choice.points, *filter(None, [choice.single.get("artefact")])]
    keys = list(zip(labs.cells, *(column.cells for column in apart), strict=True))
    if len(set(keys)) <= 0.6 * len(keys):
        so_far = replace(labs, cells=tuple("\t".join(key) for key in keys))
        # What stands just before an uncertainty is its value, even if labs agree on it.
        values = {column.index - 1 for column in free if column.role == "uncertainty"}
        candidates = [
            c for c in free if not c.role and c.index not in values and _crosses(so_far, c)
        ]
        if candidates:
            choice.points.append(only_one(choice.layout, candidates, "points", "point"))
            choice.guessed.add("point")
    for column in choice.points:
        free.remove(column)


def _no_uncertainty(layout: Layout) -> InputError:
    return lacks(layout, "uncertainties", '"u" (standard) or "U" (expanded)', ["u", "expanded_u"])
