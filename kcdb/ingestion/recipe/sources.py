"""A recipe while it is read: its files, the tables in them, and what its sections share."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from pydantic import BaseModel

from kcdb.errors import InputError, suggest
from kcdb.formats.files import read_bytes
from kcdb.formats.grid import Grid
from kcdb.ingestion.recipe.parsing import RECIPE_FILE, parse_recipe
from kcdb.ingestion.recipe.readings import Reading
from kcdb.ingestion.recipe.wildcards import AnyTable, for_file, is_pattern, matching
from kcdb.messages import Message
from kcdb.record.writing import Revision, sha256
from kcdb.tables.cells import placed
from kcdb.tables.description import ResultTable, Table, has_header
from kcdb.tables.labs import Entry, Roster
from kcdb.tables.reader.angles import period_in
from kcdb.tables.reader.table_reader import Place
from kcdb.tables.segments import Request, Segment, cut, filled, read_tables, say_doubts
from kcdb.vocabulary.names import name_key
from kcdb.vocabulary.quantities import Point, parse_point
from kcdb.vocabulary.units.parsing import parse_unit


def tables_in(section: object) -> Iterator[Table]:
    if isinstance(section, Table):
        yield section
    elif isinstance(section, BaseModel):
        for name in sorted(section.model_fields_set):
            yield from tables_in(getattr(section, name))
    elif isinstance(section, list):
        for item in section:
            yield from tables_in(item)


def _about(request: Request, table: Table) -> Request:
    """Return a request for one file of its block. The block's keys have that file's name."""
    fields = {
        key: getattr(table, key) if where and where.file_name else where
        for key, where in request.fields.items()
    }
    return replace(request, table=table, fields=fields)


class Sources:
    """A recipe with its files, each read once, so that what is parsed is what is kept.

    A draft that is not yet written gives its ``files``, and the ``grids`` of the one that it reads.
    """

    def __init__(
        self, path: Path, files: Mapping[str, bytes] | None = None, grids: Sequence[Grid] = ()
    ) -> None:
        self.path = path
        self.files = dict(files or {RECIPE_FILE: read_bytes(path)})
        self.recipe = parse_recipe(self.files[RECIPE_FILE], str(path))
        self.readings: list[Reading] = []
        self.matches: dict[str, list[str]] = {}  # the files of each name with a wildcard
        self._grids: dict[tuple[str, str | None], Sequence[Grid]] = {}
        for table in tables_in(self.recipe):
            if grids:
                self._grids[table.file, table.encoding] = grids
            if table.file not in self.files and is_pattern(path.parent, table.file):
                self._check_inside(table.file)
                self.matches[table.file] = matching(path.parent, table.file)
            for name in self.matches.get(table.file, [table.file]):
                if name not in self.files:
                    self.files[name] = self._read(name)
            if table.document not in (None, *self.recipe.documents):
                raise InputError(
                    "document-not-listed",
                    "{recipe}: document {name!r} is not listed. Add it under [documents].",
                    recipe=str(path),
                    name=table.document,
                )
        self._ids: dict[tuple[str, int | None, str, str | None], int] = {
            (RECIPE_FILE, None, "recipe", None): 1
        }

    def _check_inside(self, name: str) -> None:
        file = self.path.parent / name
        # A mirror publishes its sources, so a recipe must not reach other files of the machine.
        if "\0" in name or not file.resolve().is_relative_to(self.path.parent.resolve()):
            raise InputError(
                "file-outside-recipe",
                "{recipe}: {name!r} lies outside the recipe's folder. Copy it into the folder.",
                recipe=str(self.path),
                name=name,
            )

    def _read(self, name: str) -> bytes:
        self._check_inside(name)
        file = self.path.parent / name
        if not file.exists():
            near = suggest(name, (other.name for other in self.path.parent.iterdir()))
            raise InputError(
                "recipe-file-missing",
                "{recipe}: {file} does not exist.{hint}",
                recipe=str(self.path),
                file=str(file),
                hint=near or " Check the name.",
            )
        return read_bytes(file)

    def each_file(self, table: AnyTable) -> list[AnyTable]:
        """Return a block once for each of its files."""
        names = self.matches.get(table.file, [table.file])
        return [for_file(table, name, self.recipe) for name in names]

    def is_matched(self, file: str) -> bool:
        return any(file in files for files in self.matches.values())

    def grids(self, table: Table, origin: str) -> list[Grid]:
        """Return the grids that a table of the recipe stands in."""
        name = str(self.path.parent / table.file)
        if (table.file, table.encoding) not in self._grids:
            self._grids[table.file, table.encoding] = read_tables(
                self.files[table.file], name, table.encoding, latex=(self.recipe.format or 1) > 1
            )
        grids = self._grids[table.file, table.encoding]
        chosen = [
            grid
            for grid in grids
            if grid.number in (table.table or [grid.number])
            and (not table.page or (grid.page or 0) <= table.page <= (grid.last_page or 0))
        ]
        if len(chosen) > 1 and not table.table and isinstance(table, ResultTable):
            headers = [w.column for w in table.places.values() if isinstance(w.column, str)]
            headed = [grid for grid in chosen if all(has_header(grid, h) for h in headers)]
            chosen = headed or chosen
        if len(chosen) != len(set(table.table or [0])):
            raise InputError(
                "recipe-table-unclear",
                "{key}: {file} has {count} tables, and {fitting} fit. Give table = N, as {$tables}"
                " numbers them.",
                key=origin,
                file=name,
                count=len(grids),
                fitting=len(chosen),
            )
        return chosen

    def source_id(self, table: Table, grid: Grid) -> int:
        label = table.label or ", ".join(filter(None, [table.file, grid.part]))
        source = (table.file, grid.number, label, table.document)
        return self._ids.setdefault(source, len(self._ids) + 1)

    def read(self, request: Request) -> list[tuple[int, Segment]]:
        """Return each segment of a table without its empty rows, with the id of its source."""
        return [
            segment
            for table in self.each_file(request.table)
            for segment in self._read_file(_about(request, table))
        ]

    def _read_file(self, request: Request) -> list[tuple[int, Segment]]:
        read = []
        for grid in self.grids(request.table, request.origin):
            source_id, segments = self.source_id(request.table, grid), list(cut(grid, request))
            say_doubts(segments)
            for segment in segments:
                if rows := filled(segment, request.payload):
                    read.append((source_id, rows))
        if read:
            segments = [segment for _, segment in read]
            self.note_reading(request.table, request.origin, segments, request.payload[0])
        return read

    def note_reading(
        self, table: Table, origin: str, segments: Sequence[Segment], lead: str
    ) -> None:
        name, grids = origin.removeprefix(f"{self.path}: "), self._grids[table.file, table.encoding]
        if self.is_matched(table.file):
            name += f" {table.file}"
        self.readings.append(Reading(name, table, segments, lead, grids))

    def add_to(self, revision: Revision) -> None:
        hashes = {name: sha256(content) for name, content in self.files.items()}
        for (file, number, label, document), source_id in self._ids.items():
            revision.add(
                "source",
                source_id=source_id,
                file=file,
                sha256=hashes[file],
                table_number=number,
                label=label,
                document=document,
                citation=self.recipe.documents[document] if document else self.recipe.citation,
            )


class Context:
    """What the sections of one recipe share: its labs, points, sources and revision."""

    def __init__(self, sources: Sources) -> None:
        self.sources, self.recipe = sources, sources.recipe
        recipe, self.origin = self.recipe, str(sources.path)
        try:
            self.unit = parse_unit(recipe.unit)
        except InputError as error:
            raise self.error("unit", error) from None
        try:
            self.period = period_in(recipe.period, self.unit) if recipe.period else None
        except InputError as error:
            raise self.error("period", error) from None
        self.only_magnitudes = False
        self.roster = Roster(recipe.labs, self.origin)
        self.points: dict[Place, Point] = {}
        self.point_ids: dict[Place, int] = {}
        self.entry_ids: dict[Entry, int] = {}
        head = {
            "key": name_key(recipe.identifier),
            "identifier": recipe.identifier,
            "title": recipe.title,
            "quantity": recipe.quantity,
            "unit": self.unit.text,
            "unit_factor": self.unit.factor,
            "unit_dimension": self.unit.dimension,
            "stage": None if recipe.status == "final" else recipe.status,
        }
        self.revision = Revision(self.origin, head, sources.files)

    def error(self, key: str, why: str | InputError) -> InputError:
        return placed(why, f"{self.origin}: {key}")

    def check_artefact(self, name: str, key: str) -> None:
        known = sorted({artefact for artefact, _ in self.point_ids})
        if name not in known:
            why = Message(
                "artefact-has-no-result",
                "no result is for the artefact {name!r}.{hint}",
                name=name,
                hint=suggest(name, known) or " Name it in its table, as artefact = ...",
            )
            raise self.error(key, why)

    def point_key(self, text: str, key: str) -> str:
        """Return the key of a point that an option names."""
        wanted = parse_point(text).key
        if all(wanted != known for _, known in self.point_ids):
            why = Message(
                "point-has-no-result",
                "no result is at {point!r}. The points are {points}.",
                point=text,
                points=list(dict.fromkeys(self.points[place].label for place in self.point_ids)),
            )
            raise self.error(key, why)
        return wanted
