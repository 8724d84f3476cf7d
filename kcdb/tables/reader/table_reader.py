"""Read the results that a description finds in a table, each with its lab, point and cells."""

from array import array
from collections.abc import Callable, Iterator, MutableSequence, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from functools import cache
from itertools import chain

import numpy as np

from kcdb import notes
from kcdb.errors import InputError
from kcdb.formats.grid import Grid
from kcdb.messages import Message
from kcdb.tables.cells import Cells, Stack, missing, placed
from kcdb.tables.description import ResultTable
from kcdb.tables.labs import Entry, Roster, name_in, split_heading
from kcdb.tables.points import joined, merge_spellings, points_in
from kcdb.tables.reader.companions import add_companions
from kcdb.tables.reader.left_out import LeftOut
from kcdb.tables.reader.measures import Base, Measures, read_measures
from kcdb.tables.reader.rows import result_segments, without_other_rows
from kcdb.tables.reader.switches import read_dof, read_inclusion
from kcdb.tables.reader.unread import unread_rows
from kcdb.tables.segments import Segment, say_doubts
from kcdb.vocabulary.dates import parse_dates
from kcdb.vocabulary.quantities import Point
from kcdb.vocabulary.units.parsing import Unit

Place = tuple[str, str]  # an artefact and a point's key
_NO_POINT = Point("", "")


@dataclass
class Results:
    """The rows of one table. Places and entries are numbered as their reader lists them."""

    table: ResultTable
    kind: str  # "measured", "doe" or "quoted"
    segments: list[Segment]
    cells: dict[str, Stack]
    places: Sequence[int]
    entries: MutableSequence[int]
    measures: Measures
    include: list[bool]
    dof: list[float | None]
    dates: list[date | None]
    date_texts: list[str | None]
    repeated: list[int] = field(default_factory=list)  # the rows that the reader gave a run

    def rows_of_segments(self) -> Iterator[tuple[Segment, slice]]:
        """Yield each segment, with the place of its rows among all."""
        start = 0
        for segment in self.segments:
            end = start + len(segment["value"].texts)
            yield segment, slice(start, end)
            start = end


