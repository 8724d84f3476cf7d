"""PDF with a text layer: ruled tables by their rules, and the others by where their text stands."""

import io
import logging
import re
import zlib
from collections.abc import Iterator, Sequence
from typing import Any

from kcdb import notes
from kcdb.errors import InputError
from kcdb.formats import limits
from kcdb.formats.cells import one_line, spread, with_captions
from kcdb.formats.columns import is_number
from kcdb.formats.continuation import Part, joined
from kcdb.formats.geometry import Block, Chunk, Row, find_blocks
from kcdb.formats.grid import Found
from kcdb.formats.pdf.characters import Glyph, glyphs_by_direction, reading_order, to_rows
from kcdb.formats.pdf.margins import Page, without_margins
from kcdb.formats.refusals import damaged

# pdfminer logs each quirk of a file, none of which the user can act on.
logging.getLogger("pdfminer").addHandler(logging.NullHandler())

_STREAM = re.compile(rb"(?<!end)stream\r?\n")


def read_pdf(data: bytes, name: str) -> list[Found]:
    """Return the tables, with those that run over pages joined."""
    import pdfplumber

    _check(data, name)
    pages: list[Page] = []
    ruled: list[dict[str, Part]] = []
    scans: list[int] = []
    overlaid: list[int] = []
    with damaged(name, "PDF"), pdfplumber.open(io.BytesIO(data)) as pdf:
        for page in pdf.pages:
            runs, parts = _read_page(page)
            pages.append(runs)
            ruled.append(parts)
            pictured = sum(image["width"] * image["height"] for image in page.images)
            if pictured > 0.5 * page.width * page.height or (page.images and not page.chars):
                (scans if len(page.chars) < 100 else overlaid).append(page.page_number)
            page.close()
    flows = [list(_flow(runs, ruled[at], at + 1)) for at, runs in enumerate(without_margins(pages))]
    tables = with_captions(joined(flows))
    if not tables and (scans or not any(flows)):
        raise InputError(
            f"{name} is a scan, or has no text layer: its pages are pictures. Ask for the original"
            " file, or type the table into a CSV file."
        )
    if scans:
        notes.warn(f"{name}: tables on scanned pages cannot be read ({_listed(scans)}).")
    if overlaid := [n for n in overlaid if any(isinstance(item, Part) for item in flows[n - 1])]:
        notes.warn(
            f"{name}: the text lies over a picture ({_listed(overlaid)}). If it was recognised"
            " from a scan, check every digit."
        )
    return tables


def _listed(pages: Sequence[int]) -> str:
    return "page " + ", ".join(map(str, pages[:10])) + " and more" * (len(pages) > 10)


def _check(data: bytes, name: str) -> None:
    """Apply the limits first, since pdfminer is slow and unpacks whatever it is given."""
    import pypdfium2

    size, view = 0, memoryview(data)
    for found in _STREAM.finditer(data):
        if b"/Image" in data[max(0, found.start() - 400) : found.start()].rpartition(b"obj")[2]:
            continue  # never unpacked
        unpacker = zlib.decompressobj()
        try:
            for at in range(found.end(), len(data), 16_384):
                size += len(unpacker.decompress(view[at : at + 16_384]))
                limits.check(name, size, limits.UNPACKED_BYTES, "bytes when unpacked")
                if unpacker.eof:
                    break
        except zlib.error:
            continue
    with damaged(name, "PDF"):
        try:
            document = pypdfium2.PdfDocument(data)
        except pypdfium2.PdfiumError as error:
            if "password" in str(error).lower():
                raise InputError(
                    f"{name} is protected by a password. Save a copy without one."
                ) from None
            raise
        count = len(document)
        document.close()
    limits.check(name, count, limits.PAGES, "pages")


