"""Tell a better reading of a stored revision's cells from a reading of other cells."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, zip_longest
from typing import Any, NamedTuple

import sqlalchemy as sa

from kcdb import notes
from kcdb.errors import InputError
from kcdb.ingestion.recipe.model import Recipe
from kcdb.ingestion.recipe.parsing import RECIPE_FILE, parse_recipe
from kcdb.ingestion.recipe.readings import bare, lookalikes, shown
from kcdb.ingestion.recipe.sources import Sources, tables_in
from kcdb.messages import Message
from kcdb.record.reading import newest_revision, source_content
from kcdb.record.schema import metadata
from kcdb.record.writing import Columns, Revision, sha256

# The tables of the record that hold cells, with the columns of their printed texts.
_TEXTS = {
    "result": (
        *("value_text", "u_text", "u_pos_text", "k_text", "date_text"),
        *("own_reference_text", "own_reference_u_text", "dof"),
    ),
    "published": ("value_text",),
    "budget_component": ("u_text",),
    "reported_cmc": ("u_text",),
    "reported_distortion": ("value_text",),
    "attribute": ("text",),
}
_PLACE = ("source_row", "value_column", "source_column")
_MOST_SHOWN = 5


class _Row(NamedTuple):
    """One stored number, or a result's few."""

    file: str
    table: int
    place: tuple[int, ...]  # its row, and its column if that is known
    labels: tuple[str, ...]  # its lab, point and artefact
    texts: tuple[str, ...]

    def __str__(self) -> str:
        return f'"{shown(filter(None, (*self.labels, *self.texts)))}"'

    @property
    def owner(self) -> tuple[object, ...]:
        return self.file, *map(bare, self.labels)

    @property
    def essence(self) -> tuple[object, ...]:
        return *self.owner, *map(bare, self.texts)


def changes(connection: sa.Connection, sources: Sources, revision: Revision) -> Message | None:
    """Say how the cells differ from those of the stored revision, if it asked for the same ones."""
    stored_id, number = newest_revision(connection, revision.head["key"])
    stored = stored_tables(connection, stored_id, ["source"])
    if not _asks_the_same(connection, stored["source"], sources):
        return None
    stored |= stored_tables(connection, stored_id, ["entry", "point", *_TEXTS])
    pairs = [
        pair
        for name in _TEXTS
        for pair in _other_cells(_rows(stored, name), _rows(revision.tables, name), sources)
    ]
    if not pairs:
        return None
    lines = [f"\n  {old or 'nothing'} -> {new or 'nothing'}" for old, new in pairs[:_MOST_SHOWN]]
    if len(pairs) > _MOST_SHOWN:
        lines.append(f"\n  and {len(pairs) - _MOST_SHOWN} more")
    return Message(
        "other-cells",
        "the recipe now reaches other cells of {files} than revision {number} holds:{rows}",
        files=sorted({row.file for pair in pairs for row in pair if row}),
        number=number,
        rows="".join(lines),
        count=len(pairs),
    )


def stored_tables(
    connection: sa.Connection, revision_id: int, names: list[str]
) -> dict[str, Columns]:
    tables = {}
    for name in names:
        table = metadata.tables[name]
        rows = connection.execute(table.select().where(table.c.revision_id == revision_id)).all()
        tables[name] = {column.name: [row[at] for row in rows] for at, column in enumerate(table.c)}
    return tables


def _asks_the_same(connection: sa.Connection, stored: Columns, sources: Sources) -> bool:
    """Whether the files are the same, and the recipe is too in all that chooses and names cells.

    So a pin, a comment or another method lets no other cells in.
    """
    before = dict(zip(stored["file"], stored["sha256"], strict=True))
    now = {name: sha256(content) for name, content in sources.files.items()}
    if before == now:
        return True
    if RECIPE_FILE not in before or before != now | {RECIPE_FILE: before[RECIPE_FILE]}:
        return False
    content = source_content(connection, before[RECIPE_FILE])
    try:
        with notes.listening(lambda _: None):
            return _choices(parse_recipe(content or b"", RECIPE_FILE)) == _choices(sources.recipe)
    except InputError:
        return False


