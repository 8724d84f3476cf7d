"""Give each role of a results table its column, or say which flag would."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from kcdb.errors import InputError, suggest
from kcdb.formats.columns import Column, Layout
from kcdb.vocabulary.dates import looks_like_date
from kcdb.vocabulary.header_words import words

ROLES = ("lab", "value", "u", "expanded_u", "k", "point", "unit", "include", "dof", "date")
YES = {"1", "1.0", "1,0", "true", "t", "yes", "y", "x", "✓", "✔", "include", "included", "in"}
YES |= {"ja", "j", "oui", "si", "sí", "sim", "wahr", "vrai", "verdadero", "on", "да"}
NO = {"0", "0.0", "0,0", "false", "f", "no", "n", "✗", "✘", "exclude", "excluded", "out"}
NO |= {"nein", "nee", "non", "não", "falsch", "faux", "falso", "off", "нет"}


class NotResultsError(InputError):
    """The table lacks a column that results need, so another table may be the one."""


@dataclass
class Choice:
    """The columns to read. ``single`` is keyed by role, and has no uncertainty for 7062(4)."""

    layout: Layout
    single: dict[str, Column]
    points: list[Column] = field(default_factory=list)
    inferred: bool = False  # whether something other than a plain header decided


def flag(role: str) -> str:
    return f"--{role.replace('_', '-')}-column"


def _named(layout: Layout, role: str, wanted: str | int) -> Column:
    """Find the column that the user gave, by its header or its number."""
    columns, text = layout.columns, str(wanted).strip()
    titles = [(column, [column.heading.text, *column.parts]) for column in columns]
    tests = (
        lambda title: title == text,
        lambda title: title.casefold() == text.casefold(),
        lambda title: words(text) and words(title) == words(text),
        lambda title: words(text) and words(title).startswith(words(text) + " "),
    )
    if text.isdecimal() and len(text) < 6 and 1 <= int(text) <= len(columns):
        return columns[int(text) - 1]
    for test in tests if isinstance(wanted, str) else ():
        found = [column for column, names in titles if any(map(test, names))]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(
                f'{layout.grid.name}: "{text}" heads {_listed(found)}. Give {flag(role)} a number.'
            )
    raise NotResultsError(
        f'{layout.grid.name} has no column "{text}" for {flag(role)}. It has {_listed(columns)}.'
        + suggest(text, [column.heading.text for column in columns])
    )


def _listed(columns: Sequence[Column]) -> str:
    names = [str(column) for column in columns[:12]] + ["more"] * (len(columns) > 12)
    return " and ".join([", ".join(names[:-1]), names[-1]]) if len(names) > 1 else "".join(names)


def _best(columns: Sequence[Column], role: str) -> list[Column]:
    having = [column for column in columns if column.role == role]
    top = max((column.heading.rank for column in having), default=0)
    return [column for column in having if column.heading.rank == top]


def _only(layout: Layout, found: Sequence[Column], what: str, role: str) -> Column:
    if len(found) > 1:
        raise InputError(
            f"{layout.grid.name}: the {what} could be in {_listed(found)}."
            f" Choose with {flag(role)}."
        )
    return found[0]


def _lacks(layout: Layout, what: str, fix: str) -> NotResultsError:
    return NotResultsError(
        f"{layout.grid.name}: no column of {what} was found among {_listed(layout.columns)}. {fix}"
    )


def _is_switch(column: Column) -> bool:
    return all(cell.casefold() in YES | NO | {"", "-"} for cell in column.cells)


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


def _values(layout: Layout, free: list[Column], given: Column | None) -> list[Column]:
    """Return the columns that could hold the values."""
    if named := [c for c in _best(free, "value") if c.numeric or c.heading.rank == 2]:
        return named
    unnamed = [column for column in free if column.numeric and not column.role]
    uncertainties = [given] if given else _best(free, "uncertainty")
    units = [u.heading.unit for u in uncertainties if u.heading.unit]
    dimensions = {unit.dimension for unit in units if not unit.relative}
    alike = [c for c in unnamed if c.heading.unit and c.heading.unit.dimension in dimensions]
    with_own = [column for column in unnamed if column.has_uncertainty]
    return with_own or alike or unnamed or [c for c in _best(free, "difference") if c.numeric]


def _uncertainty(layout: Layout, free: list[Column], value: Column) -> Column | None:
    """Return the uncertainty that belongs to the values: the best before the next values."""
    found = [column for column in free if column.role == "uncertainty"]
    if value.role != "difference" and all(column.index != value.index + 1 for column in found):
        found = _best(found, "uncertainty")
    after = [column for column in found if column.index > value.index]
    if after and len(found) > 1:
        others = [c for c in free if c.numeric and c.role in ("", "value", "difference")]
        end = min(
            (c.index for c in others if c.index > after[0].index), default=len(layout.columns)
        )
        found = [column for column in after if column.index < end]
    filled = [column for column in found if column.numeric] or found
    if not filled or (value.has_uncertainty and not filled[0].numeric):
        return None

    def merit(column: Column) -> tuple[bool, bool, bool]:
        heading = column.heading
        absolute = not heading.relative and not (heading.unit and heading.unit.relative)
        return heading.kind == "standard", absolute, bool(heading.kind or heading.k)

    best = [column for column in filled if merit(column) == max(map(merit, filled))]
    return _only(
        layout, best, "uncertainties", "expanded_u" if best[0].heading.kind == "expanded" else "u"
    )


def choose(layout: Layout, wanted: Mapping[str, str | int], *, alone: bool) -> Choice:
    """Assign the columns. A table that is ``alone`` in its file may go without headers."""
    single = {role: _named(layout, role, name) for role, name in wanted.items()}
    taken = Counter(column.index for column in single.values())
    if twice := [role for role, column in single.items() if taken[column.index] > 1]:
        raise InputError(f"{' and '.join(map(flag, twice))} name the same column. Change one.")
    choice = Choice(layout, single, [single.pop("point")] if "point" in single else [])
    for role, kind in (("u", "standard"), ("expanded_u", "expanded")):
        if column := single.pop(role, None):
            heading = replace(column.heading, kind=kind, by_case=False, role="uncertainty")
            if role == "u":
                heading = replace(heading, k=None)
            single.setdefault("uncertainty", replace(column, heading=heading))
    free = [column for column in layout.columns if column.index not in taken]

    def take(role: str, column: Column) -> None:
        single[role] = column
        free.remove(column)
        choice.inferred |= column.role != role or column.heading.rank < 2

    if "lab" not in single:
        unnamed = [column for column in free if not column.role and _is_text(column)]
        if not (found := _best(free, "lab") or unnamed[:1]):
            raise _lacks(layout, "labs", f'Head one "lab", or name it with {flag("lab")}.')
        if len(found) > 1:
            found = [column for column in found if not column.numeric] or found
        take("lab", _only(layout, found, "labs", "lab"))
    if not choice.points:
        _choose_points(choice, free)
    if "value" not in single:
        found = _values(layout, free, single.get("uncertainty"))
        if not found:
            raise _lacks(layout, "values", f'Head one "value", or name it with {flag("value")}.')
        has_u = "uncertainty" in single or _best(free, "uncertainty") or _best(free, "spread")
        if not has_u and alone and not layout.header and len(found) == 2:
            take("uncertainty", found.pop())
        elif not has_u and not any(column.has_uncertainty for column in found):
            raise _no_uncertainty(layout)
        take("value", _only(layout, found, "values", "value"))
    value = single["value"]
    if "uncertainty" not in single:
        if column := _uncertainty(layout, free, value):
            take("uncertainty", column)
        elif not value.has_uncertainty:
            if not (found := _best(free, "spread")):
                raise _no_uncertainty(layout)
            take("uncertainty", _only(layout, found, "uncertainties", "u"))
    for role in ("k", "dof", "unit", "u_unit", "point_unit", "include", "exclude", "date"):
        found = [c for c in _best(free, role) if c.heading.rank == 2 or _is_switch(c)]
        if role in ("k", "dof", "unit") and len(found) > 1:
            lead = value if role == "unit" else single.get("uncertainty", value)
            after = [column for column in found if column.index > lead.index]
            if (
                role == "unit"
                and len(after) > 1
                and after[1].index - 1 == single.get("uncertainty", value).index
            ):
                single["u_unit"] = after[1]
            found = after[:1] or found
        if found and role not in single and not (role == "exclude" and "include" in single):
            take(role, _only(layout, found[:1] if role == "date" else found, f"{role} cells", role))
    return choice


def _choose_points(choice: Choice, free: list[Column]) -> None:
    labs = choice.single["lab"]
    choice.points = [column for column in _best(free, "point") if any(column.cells)]
    keys = list(zip(labs.cells, *(column.cells for column in choice.points), strict=True))
    if len(set(keys)) <= 0.6 * len(keys):
        so_far = replace(labs, cells=tuple("\t".join(key) for key in keys))
        # What stands just before an uncertainty is its value, even if labs agree on it.
        values = {column.index - 1 for column in free if column.role == "uncertainty"}
        found = [c for c in free if not c.role and c.index not in values and _crosses(so_far, c)]
        if found:
            choice.points.append(_only(choice.layout, found, "points", "point"))
            choice.inferred = True
    for column in choice.points:
        free.remove(column)


def _no_uncertainty(layout: Layout) -> NotResultsError:
    return _lacks(
        layout,
        "uncertainties",
        f'Head one "u" (standard) or "U" (expanded), or name it with {flag("u")} or'
        f" {flag('expanded_u')}.",
    )