def _read_page(page: Any) -> tuple[Page, dict[str, Part]]:
    """Return the lines outside ruled tables, and those tables by their stand-ins."""
    directions = glyphs_by_direction(page.chars, page.height)
    glyphs = directions.pop(0, [])
    rules = [(edge["x0"], edge["top"], edge["bottom"]) for edge in page.vertical_edges]
    ruled: dict[str, Part] = {}
    # A plot can have thousands of strokes, and pdfplumber tries every pair of them.
    for table in page.find_tables() if glyphs and 1 < len(rules) < 3000 else ():
        if part := _ruled(table, glyphs, page.page_number):
            # A stand-in keeps the table's place in the order of reading.
            left, top, right, _ = table.bbox
            key = f"\0{len(ruled)}\0"
            ruled[key] = part
            glyphs = [glyph for glyph in glyphs if not _inside(glyph, table.bbox)]
            glyphs.append(Glyph(left, right, top + 5, 5, key))
    runs = reading_order(glyphs, rules, page.width)
    runs += [to_rows(turned) for turned in directions.values() if len(turned) > 30]
    return runs, ruled


def _flow(runs: Page, ruled: dict[str, Part], page: int) -> Iterator[str | Part]:
    for run in runs:
        plain: list[Row] = []
        for row in run:
            keys = re.findall("\0[0-9]+\0", row.text)
            if keys:
                yield from _unruled(plain, page)
                yield from (ruled.pop(key) for key in keys)
                plain = []
            else:
                plain.append(row)
        yield from _unruled(plain, page)
    yield from ruled.values()


def _unruled(rows: Sequence[Row], page: int) -> Iterator[str | Part]:
    for item in find_blocks(rows):
        if isinstance(item, Block):
            yield Part(Found(item.cells(), page=page), item)
        else:
            yield item.text


def _inside(glyph: Glyph, box: Sequence[float]) -> bool:
    left, top, right, bottom = box
    return (
        left <= (glyph.left + glyph.right) / 2 < right
        and top <= glyph.base - 0.3 * glyph.size < bottom
    )


def _ruled(table: Any, glyphs: Sequence[Glyph], page: int) -> Part | None:
    """Return the table if rules enclose every cell. Otherwise its text is a better guide."""
    left, top, right, bottom = table.bbox
    xs, ys = (sorted({cell[side] for cell in table.cells}) for side in (0, 1))
    own = [glyph for glyph in glyphs if _inside(glyph, table.bbox)]
    if len(xs) < 2 or not own:
        return None
    beside = [
        g for g in glyphs if _inside(g, (-1e9, top, 1e9, bottom)) and not _inside(g, table.bbox)
    ]
    if any(_is_outer_cell(chunk, left, right) for row in to_rows(beside) for chunk in row.chunks):
        return None
    # With rules only between rows, the first and the last row may lie outside them.
    for box in ((left, top - 18, right, top), (left, bottom, right, bottom + 18)):
        for line in to_rows([glyph for glyph in glyphs if _inside(glyph, box)]):
            if len(line.chunks) >= len(xs) and len(line.text.split()) <= 3 * len(xs):
                return None
    rows = [[""] * len(xs) for _ in ys]
    merged = []
    for box in table.cells:
        lines = to_rows([glyph for glyph in own if _inside(glyph, box)])
        numbers = [c.text for line in lines for c in line.chunks if is_number(c.text)]
        if len(numbers) > 1 or sum(len(line.chunks) > 1 for line in lines) > 2:
            return None
        row, column = ys.index(box[1]), xs.index(box[0])
        rows[row][column] = one_line("\n".join(line.text for line in lines))
        merged.append(
            (row, column, sum(y < box[3] - 1 for y in ys), sum(x < box[2] - 1 for x in xs))
        )
    for span in merged:
        spread(rows, *span)
    rows = [row for row in rows if any(row)]
    used = [at for at in range(len(xs)) if any(row[at] for row in rows)]
    if len(used) < 2 or 3 * sum(bool(cell) for row in rows for cell in row) < len(rows) * len(used):
        return None  # the grid of a plot
    wide = [at for at, x in enumerate(xs) if at in used or [*xs, right][at + 1] - x > 8]
    return Part(Found([[row[at] for at in wide] for row in rows], page=page), None)


def _is_outer_cell(chunk: Chunk, left: float, right: float) -> bool:
    """Whether text beside the rules is a column of the table, and not the page's other column."""
    near = left - chunk.right < 120 and chunk.left - right < 120
    return near and chunk.right - chunk.left < 110 and not chunk.text.endswith((".", ":", "\0"))