def _choices(recipe: Recipe) -> list[object]:
    tables = [table.model_dump(exclude={"label", "document"}) for table in tables_in(recipe)]
    return [tables, recipe.labs, recipe.point, list(recipe.artefacts)]


def records(tables: Mapping[str, Columns], name: str) -> Iterator[dict[str, Any]]:
    columns = tables.get(name, {})
    return (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))


def _rows(tables: Mapping[str, Columns], name: str) -> list[_Row]:
    """Return the rows of a table that come from cells, in the order of their files."""
    sources = {row["source_id"]: row for row in records(tables, "source")}
    labs = {row["entry_id"]: row["lab_as_printed"] for row in records(tables, "entry")}
    points = {row["point_id"]: (row["point"], row["artefact"]) for row in records(tables, "point")}
    rows = []
    for row in records(tables, name):
        source = sources[row["source_id"]]
        if source["file"] != RECIPE_FILE:
            names = (labs.get(row.get(key), "") for key in ("entry_id", "other_entry_id"))
            labels = (*names, *points.get(row.get("point_id"), ("", "")))
            place = tuple(row[key] or 0 for key in _PLACE if key in row)
            texts = tuple(str(row[key] or "") for key in _TEXTS[name])
            rows.append(_Row(source["file"], source["table_number"] or 0, place, labels, texts))
    return sorted(rows)


def _other_cells(
    before: Sequence[_Row], now: Sequence[_Row], sources: Sources
) -> list[tuple[_Row | None, _Row | None]]:
    """Pair each stored row that is no longer read with the one that is read in its stead."""
    if before == now:
        return []
    moved = _standing_elsewhere(before, now, sources)
    matched = Counter(row.essence for row in before if row not in moved)
    matched &= Counter(row.essence for row in now)
    gone = _without([row for row in before if row not in moved], matched.copy())
    new = defaultdict(list)
    for row in _without(now, matched):
        new[row.owner].append(row)
    pairs: list[tuple[_Row | None, _Row | None]] = []
    lost = []
    for old in sorted([*gone, *moved]):
        if not new[old.owner]:
            lost.append(old)
            continue
        successor = new[old.owner].pop(0)
        if old in moved or not all(map(_is_better_read, old.texts, successor.texts)):
            pairs.append((old, successor))
    return [*pairs, *zip_longest(lost, sorted(chain.from_iterable(new.values())))]


def _without(rows: Sequence[_Row], counts: Counter[tuple[object, ...]]) -> list[_Row]:
    remaining = []
    for row in rows:
        counts[row.essence] -= 1
        if counts[row.essence] < 0:
            remaining.append(row)
    return remaining


def _is_better_read(old: str, new: str) -> bool:
    """Whether characters were only dropped or only added, as a hidden digit or an exponent is.

    >>> _is_better_read("20.12", "−0.12"), _is_better_read("10.12", "10.32")
    (True, False)
    """
    shorter, longer = sorted((bare(old), bare(new)), key=len)
    rest = iter(longer)
    return all(character in rest for character in shorter)


def _standing_elsewhere(before: Sequence[_Row], now: Sequence[_Row], sources: Sources) -> set[_Row]:
    """Return the rows with a text that is no longer read, though its file still has it.

    Such a text was not misread. The whole column must be there, since one cell may be by chance.
    """
    read = {(row.owner, at, text) for row in now for at, text in enumerate(row.texts)}
    columns = defaultdict(list)
    for row in before:
        columns[row.file, row.table, row.place[1:]].append(row)
    grids = {reading.table.file: reading.grids for reading in sources.readings}
    moved: set[_Row] = set()
    for (file, _, _), rows in columns.items():
        for at, texts in enumerate(zip(*(row.texts for row in rows), strict=True)):
            unread = [row for row in rows if (row.owner, at, row.texts[at]) not in read]
            if unread and all(texts) and list(texts) in lookalikes(texts, grids.get(file, ())):
                moved.update(unread)
    return moved
