"""Warnings about results that can be read, but look like a slip.

Among them are remarks and footnotes that call a result excluded, which no key reads.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from kcdb import notes
from kcdb.messages import Message
from kcdb.stats.sample import Floats
from kcdb.tables.cells import Cells
from kcdb.tables.labs import Entry, name_in
from kcdb.tables.quantities import not_positive
from kcdb.tables.reader.left_out import RARE, Row, chance_of_mean, warn_each
from kcdb.tables.reader.table_reader import Reader, Results
from kcdb.tables.segments import Segment
from kcdb.vocabulary.numbers import out_of_line, uncertainties_out_of_line
from kcdb.vocabulary.typography import quoted

# A summary row is looked for at this many points, and must fit at up to this many of its own.
_POINTS_SEARCHED, _POINTS_TO_FIT = 30, 5
_FEW_DOES = 3
# A value this many standard deviations from the others is a slip, whatever τ would make of it.
_GROSS = 50

_EXCLUDES = re.compile(
    r"(?i)(?<!not )(?<!no )\b(?:excluded|outlier|withdrawn|omitted"
    r"|not (?:included|used|counted|part of|in (?:the )?(?:[kr]?crv|ref)))"
)
_MAGNITUDE = re.compile(r"(?i)[|│]\s*[dΔ][^|│]{0,12}[|│]|\b(?:magnitude|modulus) of (?:the )?d")
_MOST_ROWS, _MOST_NOTES = 2000, 20


def warn_of_slips(reader: Reader) -> None:
    """Warn of numbers far from the others at their point, and of rows that equal their mean."""
    tables = [table for table in reader.tables if table.kind == "measured"]
    # One part of a complex value may have any size, and so may the values along a line.
    if tables and not any(table.measures.companions for table in tables):
        measured = _Measured(reader, tables)
        warn_each(measured.out_of_line())
        warn_each(measured.means_of_others())


def _gross(values: Floats, u: Floats) -> list[int]:
    """Return the values that lie far from the median, by their u and by the others' scatter."""
    gaps, u = np.abs(values - np.median(values)), np.nan_to_num(u)
    scatter = 1.4826 * np.median(gaps) if len(values) > 2 else 0
    scale = np.maximum(u, max(scatter, np.median(u)))
    return np.flatnonzero((gaps > _GROSS * scale) & (scale > 0)).tolist()


