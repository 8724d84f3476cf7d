"""The files that a recipe reads, and the tables in them."""

from collections.abc import Iterator
from pathlib import Path

from pydantic import BaseModel

from kcdb.errors import InputError, suggest
from kcdb.formats.files import read_bytes, read_grids
from kcdb.formats.grid import Grid
from kcdb.ingestion.recipe.layout import Table
from kcdb.ingestion.recipe.parsing import RECIPE_FILE, parse_recipe
from kcdb.ingestion.recipe.segments import Request, Segment, segments
from kcdb.record.writing import Revision, sha256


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
                    f"{path}: document {table.document!r} is not listed. Add it under [documents]."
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
                f"{self.path}: {name!r} lies outside the recipe's folder. Copy it into the folder."
            )
        if not file.exists():
            near = suggest(name, (other.name for other in self.path.parent.iterdir()))
            raise InputError(f"{self.path}: {file} does not exist.{near or ' Check the name.'}")
        return read_bytes(file)

    def _chosen(self, table: Table, origin: str) -> list[Grid]:
        name = str(self.path.parent / table.file)
        if (table.file, table.encoding) not in self._grids:
            grids = read_grids(self.files[table.file], name, encoding=table.encoding)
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
                f"{origin}: {name} has {len(grids)} tables, and {len(chosen)} fit. "
                "Give table = N, as `kcdb tables FILE` numbers them."
            )
        return chosen

    def read(self, request: Request) -> Iterator[tuple[int, Segment]]:
        """Yield each segment of a table, with the id of its source."""
        table = request.table
        for grid in self._chosen(table, request.origin):
            label = table.label or ", ".join(filter(None, [table.file, grid.part]))
            source = (table.file, grid.number, label, table.document)
            source_id = self._ids.setdefault(source, len(self._ids) + 1)
            for segment in segments(grid, request):
                yield source_id, segment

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
