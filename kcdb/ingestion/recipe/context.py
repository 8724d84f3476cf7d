"""What the sections of one recipe share while it is read: its labs, points and sources."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from kcdb import notes
from kcdb.errors import InputError, suggest
from kcdb.ingestion.recipe.cells import Cells
from kcdb.ingestion.recipe.layout import LabTable, ResultTable, Where
from kcdb.ingestion.recipe.roster import Entry, Roster, split_heading
from kcdb.ingestion.recipe.segments import Request, Segment
from kcdb.ingestion.recipe.sources import Sources
from kcdb.record.writing import Revision
from kcdb.tables.body import is_summary
from kcdb.vocabulary.names import name_key, without_footnote
from kcdb.vocabulary.numbers import is_missing, looks_numeric
from kcdb.vocabulary.points import Point, parse_point, quantity_point
from kcdb.vocabulary.units.parsing import parse_unit

Place = tuple[str, str]  # an artefact and a point's key


@dataclass(frozen=True)
class Located:
    """A segment, with the lab and the place that each of its rows belongs to."""

    source_id: int
    cells: Segment
    entries: list[Entry]
    places: list[Place]


class Context:
    def __init__(self, sources: Sources) -> None:
        self.sources, self.recipe = sources, sources.recipe
        recipe, self.origin = self.recipe, str(sources.path)
        try:
            self.unit = parse_unit(recipe.unit)
        except InputError as error:
            raise self.error("unit", error) from None
        self.roster = Roster(recipe.labs, self.origin)
        self.points: dict[Place, Point] = {}
        self.point_ids: dict[Place, int] = {}
        self.entry_ids: dict[Entry, int] = {}
        self.printed_names: dict[Entry, str] = {}
        head = {
            "key": name_key(recipe.identifier),
            "identifier": recipe.identifier,
            "title": recipe.title,
            "quantity": recipe.quantity,
            "unit": self.unit.text,
            "unit_factor": self.unit.factor,
            "unit_dimension": self.unit.dimension,
        }
        self.revision = Revision(self.origin, head, sources.files)

    def error(self, key: str, message: object) -> InputError:
        return InputError(f"{self.origin}: {key}: {message}")

    def check_artefact(self, name: str, key: str) -> None:
        known = sorted({artefact for artefact, _ in self.point_ids})
        if name not in known:
            hint = suggest(name, known) or " Name it in its table, as artefact = ..."
            raise self.error(key, f"no result is for the artefact {name!r}.{hint}")

    def point_key(self, text: str, key: str) -> str:
        """Return the key of a point that an option names."""
        found = parse_point(text).key
        if all(found != known for _, known in self.point_ids):
            labels = ", ".join(dict.fromkeys(self.points[place].label for place in self.point_ids))
            raise self.error(key, f"no result is at {text!r}. The points are {labels}.")
        return found

    def locate(
        self, table: LabTable, key: str, fields: Mapping[str, Where | None], payload: Sequence[str]
    ) -> Iterator[Located]:
        """Read a table, and work out whose each row is and where it was measured."""
        keys = {name: getattr(table, name) for name in ("lab", "run", "point", "artefact")}
        request = Request(table, {**keys, **fields}, payload, f"{self.origin}: {key}")
        seen: set[Entry] = set()
        for source_id, cells in self.sources.read(request):
            if isinstance(table, ResultTable):
                cells = self._without_summaries(cells, table.skip)
            entries = self.entries(cells["lab"], cells.get("run"))
            seen.update(entries)
            if table.skip:
                skipped = [self.roster.mention(text) for text in table.skip]
                kept = [
                    index
                    for index, (lab, run) in enumerate(entries)
                    if (lab, run) not in skipped and (lab, None) not in skipped
                ]
                entries = [entries[index] for index in kept]
                cells = {name: column.only(kept) for name, column in cells.items()}
            if entries:
                yield Located(source_id, cells, entries, self.places(cells, len(entries)))
        self.roster.select(table.skip, seen, f"{request.origin}.skip")

    def _without_summaries(self, cells: Segment, skip: list[str]) -> Segment:
        """Leave out rows such as "Mean" or "KCRV", which would count as one more lab."""
        labs, named = cells["lab"], {name_key(name) for name in (*self.recipe.labs, *skip)}
        summaries = [
            text
            for text in dict.fromkeys(labs.texts)
            if is_summary(without_footnote(text)) and name_key(without_footnote(text)) not in named
        ]
        if not summaries:
            return cells
        for text in summaries:
            notes.warn(
                f"{labs.place(labs.texts.index(text))}: {text!r} is taken for a summary and is "
                f'not read. If it is a lab, add [labs."{text}"] to the recipe.'
            )
        kept = [index for index, text in enumerate(labs.texts) if text not in summaries]
        return {name: column.only(kept) for name, column in cells.items()}

    def entries(self, labs: Cells, runs: Cells | None = None) -> list[Entry]:
        printed = list(zip(labs.texts, runs.texts if runs else [""] * len(labs.texts), strict=True))
        meaning = {}
        for text, run in dict.fromkeys(printed):
            name = without_footnote(split_heading(text)[0] if labs.where.row else text)
            if not name.strip("-–— "):
                raise labs.error(
                    printed.index((text, run)),
                    "the lab's name is missing. Fill it in, or set fill_down = true if an empty "
                    "cell repeats the one above.",
                )
            meaning[text, run] = entry = self.roster.entry(name, run)
            self.printed_names.setdefault(entry, name)
        return [meaning[row] for row in printed]

    def places(self, cells: Segment, count: int) -> list[Place]:
        if "point" in cells:
            texts, points = _points(cells["point"])
        else:
            texts, points = [""] * count, {"": parse_point(self.recipe.point or "")}
        declared = list(self.recipe.artefacts)
        if "artefact" in cells:
            artefacts = cells["artefact"].texts
        else:
            artefacts = [declared[0] if len(declared) == 1 else ""] * count
        printed = list(zip(artefacts, texts, strict=True))
        meaning = {}
        for artefact, text in dict.fromkeys(printed):
            meaning[artefact, text] = place = (artefact, points[text].key)
            self.points.setdefault(place, points[text])
        return [meaning[row] for row in printed]


def _points(cells: Cells) -> tuple[Sequence[str], dict[str, Point]]:
    """Return a text for each row, and the point that each distinct one stands for."""
    texts = cells.texts
    if cells.units:
        texts = [" ".join(both) for both in zip(texts, cells.units.texts, strict=True)]
    first = sorted({text: index for index, text in reversed(list(enumerate(texts)))}.values())
    points = _read_points(cells.only(first))
    return texts, {texts[index]: point for index, point in zip(first, points, strict=True)}


def _read_points(cells: Cells) -> list[Point]:
    for index, text in enumerate(cells.texts):
        if is_missing(text):
            raise cells.error(index, "the point is missing. Fill it in, or set fill_down = true.")
    if cells.where.unit == "label":
        return [Point(text, text.casefold()) for text in cells.texts]
    unit = cells.unit()
    mostly_numbers = 2 * sum(map(looks_numeric, cells.texts)) > len(cells.texts)
    if unit is None and (cells.column is None or not mostly_numbers):
        return [parse_point(text) for text in cells.texts]
    points = []
    for index, number in enumerate(cells.numbers()):
        assert number is not None
        try:
            own = parse_unit(number.unit) if number.unit else unit
        except InputError as error:
            raise cells.error(index, error) from None
        if own is None:
            raise cells.error(
                index,
                f"the point {number.text!r} has no unit. Give it in the recipe, as in "
                'point = { column = 1, unit = "MPa" }; unit = "label" takes the cells as names.',
            )
        points.append(quantity_point(number, own))
    return points