class _Measured:
    """The results of all the tables, end to end."""

    def __init__(self, reader: Reader, tables: Sequence[Results]) -> None:
        self.tables, self.labs = tables, list(map(reader.roster.label, reader.entries))
        self.is_one_artefact = all(table.measures.reference is None for table in tables)
        self.places = np.concatenate([table.places for table in tables])
        self.entries = np.concatenate([table.entries for table in tables])
        self.include = np.concatenate([table.include for table in tables])
        self.value = np.concatenate([table.measures.value for table in tables])
        self.u = np.concatenate([table.measures.u for table in tables])
        self.value_step = np.concatenate([table.measures.value_step for table in tables])
        self.u_step = np.concatenate([table.measures.u_step for table in tables])

    def _cell(self, row: int, *, of_u: bool = False) -> tuple[str, str]:
        """Return the place and the text of a value or its uncertainty."""
        for table in self.tables:
            if row < len(table.places):
                break
            row -= len(table.places)
        values, sizes = table.measures.printed
        cells = sizes.cells if of_u else values.cells
        return cells.place(row), cells.texts[row]

    def out_of_line(self) -> Iterator[Message]:
        order = np.argsort(self.places, kind="stable")
        starts = np.flatnonzero(np.diff(self.places[order], prepend=-1))
        size, u = np.abs(self.value[order]), self.u[order]
        most, least = np.maximum.reduceat, np.minimum.reduceat
        # This narrows a large file down to the points that are worth a look in Python.
        wide = most(size, starts) >= 8 * least(size, starts)
        u_wide = most(u, starts) >= 50 * least(u, starts)
        span = most(self.value[order], starts) - least(self.value[order], starts)
        far = ~(span <= _GROSS * least(u, starts)) & self.is_one_artefact
        ends = np.append(starts[1:], len(order))
        for point in np.flatnonzero(wide | u_wide | far).tolist():
            rows = order[starts[point] : ends[point]]
            values = self.value[rows].tolist()
            sizes = [None if np.isnan(u) else u for u in self.u[rows].tolist()]
            odd = []
            if wide[point]:
                odd += [(at, False) for at in out_of_line(values, sizes)]
            if far[point] and not odd:
                odd += [(at, False) for at in _gross(self.value[rows], self.u[rows])]
            if u_wide[point]:
                odd += [(at, True) for at in uncertainties_out_of_line(sizes)]
            for at, of_u in odd:
                place, text = self._cell(rows[at], of_u=of_u)
                yield Message(
                    "out-of-line",
                    "the {what} of {lab}, {cell}, is far out of line with the others. Check its"
                    " decimal mark and its unit.",
                    what="uncertainty" if of_u else "value",
                    lab=self.labs[self.entries[rows[at]]],
                    cell=quoted(text),
                ).at(place)

    def _figures(self, row: int) -> Row:
        columns = (self.value, self.u, self.value_step, self.u_step)
        return Row(*(float(column[row]) for column in columns))

    def _chance(self, row: int) -> float:
        """Return how often a real result would fit the others' mean as well as this row does."""
        rows = np.flatnonzero((self.places == self.places[row]) & self.include)
        others = [self._figures(other) for other in rows.tolist() if other != row]
        chance = chance_of_mean(self._figures(row), others)
        # A summary usually comes last. Anywhere else, each row is one more try.
        return chance if row == rows[-1] else chance * len(rows)

    def means_of_others(self) -> Iterator[Message]:
        counted = np.flatnonzero(self.include & (self.u > 0))
        first = counted[np.unique(self.entries[counted], return_index=True)[1]]
        for place in sorted(set(self.places[first].tolist()))[:_POINTS_SEARCHED]:
            rows = counted[self.places[counted] == place]
            if len(rows) < 3:
                continue
            gaps, weights = self.value[rows] - self.value[rows[0]], self.u[rows] ** -2.0
            mean = (gaps.sum() - gaps) / (len(rows) - 1)
            with np.errstate(all="ignore"):
                weighted = (gaps @ weights - gaps * weights) / (weights.sum() - weights)
            near = np.fmin(np.abs(gaps - mean), np.abs(gaps - weighted))
            reach = self.value_step[rows] + 1e-13 * np.abs(self.value[rows])
            for row in set(rows[near <= reach].tolist()[-20:]) & set(first.tolist()):
                own = counted[self.entries[counted] == self.entries[row]][:_POINTS_TO_FIT]
                chances = [self._chance(own_row) for own_row in own.tolist()]
                if max(chances) < np.inf and np.prod(chances) < RARE:
                    yield Message(
                        "row-equals-mean",
                        "the value of {lab} equals the mean of the others, so this row may be a"
                        " summary. It counts as a lab. If it is none, remove it, or name it under"
                        " skip in a recipe.",
                        lab=self.labs[self.entries[row]],
                    ).at(self._cell(row)[0])


def are_magnitudes(results: Results) -> bool:
    """Whether a table of DoEs gives only their sizes: by the recipe's word, or as |D|."""
    values, stated = results.cells["value"], results.table.magnitudes
    is_negative = results.measures.value < 0
    if stated and is_negative.any():
        why = Message("negative-magnitude", "a magnitude cannot be negative. Remove magnitudes.")
        raise values.error(int(is_negative.argmax()), why)
    if stated is not None or is_negative.any() or results.table.is_complex:
        return bool(stated)
    return any(_MAGNITUDE.search(header) for header in values.parts[0].headers[:2])


def warn_of_lost_signs(results: Results) -> None:
    """Warn of a column of DoEs with no negative value, since copying can lose minus signs."""
    values = results.measures.value
    if values.min() < 0 or results.table.is_complex or results.table.magnitudes is not None:
        return
    positive = {results.entries[row] for row in np.flatnonzero(values).tolist()}
    if len(positive) >= _FEW_DOES:
        why = Message(
            "no-negative-doe",
            "no DoE in this column is negative. Minus signs can get lost in copying: check them"
            " against the source. If only magnitudes are printed, a recipe must say"
            " magnitudes = true, since no pair can be formed from those.",
        )
        notes.warn(why.at(results.cells["value"].place(0)))


