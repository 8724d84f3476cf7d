"""Tie the rows of a report's further tables to the labs and points of its results.

Such a table never adds a lab, a name or a point to the comparison.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from kcdb.errors import InputError
from kcdb.ingestion.recipe.sources import Context
from kcdb.ingestion.report.sections import ReportTable
from kcdb.messages import Message
from kcdb.tables.cells import Cells, placed
from kcdb.tables.description import Where
from kcdb.tables.labs import lab_name, name_in, no_result
from kcdb.tables.points import read_points
from kcdb.tables.reader.table_reader import Place
from kcdb.tables.segments import Request, Segment

_KEYS = ("lab", "run", "point", "artefact")


@dataclass(frozen=True)
class Part:
    """A segment of a table, with its source."""

    source_id: int
    cells: Segment
    count: int

    def text(self, name: str, index: int) -> str | None:
        return self.cells[name].texts[index] if name in self.cells else None

    def lab(self, index: int, name: str = "lab") -> str | None:
        text = self.text(name, index)
        if text is None:
            return None
        return name_in(self.cells[name], text)


def _meant(cells: Cells, means: Mapping[str, str]) -> Cells:
    texts = [means.get(lab_name(text), text) for text in cells.texts]
    return replace(cells, texts=texts)


class Reader:
    """Finds the entries, artefacts and points that a report's further tables name."""

    def __init__(self, context: Context) -> None:
        self.context, self.recipe, self.revision = context, context.recipe, context.revision

    def parts(
        self,
        table: ReportTable,
        key: str,
        fields: Mapping[str, Where | None],
        payload: Sequence[str],
        *,
        numeric: bool = True,
        also_data: Callable[[str], bool] = lambda cell: False,
    ) -> Iterator[Part]:
        named = {name: getattr(table, name) for name in _KEYS} | dict(fields)
        request = Request(
            table, named, payload, f"{self.context.origin}: {key}", numeric, also_data
        )
        has_values = False
        for source_id, cells in self.context.sources.read(request):
            if table.means:
                for name in {*_KEYS, "other_lab"} & cells.keys():
                    cells[name] = _meant(cells[name], table.means)
            has_values = True
            yield Part(source_id, cells, len(cells[payload[0]].texts))
        if not has_values:
            why = Message(
                "table-without-values",
                "{file} gives no value. Check columns and rows.",
                file=table.file,
            )
            raise self.context.error(key, why)

    def find_entry(self, printed: str, run: str = "") -> int | None:
        """Return the entry that a name means. A bare name is the run that stands for its lab."""
        roster, entries = self.context.roster, self.context.entry_ids
        if "#" in printed and roster.known(printed.rpartition("#")[0]):
            printed, _, run = printed.rpartition("#")
        entry = roster.known(printed, run)
        if not entry:
            return None
        if entry in entries or entry.run:
            return entries.get(entry)
        runs = [entry_id for other, entry_id in entries.items() if other.lab == entry.lab]
        in_pairs = self.revision.tables["entry"]["in_pairs"]
        standing = [entry_id for entry_id in runs if in_pairs[entry_id - 1]] or runs
        return standing[0] if standing else None

    def entry(self, printed: str, place: str, run: str = "") -> int:
        entry_id = self.find_entry(printed, run)
        if entry_id is not None:
            return entry_id
        names = [self.context.roster.label(entry) for entry in self.context.entry_ids]
        name = f"{printed}#{run}" if run else printed
        advice = ' For another spelling, add means = { "as printed" = "LAB" } to the table.'
        raise placed(no_result(name, names, advice), place)

    def entry_in(self, part: Part, index: int, name: str = "lab") -> int:
        run = part.text("run", index) if name == "lab" else None
        return self.entry(part.lab(index, name) or "", part.cells[name].place(index), run or "")

    @cached_property
    def artefacts(self) -> list[str]:
        return list(dict.fromkeys(artefact for artefact, _ in self.context.point_ids))

    def artefact(self, printed: str | None, place: str) -> str:
        if printed in self.artefacts or (printed is None and len(self.artefacts) == 1):
            return printed or self.artefacts[0]
        fault = "name the artefact" if printed is None else f"no result is for {printed!r}"
        raise InputError(
            "report-artefact-unclear",
            "{place}: {fault}. The artefacts are {artefacts}.",
            place=place,
            fault=fault,
            artefacts=self.artefacts,
        )

    def places(self, part: Part, origin: str) -> list[tuple[str, str | None]]:
        """Return each row's artefact, and its point's key if the table gives one."""
        keys: list[str | None] = [None] * part.count
        if "point" in part.cells:
            texts, points = read_points(part.cells["point"])
            keys = [points[text].key for text in texts]
        named = part.cells.get("artefact")
        return [
            (self.artefact(part.text("artefact", i), named.place(i) if named else origin), key)
            for i, key in enumerate(keys)
        ]

    def points_of(self, artefact: str) -> list[Place]:
        return [place for place in self.context.point_ids if place[0] == artefact]

    def point(self, artefact: str, key: str | None, place: str) -> int:
        """Return a point's id. An artefact's only point need not be named."""
        if key is not None and (artefact, key) in self.context.point_ids:
            return self.context.point_ids[artefact, key]
        known = self.points_of(artefact)
        if key is None and len(known) == 1:
            return self.context.point_ids[known[0]]
        labels = [self.context.points[other].label for other in known]
        fault = "name the point" if key is None else "no result is at this row's point"
        raise InputError(
            "report-point-unclear",
            "{place}: {fault}. The points are {points}.",
            place=place,
            fault=fault,
            points=labels,
        )

    @cached_property
    def results(self) -> dict[tuple[int, int], float | None]:
        """The value at each point and entry, or None where only a DoE is known."""
        table = self.revision.tables["result"]
        rows = zip(*(table[n] for n in ("point_id", "entry_id", "kind", "value")), strict=True)
        return {
            (point, entry): value if kind == "measured" else None
            for point, entry, kind, value in rows
            if kind != "quoted"
        }
