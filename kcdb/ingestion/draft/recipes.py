"""Draft recipes from a report: one for each comparison whose results it prints."""

import re
from collections.abc import Mapping, Sequence
from itertools import filterfalse
from pathlib import Path

import polars as pl

from kcdb import notes
from kcdb.errors import InputError
from kcdb.formats.columns import loose_end
from kcdb.formats.files import read_bytes, selected
from kcdb.formats.grid import Grid
from kcdb.ingestion.draft import assigned, lab_tables, submitted
from kcdb.ingestion.draft.captions import heading_of, identifier_of, name_places, tell_apart
from kcdb.ingestion.draft.method import settle_method
from kcdb.ingestion.draft.outline import MARK, Outline, not_offered, recipe_text, table_numbers
from kcdb.ingestion.draft.pages import add_matrices, page_outlines
from kcdb.ingestion.draft.reproduction import printed_in
from kcdb.ingestion.draft.rows import read_block
from kcdb.ingestion.draft.screening import screen
from kcdb.ingestion.draft.selection import leave_out_extras, point_out_unread
from kcdb.ingestion.recipe.parsing import RECIPE_FILE, parse_recipe
from kcdb.ingestion.recipe.pinning import with_pins
from kcdb.messages import Message
from kcdb.tables.inference.blocks import Block, Setting
from kcdb.tables.reader.plausibility import warn_of_lost_signs
from kcdb.tables.segments import read_tables
from kcdb.vocabulary.names import name_key
from kcdb.vocabulary.paths import local_path

_MOST_REASONS = 8


def draft(
    file: str | Path,
    out: str | Path,
    *,
    table: int | str | Sequence[int | str] | None = None,
    page: int | None = None,
    encoding: str | None = None,
    force: bool = False,
) -> pl.DataFrame:
    """Write a commented recipe for the results in a report or a KCDB page.

    Each guess has a CONFIRM mark. ``Store.ingest`` takes the recipe once all are deleted.

    Args:
        file: The report, workbook or page. It is copied beside the recipe.
        out: The folder for the recipe. Several comparisons get a folder each under it.
        table: Use only this table or sheet, or these. ``kcdb.tables`` gives the numbers.
        page: Use only the tables on this page of a PDF file.
        encoding: The code page of a text file, such as "cp1250". Default: it is detected.
        force: Overwrite a recipe that was edited.

    Returns:
        A row for each recipe: its comparison, the tables that it reads, how many results and
        marks it has, and its path.

    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as out:
    ...     draft("tests/fixtures/cases/reading/table-per-lab.md", out)["tables", "results"].rows()
    [('1, 2, 3', 9)]
    """
    file, out = local_path(file), local_path(out)
    data, name = read_bytes(file), str(file)
    grids = read_tables(data, name, encoding)
    copy = "source.txt" if file.name == RECIPE_FILE else file.name
    if not (table or page) and (text := submitted.recipe_in(grids, copy)):
        return _of_submission(text, out, copy, data, grids, force)
    asked: Sequence[int | str | None] = [table] if isinstance(table, int | str) else table or [None]
    wanted = {
        grid.number
        for name_or_number in asked
        for grid in selected(grids, name, name_or_number, page)
    }
    # A file that is one table leaves nothing to choose.
    is_chosen = bool(table) or (len(grids) == 1 and not grids[0].part.startswith("table"))
    outlines, refused = _outlines(grids, wanted, file.stem, asked=is_chosen)
    reasons = [why for _, why in sorted(refused.items())][:_MOST_REASONS]
    if refused and not outlines:
        raise InputError(
            "no-table-passes",
            "No table in {file} passed the tests for results. {reasons} To draft one all the same,"
            " give {--table}.",
            file=name,
            reasons=" ".join(reasons),
        )
    for why in reasons:
        notes.note(why)
    if not outlines:
        raise InputError(
            "nothing-to-draft",
            "No table in {file} was recognised as results: labs, values and uncertainties. See its"
            " tables with {$tables}, and give their columns in a recipe of your own.",
            file=name,
        )
    rows = []
    files: dict[Path, bytes] = {}
    for outline in outlines:
        text, identifier = recipe_text(outline, copy, encoding), str(outline.identifier.value)
        folder = out / re.sub(r"\W+", "-", identifier.lower()) if len(outlines) > 1 else out
        text = with_pins(text, folder / RECIPE_FILE, copy, data, grids)
        files |= {folder / RECIPE_FILE: text.encode(), folder / copy: data}
        numbers = {number for block in outline.active for number in table_numbers(block)}
        wanted -= numbers
        rows.append(
            {
                "comparison": identifier,
                "tables": ", ".join(map(str, sorted(numbers))),
                "results": sum(block.count for block in outline.active),
                "marks": text.count(MARK),
                "recipe": str(folder / RECIPE_FILE),
            }
        )
    not_drafted = sorted(wanted) if table else []
    for number in not_drafted:
        notes.warn(
            "table-not-drafted",
            "Table {table} was not recognised as results, and is not in the draft.",
            table=number,
        )
    _write(files, force)
    return pl.DataFrame(rows)