def warn_of_repeats(reader: Reader, results: Results, counted: Sequence[bool]) -> None:
    """Warn of each lab that the reader found twice at a point, among the ``counted`` rows."""
    if not results.repeated:
        return
    entries = list(reader.entries)
    points = [", ".join(filter(None, (at[0], reader.points[at].label))) for at in reader.places]
    groups: dict[tuple[int, Entry], list[int]] = defaultdict(list)
    for row, (place, number) in enumerate(zip(results.places, results.entries, strict=True)):
        if counted[row]:
            groups[place, Entry(entries[number].lab, "")].append(row)
    repeated = set(results.repeated)
    numbers = results.cells["value"].joined(Cells.row_numbers)
    grid = results.cells["value"].parts[0].grid
    if results.kind == "measured":
        effect = (
            "counts in the reference value as if independent. To choose one, add a column"
            ' "include". If they are for different points, name a column of points.'
        )
    else:
        effect = "is kept as a run of its own. To choose one for pairs, give use under [pairs]."
    warn_each(
        Message(
            "lab-counts-twice",
            "{table}: {lab} has {count} results{at} ({word}s {rows}), and each {effect}",
            table=grid.name,
            lab=reader.roster.label(lab),
            count=len(rows),
            at=f" at {points[place]}" if points[place] else "",
            word=grid.row_word,
            rows=[numbers[row] for row in rows[:6]],
            effect=effect,
        )
        for (place, lab), rows in groups.items()
        if len(rows) > 1 and repeated.intersection(rows)
    )


def check_zeros(results: Results, weighted: Sequence[bool]) -> None:
    """Refuse an uncertainty of zero where it would be a weight, and warn of it elsewhere."""
    sizes = results.measures.printed[1].cells
    rows = np.flatnonzero(results.measures.u == 0).tolist()
    for row in rows:
        if weighted[row]:
            raise sizes.error(row, not_positive("uncertainty", sizes.texts[row]))
    warn_each(
        Message(
            "zero-uncertainty",
            "the uncertainty is printed as {cell}. It is taken to be zero, so the DoE has only the"
            " uncertainty of the reference value.",
            cell=quoted(sizes.texts[row]),
        ).at(sizes.place(row))
        for row in rows
    )


def warn_of_remarks(results: Results, counted: Sequence[bool]) -> None:
    """Warn of each ``counted`` result that its row or its footnote calls excluded."""
    if len(counted) > _MOST_ROWS:
        return
    for segment, rows in results.rows_of_segments():
        warn_each(_remarked(segment, counted[rows]))


def _remarked(segment: Segment, counted: Sequence[bool]) -> Iterator[Message]:
    labs, values = segment["lab"], segment["value"]
    grid, read = values.grid, {cells.column for cells in segment.values()}
    unread = [] if values.table.repeat else [at for at in range(grid.width) if at not in read]
    below = (" ".join(row).strip() for row in grid.rows[values.rows[-1] + 1 :][:_MOST_NOTES])
    footnotes = [text for text in below if _EXCLUDES.search(text)]
    commented = {text for text in labs.texts if text.startswith("#")}
    if len(commented) == len(set(labs.texts)):
        commented = set()
    if not (unread or footnotes or commented):
        return
    for index, text in enumerate(labs.texts):
        name, row = name_in(labs, text), grid.rows[values.rows[index]]
        remarks = [row[at] for at in unread if _EXCLUDES.search(row[at])]
        if mark := text.replace(name, "").strip():
            remarks += [
                note for note in footnotes if re.match(rf"{re.escape(mark)}(?![*†‡])", note)
            ]
        if text in commented:
            remarks.append("#")
        if remarks and counted[index]:
            yield Message(
                "remark-excludes-result",
                "{lab} has the remark {remark}, but counts in the reference value. To leave it out,"
                ' add a column "include". In a recipe, give exclude under [reference].',
                lab=name,
                remark=quoted(remarks[0]),
            ).at(values.place(index))
