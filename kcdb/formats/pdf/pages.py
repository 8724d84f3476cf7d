"""PDF with a text layer: ruled tables by their rules, and the others by where their text stands."""

import logging
import re
import threading
import zlib
from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from functools import partial
from typing import Any

import pypdfium2

from kcdb import notes, progress
from kcdb.errors import InputError
from kcdb.formats import limits
from kcdb.formats.cells import CAPTION, with_captions
from kcdb.formats.columns import header_score, is_number
from kcdb.formats.continuation import Part, join_parts
from kcdb.formats.geometry import Row
from kcdb.formats.grid import RawTable
from kcdb.formats.limits import damaged, protected
from kcdb.formats.pdf.interpreter import Painted, painted_pages
from kcdb.formats.pdf.layout import PageLayout, lay_out
from kcdb.formats.pdf.unseen import Pixels
from kcdb.messages import Message

_Runs = list[list[Row]]  # a page's runs of lines, in reading order

# pdfminer logs each quirk of a file, none of which the user can act on.
logging.getLogger("pdfminer").addHandler(logging.NullHandler())

_EDGE_LINES = 2
_STREAM = re.compile(rb"(?<!end)stream\r?\n")
_PDFIUM = threading.Lock()  # it must not be called from two threads at once


def read_pdf(data: bytes, name: str) -> list[RawTable]:
    """Return the tables, with those that run over pages joined."""
    _check_size(data, name)
    layouts: list[PageLayout] = []
    scans: list[int] = []
    overlaid: list[int] = []
    with _PDFIUM, damaged(name, "PDF"), closing(_open(data, name)) as document:
        limits.check(name, len(document), limits.PAGES, "pages")
        pages = progress.counted(painted_pages(data), "Reading pages", len(document))
        for at, page in enumerate(pages):
            characters = sum(map(len, page.glyphs.values()))
            pictures = [box for box, _, kind in page.marks if kind in ("picture", "overlay")]
            pictured = sum((right - left) * (bottom - top) for left, top, right, bottom in pictures)
            if pictured > 0.5 * page.width * page.height or (pictures and not characters):
                if characters < 100:
                    scans.append(at + 1)
                else:
                    overlaid.append(at + 1)
            # Text that was recognised in a scan is not painted, so its ink tells nothing.
            recognised = at + 1 in overlaid and 2 * len(page.unpainted) > characters
            pixels = None if recognised else partial(_draw, document, at, page)
            layouts.append(lay_out(page, at + 1, pixels))
    trimmed = _without_margins([layout.runs for layout in layouts])
    for layout, runs in zip(layouts, trimmed, strict=True):
        layout.runs = runs
    flows = [layout.flow() for layout in layouts]
    for number in overlaid:
        for part in (item for item in flows[number - 1] if isinstance(item, Part)):
            part.table.doubts.append(
                Message(
                    "text-over-picture",
                    "the text on page {page} lies over a picture. If it was recognised from a scan,"
                    " check every digit.",
                    page=number,
                )
            )
    tables = with_captions(join_parts(flows))
    if not tables and (scans or not any(flows)):
        raise InputError(
            "pdf-is-a-scan",
            "{file} is a scan, or has no text layer: its pages are pictures. Ask for the original"
            " file, or type the table into a CSV file.",
            file=name,
        )
    if scans:
        notes.warn(
            "pdf-scanned-pages",
            "{file}: tables on scanned pages cannot be read (page {pages}{more}).",
            file=name,
            pages=scans[:10],
            more=" and more" if len(scans) > 10 else "",
        )
    return tables


def _without_margins(pages: Sequence[_Runs]) -> list[_Runs]:
    """Drop running heads, feet and page numbers, which would pass for rows of a table.

    They are the lines at the top and bottom that recur in the same place on many pages.
    """
    counts = Counter(key for page in pages for key in set(map(_margin_key, _edges(page))) if key)
    # A third, since odd and even pages may differ, and front pages have no head at all.
    running = {key for key, count in counts.items() if count >= max(2, len(pages) / 3)}
    kept = []
    for page in pages:
        gone = {id(row) for row in _edges(page) if _margin_key(row) in running}
        kept.append([[row for row in run if id(row) not in gone] for run in page])
    return kept


def _edges(page: _Runs) -> list[Row]:
    rows = sorted((row for run in page for row in run), key=lambda row: row.y)
    return [*rows[:_EDGE_LINES], *rows[-_EDGE_LINES:]]


def _margin_key(row: Row) -> tuple[str, int] | None:
    """Return what a margin's line keeps from page to page. None for what may be a table's."""
    numbers = [cell for cell in row.cells if is_number(cell)]
    if len(numbers) > 1 or (numbers and not numbers[0].strip("-– ").isdecimal()):
        return None
    if "\0" in row.text or CAPTION.match(row.text) or header_score(row.cells) > 1:
        return None
    return re.sub("[0-9]+", "0", row.text), round(row.y / 4)


def _open(data: bytes, name: str) -> Any:
    try:
        return pypdfium2.PdfDocument(data)
    except pypdfium2.PdfiumError as error:
        if re.search("(?i)password|security", str(error)):
            raise protected(name) from None
        raise


def _draw(document: Any, index: int, painted: Painted, direction: int) -> Pixels:
    with closing(document[index]) as page:
        return Pixels(page, painted, direction)


def _check_size(data: bytes, name: str) -> None:
    """Apply the limit first, since pdfminer unpacks whatever it is given."""
    size, view = 0, memoryview(data)
    for stream in _STREAM.finditer(data):
        if b"/Image" in data[max(0, stream.start() - 400) : stream.start()].rpartition(b"obj")[2]:
            continue  # never unpacked
        unpacker = zlib.decompressobj()
        try:
            for at in range(stream.end(), len(data), 16_384):
                size += len(unpacker.decompress(view[at : at + 16_384]))
                limits.check(name, size, limits.UNPACKED_BYTES, "bytes when unpacked")
                if unpacker.eof:
                    break
        except zlib.error:
            continue
