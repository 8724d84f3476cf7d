"""The files that a recipe reads, and the tables in them."""

from collections.abc import Iterator
from pathlib import Path

from pydantic import BaseModel

from kcdb.errors import InputError, suggest
from kcdb.formats.files import read_bytes
from kcdb.formats.grid import Grid
from kcdb.ingestion.recipe.parsing import RECIPE_FILE, parse_recipe
from kcdb.record.writing import Revision, sha256
from kcdb.tables.description import Table
from kcdb.tables.grids import read_tables
from kcdb.tables.segments import Request, Segment, cut, filled, say_doubts


def _tables(section: object) -> Iterator[Table]:
    if isinstance(section, Table):
        yield section
    elif isinstance(section, BaseModel):
        for name in sorted(section.model_fields_set):
            yield from _tables(getattr(section, name))
    elif isinstance(section, list):
        for item in section:
            yield from _tables(item)


class Sources:
    """A recipe with its files, each read once, so that what is parsed is what is kept."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.files = {RECIPE_FILE: read_bytes(path)}
        self.recipe = parse_recipe(self.files[RECIPE_FILE], str(path))
        for table in _tables(self.recipe):
            if table.file not in self.files:
                self.files[table.file] = self._read(table.file)
            if table.document not in (None, *self.recipe.documents):
                raise InputError(
                    "document-not-listed",
                    "{recipe}: document {name!r} is not listed. Add it under [documents].",
                    recipe=str(path),
                    name=table.document,
                )
        self._grids: dict[tuple[str, str | None], list[Grid]] = {}
        self._ids: dict[tuple[str, int | None, str, str | None], int] = {
            (RECIPE_FILE, None, "recipe", None): 1
        }

    def _read(self, name: str) -> bytes:
        file = self.path.parent / name
        # A mirror publishes its sources, so a recipe must not reach other files of the machine.
        if "\0" in name or not file.resolve().is_relative_to(self.path.parent.resolve()):
            raise InputError(
                "file-outside-recipe",
                "{recipe}: {name!r} lies outside the recipe's folder. Copy it into the folder.",
                recipe=str(self.path),
                name=name,
            )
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

    def grids(self, table: Table, origin: str) -> list[Grid]:
        """Return the grids that a table of the recipe stands in."""
        name = str(self.path.parent / table.file)
        if (table.file, table.encoding) not in self._grids:
            grids = read_tables(self.files[table.file], name, table.encoding)
            self._grids[table.file, table.encoding] = grids
        grids = self._grids[table.file, table.encoding]
        chosen = [
            grid
            for grid in grids
            if grid.number in (table.table or [grid.number])
            and (not table.page or (grid.page or 0) <= table.page <= (grid.last_page or 0))
        ]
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

    def read(self, request: Request) -> Iterator[tuple[int, Segment]]:
        """Yield each segment of a table without its empty rows, with the id of its source."""
        for grid in self.grids(request.table, request.origin):
            source_id, segments = self.source_id(request.table, grid), list(cut(grid, request))
            say_doubts(segments)
            for segment in segments:
                if rows := filled(segment, request.payload):
                    yield source_id, rows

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