@dataclass
class Reader:
    """Reads the tables of one comparison, which share its labs and points.

    Attributes:
        unit: The unit of all results. Without it, each point has the one that most there have.
        point: The point of results whose table names none; ``artefact`` likewise.
        size: Gives the size of an artefact, which a relative DoE is a fraction of.
        needs_dates: Whether to refuse a date that is unclear. Otherwise it stays a text.
        needs_u: Whether to refuse a result without an uncertainty. Otherwise that is NaN.
    """

    roster: Roster
    unit: Unit | None = None
    point: Point = _NO_POINT
    artefact: str = ""
    size: Callable[[str], float | None] = lambda _: None
    needs_dates: bool = True
    needs_u: bool = True
    tables: list[Results] = field(default_factory=list)
    places: dict[Place, int] = field(default_factory=dict)
    points: dict[Place, Point] = field(default_factory=dict)
    entries: dict[Entry, int] = field(default_factory=dict)
    printed_names: dict[Entry, str] = field(default_factory=dict)
    left_out: list[LeftOut] = field(default_factory=list)

    def read(self, grids: Sequence[Grid], table: ResultTable, kind: str, origin: str) -> Results:
        """Read a table, which may stand in several grids. ``origin`` names it in a recipe."""
        segments = []
        for grid in grids:
            of_grid = list(result_segments(grid, table, origin, self.left_out))
            say_doubts(of_grid)
            segments += of_grid
        segments = without_other_rows(segments, table, self.roster, origin, self.left_out)
        if not segments:
            why = Message(
                "table-without-results",
                "there are no results to read. Add a row for each lab. In a recipe, check rows and"
                " skip.",
            )
            raise placed(why, ": ".join(filter(None, [origin, grids[0].name])))
        cells = {key: Stack([segment[key] for segment in segments]) for key in segments[0]}
        # NumPy takes an array of numbers as it is, where it would convert a list item by item.
        entries = array("q", chain.from_iterable(map(self._entries, segments)))
        places = self._places(cells, entries)
        labels = [self.points[place].label for place in self.places]
        size = None if kind == "measured" else self._sizes(cells["value"], places)
        measures = read_measures(cells, table, places, labels, self.unit, size, self.needs_u)
        add_companions(measures, cells, table, places)
        switch = "include" if table.include else "exclude"
        if switch in cells and table.in_reference:
            include = read_inclusion(cells[switch], excludes=switch == "exclude")
        else:
            include = [table.in_reference] * len(places)
        dof: list[float | None] = [None] * len(places)
        if table.dof:
            dof = cells["dof"].joined(read_dof)
        dates, date_texts = self._dates(cells)
        results = Results(
            table, kind, segments, cells, places, entries, measures, include, dof, dates, date_texts
        )
        self.left_out += unread_rows(measures.printed[0], self.left_out)
        self.tables.append(results)
        self._number_repeats(results)
        return results

    def _number(self, entry: Entry, name: str) -> int:
        self.printed_names.setdefault(entry, name)
        return self.entries.setdefault(entry, len(self.entries))

    def _entries(self, segment: Segment) -> list[int]:
        """Return the number of each row's lab and run."""
        labs, runs = segment["lab"], segment.get("run")
        numbers = {
            printed: self._number(entry, name_in(labs, printed[0]))
            for printed, entry in self.roster.entries(labs, runs).items()
        }
        if runs:
            return [numbers[printed] for printed in zip(labs.texts, runs.texts, strict=True)]
        by_name = {text: number for (text, _), number in numbers.items()}
        return [by_name[text] for text in labs.texts]

    def _places(self, cells: dict[str, Stack], entries: Sequence[int]) -> Sequence[int]:
        """Return the number of each row's artefact and point."""
        columns: list[Sequence[str]] = []
        meanings: list[dict[str, Point]] = []
        for stack in (stack for key, stack in cells.items() if key.startswith("point")):
            texts, points = points_in(stack)
            columns.append(texts)
            meanings.append(merge_spellings(texts, points, entries))
        if named := cells.get("artefact"):
            if named.parts[0].column is not None and "" in named.texts:
                raise named.error(named.texts.index(""), missing("artefact"))
            names = {text: Point(text, text) for text in dict.fromkeys(named.texts)}
            if named.parts[0].column is not None:
                names = merge_spellings(named.texts, names, entries)
            columns.append([names[text].label for text in named.texts])

        @cache
        def number(*row: str) -> int:
            parts = [meaning[text] for meaning, text in zip(meanings, row, strict=False)]
            point = joined(parts) or self.point
            place = (row[-1] if named else self.artefact, point.key)
            self.points.setdefault(place, point)
            return self.places.setdefault(place, len(self.places))

        return array("q", map(number, *columns) if columns else [number()] * len(entries))

    def _sizes(self, values: Stack, places: Sequence[int]) -> Base:
        artefacts = [artefact for artefact, _ in self.places]
        known = {name: self.size(name) for name in {artefacts[place] for place in set(places)}}

        def sizes(rows: Sequence[int]) -> list[float | None]:
            of_rows = [known[artefacts[places[row]]] for row in rows]
            if None in of_rows:
                why = Message(
                    "relative-doe-needs-size",
                    "a relative DoE needs the artefact's size. Give nominal under [artefacts.NAME],"
                    ' or make the comparison\'s unit "ppm".',
                )
                raise values.error(rows[of_rows.index(None)], why)
            return of_rows

        return sizes

    def _dates(self, cells: dict[str, Stack]) -> tuple[list[date | None], list[str | None]]:
        if stack := cells.get("date"):
            texts = [text or None for text in stack.texts]
            try:
                return stack.joined(Cells.dates), texts
            except InputError:
                if self.needs_dates:
                    raise
                return [None] * len(texts), texts
        labs = cells["lab"]
        if not labs.parts[0].where.row:
            return [None] * len(labs.texts), [None] * len(labs.texts)
        months = {text: split_heading(text)[1] for text in set(labs.texts)}
        days = {text: parse_dates([month or ""])[0] for text, month in months.items()}
        return [days[text] for text in labs.texts], [months[text] for text in labs.texts]

    def _number_repeats(self, results: Results) -> None:
        """Make a lab's second result at a place its run 2, where a second one may be meant."""
        earlier = [table for table in self.tables if table.kind == results.kind]
        keys = np.concatenate([np.array(t.places) * len(self.entries) + t.entries for t in earlier])
        keys.sort()
        if (keys[1:] != keys[:-1]).all():
            return
        entries, points = list(self.entries), [self.points[place] for place in self.places]
        seen: dict[tuple[int, Entry], tuple[Results, int]] = {}
        last: dict[tuple[int, Entry], int] = {}
        for table in earlier:
            for row, (place, number) in enumerate(zip(table.places, table.entries, strict=True)):
                first = entry = entries[number]
                may_repeat = table.table.repeats or table.kind == "doe"
                run = last.get((place, first), 1) if may_repeat else 1
                while (place, entry) in seen:
                    other, at = seen[place, entry]
                    days = {table.dates[row], other.dates[at]}
                    if not may_repeat and (None in days or len(days) == 1):
                        why = _duplicate(self.roster.label(first), points[place], other, at)
                        raise table.cells["value"].error(row, why)
                    run += 1
                    entry = Entry(first.lab, f"{first.run} {run}".strip())
                seen[place, entry], last[place, first] = (table, row), run
                if entry != first:
                    table.entries[row] = self._number(entry, self.printed_names[first])
                    table.repeated.append(row)


def _duplicate(lab: str, point: Point, first: Results, row: int) -> Message:
    return Message(
        "duplicate-result",
        "{lab} has a duplicate result{at}; the first is in {first}. Remove one. If the lab measured"
        " twice, give each result its date, or set repeats = true.",
        lab=lab,
        at=f" at {point.label}" if point.label else "",
        first=first.cells["value"].place(row),
    )


@contextmanager
def each_note_once() -> Iterator[None]:
    """Hold back the remarks that are made in this block, and pass each on just once."""
    heard: dict[notes.Note, None] = {}
    try:
        with notes.listening(lambda note: heard.setdefault(note)):
            yield
    finally:
        for note in heard:
            notes.repeat(note)