def _of_submission(
    text: str, out: Path, copy: str, data: bytes, grids: Sequence[Grid], force: bool
) -> pl.DataFrame:
    """Write the recipe that a workbook of ``report --kcdb`` brings along. It holds no guess."""
    path = out / RECIPE_FILE
    recipe = parse_recipe(text.encode(), f"{copy}, its recipe")
    numbers = [n for block in (*recipe.results, *recipe.degrees) for n in block.table or []]
    _write({path: with_pins(text, path, copy, data, grids).encode(), out / copy: data}, force)
    row = {
        "comparison": recipe.identifier,
        "tables": ", ".join(map(str, numbers)),
        "results": sum(len(grid.rows) - 1 for grid in grids if grid.number in numbers),
    }
    return pl.DataFrame([row | {"marks": 0, "recipe": str(path)}])


def _outlines(
    grids: Sequence[Grid], wanted: set[int], stem: str, *, asked: bool
) -> tuple[list[Outline], dict[int, Message]]:
    """Return the comparisons, and why each table that failed a test did so."""
    blocks = lab_tables.describe_tables(grids)
    add_matrices(grids, blocks)
    undescribed = [grid for grid in grids if not blocks[grid.number]]
    common = assigned.set_aside_common_columns(blocks)
    refused = screen(blocks, wanted if asked else ())
    outlines = []
    for outline in page_outlines(grids, blocks, stem) or _report_outlines(grids, blocks, stem):
        printed = printed_in(undescribed, outline.blocks)
        outline.blocks = [block for block in outline.blocks if block.grid.number in wanted]
        leave_out_extras(outline, printed, asked=asked)
        if not outline.active:
            refused |= {
                b.grid.number: not_offered(b.grid.number, b.left_out) for b in outline.blocks
            }
            continue
        for block in outline.active:
            _try_reading(block)
            rest = loose_end(block.grid, grids)
            if rest and not blocks[rest.number]:
                block.doubts.append(
                    f"table {rest.number} has no header, and may hold more of these results"
                )
        lab_tables.add_units(outline, grids)
        unread = wanted - {block.grid.number for block in outline.blocks}
        others = [grid for grid in grids if grid.number in unread]
        assigned.take_assigned_values(outline, others, common, printed)
        settle_method(outline, printed)
        lab_tables.join_labs(outline)
        outlines.append(outline)
    refused = {number: why for number, why in refused.items() if number in wanted}
    if outlines:
        outlines[0].refused |= refused
    chosen = [grid for grid in grids if grid.number in wanted - refused.keys()]
    point_out_unread(outlines, chosen, blocks)
    return outlines, refused


def _try_reading(block: Block) -> None:
    """Read a drafted block as an ingest would, and mark what would go wrong."""
    try:
        _, results = read_block(block, needs_dates=True)
    except InputError as error:
        block.doubts.append(str(error).removeprefix(f"{block.grid.file}, "))
        return
    heard: list[notes.Note] = []
    if block.kind == "degrees":
        with notes.listening(heard.append):
            warn_of_lost_signs(results)
    for note in heard:
        notes.repeat(note)
        block.doubts.append(note.plain.removeprefix(f"{block.grid.file}, "))


def _report_outlines(
    grids: Sequence[Grid], blocks: Mapping[int, list[Block]], stem: str
) -> list[Outline]:
    """Group the blocks by comparison. A summary has several, each under a heading of its own."""
    headings = [
        heading_of(grid)
        for grid in grids
        if any(block.kind == "results" for block in blocks[grid.number])
    ]
    is_summary = len({name_key(heading) for heading in headings if heading}) > 1
    current = identifier_of(grids, stem)
    outlines: dict[str, Outline] = {}
    for grid in grids:
        heading = heading_of(grid)
        if is_summary and heading:
            current = Setting(heading, "from a heading", True)
        name_places(blocks[grid.number])
        outline = outlines.setdefault(name_key(str(current.value)), Outline(current, []))
        outline.blocks += filterfalse(assigned.holds_references, blocks[grid.number])
    for outline in outlines.values():
        lab_tables.name_labs(outline.blocks)
        tell_apart(outline.blocks)
    return list(outlines.values())


def _write(files: dict[Path, bytes], force: bool) -> None:
    try:
        changed = {
            path: content
            for path, content in files.items()
            if not path.is_file() or path.read_bytes() != content
        }
        for path in changed:
            if path.exists() and not force:
                raise InputError(
                    "draft-exists",
                    "{path} exists, and may hold your edits. Give another {--out}, or {--force} to"
                    " overwrite it.",
                    path=str(path),
                )
        for path, content in changed.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
    except OSError as error:
        raise InputError(
            "draft-not-written",
            "{path} cannot be written: {cause}. Give another {--out}.",
            path=error.filename,
            cause=error.strerror,
        ) from None
