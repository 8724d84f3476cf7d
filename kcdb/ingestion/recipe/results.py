"""Read the tables of results, printed DoEs and quoted DoEs."""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from kcdb import notes
from kcdb.ingestion.recipe import quantities
from kcdb.ingestion.recipe.cells import Cells
from kcdb.ingestion.recipe.context import Context, Located, Place
from kcdb.ingestion.recipe.contradictions import Contradictions, Read
from kcdb.ingestion.recipe.figures import nominal
from kcdb.ingestion.recipe.layout import ResultTable
from kcdb.ingestion.recipe.roster import Entry, split_heading
from kcdb.vocabulary.dates import parse_dates
from kcdb.vocabulary.numbers import out_of_line, uncertainties_out_of_line
from kcdb.vocabulary.units.parsing import convert

_FIELDS = ("value", "u", "expanded_u", "k", "dof", "date", "include")


class Results:
    """The result rows of one recipe, column by column, before labs and points have ids."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self.columns: dict[str, list[Any]] = defaultdict(list)
        self.entries: list[Entry] = []
        self.places: list[Place] = []
        # The labs of the comparison itself, and whether their tables give them a DoE.
        self.has_doe: dict[Entry, bool] = {}
        self._seen: dict[tuple[str, Place, Entry], tuple[Cells, int]] = {}

    def read(self, table: ResultTable, kind: str, key: str) -> None:
        fields = {name: getattr(table, name) for name in _FIELDS}
        before = len(self.entries)
        contradictions = Contradictions(self.context, table, key)
        for part in self.context.locate(table, key, fields, ["value", "u", "expanded_u"]):
            count = len(part.entries)
            columns = {
                **self._numbers(part, table, kind, contradictions),
                **_dates(part),
                "kind": [kind] * count,
                "in_reference": part.cells["include"].flags()
                if table.include and table.in_reference
                else [table.in_reference] * count,
                "source_id": [part.source_id] * count,
            }
            for name, values in columns.items():
                self.columns[name] += values
            self._claim(part, table, kind)
        if len(self.entries) == before:
            raise self.context.error(key, f"{table.file} gives no result. Check rows and skip.")

    def _claim(self, part: Located, table: ResultTable, kind: str) -> None:
        """Give each row its lab and place, and refuse a second result for the same."""
        cells, seen = part.cells["value"], self._seen
        for index, (place, entry) in enumerate(zip(part.places, part.entries, strict=True)):
            first, number = entry, 1
            while (kind, place, entry) in seen:
                if not table.repeats:
                    earlier, at = seen[kind, place, entry]
                    label = self.context.points[place].label
                    raise cells.error(
                        index,
                        f"{self.context.roster.label(entry)} has a duplicate result"
                        f"{label and ' at ' + label}; the first is in {earlier.place(at)}. "
                        "Remove one, or set repeats = true if the lab measured twice.",
                    )
                number += 1
                entry = Entry(first.lab, f"{first.run} {number}".strip())
                self.context.printed_names.setdefault(entry, self.context.printed_names[first])
            seen[kind, place, entry] = (cells, index)
            self.entries.append(entry)
            if kind != "quoted" and entry not in self.has_doe:
                self.has_doe[entry] = table.doe
        self.places += part.places

    def _numbers(
        self, part: Located, table: ResultTable, kind: str, contradictions: Contradictions
    ) -> dict[str, Any]:
        cells, unit, count = part.cells, self.context.unit, len(part.entries)
        value_cells, u_cells = cells["value"], cells["u" if table.u else "expanded_u"]
        values = quantities.present(value_cells, "value")
        in_one_cell = u_cells.column is not None and u_cells.texts == value_cells.texts
        in_one_cell &= u_cells.column == value_cells.column
        spreads = quantities.positive(u_cells, "uncertainty", spread=in_one_cell)
        value_units = quantities.units(value_cells, values, [unit] * count)
        u_units = quantities.units(u_cells, spreads, value_units)
        contradictions.check(
            cells, Read(value_cells, values, value_units), Read(u_cells, spreads, u_units)
        )

        # A relative DoE is a fraction of the artefact's size, not of the DoE.
        base = None if kind == "measured" else self._nominal(part)
        to_unit = quantities.factors(value_cells, value_units, unit, base)
        value = [
            number.value * factor
            if base or printed is unit
            else convert(number.value, printed, unit)
            for number, factor, printed in zip(values, to_unit, value_units, strict=True)
        ]
        u_to_unit = quantities.factors(u_cells, u_units, unit, base or (lambda i: abs(value[i])))
        k = [table.use_k or 1.0] * count
        if table.k and not table.use_k:
            k = [number.value for number in quantities.positive(cells["k"], "coverage factor")]
        to_u = [factor / divisor for factor, divisor in zip(u_to_unit, k, strict=True)]
        u = [number.value * factor for number, factor in zip(spreads, to_u, strict=True)]
        # Squares and their inverses must stay within double precision.
        if not (min(u) > 1e-100 and max(u) < 1e100 and max(map(abs, value)) < 1e100):
            index = next(
                i for i in range(count) if not 1e-100 < u[i] <= u[i] + abs(value[i]) < 1e100
            )
            raise u_cells.error(
                index, f"this gives {value[index]:g} ± {u[index]:g} {unit}, which cannot be used."
            )
        return {
            "value": value,
            "u": u,
            "k": k,
            "dof": _dof(cells["dof"]) if table.dof else [None] * count,
            "value_text": value_cells.texts,
            "u_text": u_cells.texts,
            "k_text": cells["k"].texts if table.k else [None] * count,
            "value_step": [n.step * factor for n, factor in zip(values, to_unit, strict=True)],
            "u_step": [n.step * factor for n, factor in zip(spreads, to_u, strict=True)],
            "source_row": [value_cells.grid.row_numbers[row] for row in value_cells.rows],
            "value_column": [value_cells.column_number] * count,
            "u_column": [u_cells.column_number] * count,
        }

    def _nominal(self, part: Located) -> Callable[[int], float]:
        sizes = {artefact: nominal(self.context, artefact) for artefact in dict(part.places)}

        def size(index: int) -> float:
            found = sizes[part.places[index][0]]
            if found is None:
                raise part.cells["value"].error(
                    index,
                    "a relative DoE needs the artefact's size. Give nominal under "
                    '[artefacts.NAME], or make the comparison\'s unit "ppm".',
                )
            return found

        return size

    def warn_of_slips(self) -> None:
        """Point out a value or an uncertainty that is wildly unlike the others at its point."""
        groups: dict[Place, list[int]] = defaultdict(list)
        for index, (kind, place) in enumerate(zip(self.columns["kind"], self.places, strict=True)):
            if kind == "measured":
                groups[place].append(index)
        for place, rows in groups.items():
            values, u = ([self.columns[name][row] for row in rows] for name in ("value", "u"))
            odd = []
            if not 0 < max(values) < 8 * min(values):
                odd += [(at, "value") for at in out_of_line(values, u)]
            if max(u) >= 50 * min(u):
                odd += [(at, "u") for at in uncertainties_out_of_line(u)]
            for at, name in odd:
                cells, index = self._seen["measured", place, self.entries[rows[at]]]
                row = cells.rows[index]
                notes.warn(
                    f"{cells.grid.place(row, self.columns[name + '_column'][rows[at]] - 1)}: "
                    f"{self.columns[name + '_text'][rows[at]]!r} is far out of line with the "
                    "other labs. Check its decimal mark and its unit."
                )


def _dof(cells: Cells) -> list[float | None]:
    finite = [i for i, text in enumerate(cells.texts) if text.casefold()[:3] not in ("inf", "∞")]
    dof: list[float | None] = [None] * len(cells.texts)
    for index, number in zip(finite, cells.only(finite).numbers(), strict=True):
        if number and not 1 <= number.value < math.inf:
            raise cells.error(index, f"{number.text!r} degrees of freedom are fewer than one.")
        dof[index] = number and number.value
    return dof


def _dates(part: Located) -> dict[str, Any]:
    if cells := part.cells.get("date"):
        return {"date": cells.dates(), "date_text": [text or None for text in cells.texts]}
    labs, count = part.cells["lab"], len(part.entries)
    month = split_heading(labs.texts[0])[1] if labs.where.row else None
    return {"date": parse_dates([month or ""]) * count, "date_text": [month] * count}
