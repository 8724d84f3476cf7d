"""Open a file and hand it to the reader for its kind."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from kcdb import notes
from kcdb.errors import InputError
from kcdb.formats import limits
from kcdb.formats.grid import Grid, RawTable, finish
from kcdb.formats.limits import unread_kind
from kcdb.formats.reshaping import unfolded
from kcdb.formats.text.decoding import decode
from kcdb.formats.text.delimited import is_delimited, read_delimited
from kcdb.messages import Message
from kcdb.vocabulary.paths import local_path

_WEB_PAGES = ("html", "htm", "xhtml")
_LATEX_TABLE = re.compile(r"\\begin\s*\{\w*(?:[tT]abul|table|tblr)")
_LATEX_ROW = re.compile(r"&[^&\n]*\\\\")
_CERTIFICATE = re.compile(r"<(?:[\w.-]+:)?digitalCalibrationCertificate\b")
_MAIN_PARTS = ("word/document.xml", "xl/workbook.xml", "xl/workbook.bin")
_UNREAD_KINDS: list[tuple[tuple[bytes, ...], str, str]] = [
    (
        (b"\x89PNG", b"\xff\xd8\xff", b"GIF8", b"II*\0", b"MM\0*"),
        "a picture or a scan",
        "Type the table into a CSV file.",
    ),
    ((b"{\\rtf",), "an RTF document", "Save it as DOCX."),
    ((b"\x1f\x8b", b"7z\xbc\xaf", b"Rar!\x1a", b"\xfd7zXZ"), "an archive", "Unpack it first."),
    ((b"PAR1\x15",), "a Parquet file", "Save the table as CSV."),
]


def read_bytes(path: str | Path) -> bytes:
    """Return a file's content, if it is within the size limit."""
    local = local_path(path)
    try:
        with open(local, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            limits.check(str(path), size, limits.FILE_BYTES, "bytes")
            # A pipe or a device has no size to go by.
            data = file.read(size or limits.FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(
            "no-such-file", "{file} does not exist. Check the name and the folder.", file=str(path)
        ) from None
    except IsADirectoryError:
        raise InputError(
            "folder-for-file", "{file} is a folder. Name a file in it.", file=str(path)
        ) from None
    except (OSError, ValueError) as error:
        raise InputError(
            "file-unreadable",
            "{file} cannot be read: {cause}.",
            file=str(path),
            cause=str(getattr(error, "strerror", error)),
        ) from None
    limits.check(str(path), len(data), limits.FILE_BYTES, "bytes")
    return data


def read_grids(
    data: bytes, name: str, *, encoding: str | None = None, latex: bool = True
) -> list[Grid]:
    """Return the tables in a file, in reading order.

    The content decides what kind of file it is. ``name`` is for messages, and its suffix tells
    the kinds of text apart. Without ``latex``, LaTeX's tables are read as any text is, and have
    the rows and columns that release 0.2.0 gave them.
    """
    limits.check(name, len(data), limits.FILE_BYTES, "bytes")
    tables = _read_binary(data, name)
    if tables is None:
        tables = _read_textual(data, name, encoding, latex)
    grids = finish(tables, name)
    # A sheet or a CSV file keeps the columns that its user sees.
    if any(grid.part.startswith("table") for grid in grids):
        grids = list(map(unfolded, grids))
    return grids


def selected(
    grids: Sequence[Grid], name: str, table: int | str | None, page: int | None
) -> list[Grid]:
    """Return the tables with this number or on this page, or say that there are none."""
    if not grids:
        raise InputError(
            "file-without-tables",
            "No table was found in {file}. Save or type the table as CSV or XLSX.",
            file=name,
        )
    chosen = list(grids)
    if page is not None:
        if not any(grid.page for grid in grids):
            raise InputError(
                "file-without-pages",
                "{file} has no page numbers. Choose with {--table} in place of {--page}.",
                file=name,
            )
        chosen = [grid for grid in chosen if (grid.page or 0) <= page <= (grid.last_page or 0)]
    if table is not None:
        sheet = f"sheet {table}".casefold()
        by_number = [grid for grid in chosen if str(grid.number) == str(table)]
        chosen = by_number or [grid for grid in chosen if grid.part.casefold() == sheet]
    if not chosen:
        what = "table" if table is None else f"table {table}"
        raise InputError(
            "table-not-in-file",
            "{file} has no {what}. It has {count} in all, which {$tables} lists.",
            file=name,
            what=what if page is None else f"{what} on page {page}",
            count=len(grids),
        )
    return chosen


def _read_binary(data: bytes, name: str) -> list[RawTable] | None:
    if b"%PDF-" in data[:1024]:
        from kcdb.formats.pdf.pages import read_pdf

        return read_pdf(data, name)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        from kcdb.formats.sheets.xls import read_xls

        return read_xls(data, name)
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _read_office(data, name)
    for starts, what, fix in _UNREAD_KINDS:
        if data.startswith(starts):
            raise unread_kind(name, what, fix)
    return None


def _read_office(data: bytes, name: str) -> list[RawTable]:
    from kcdb.formats.archives import Archive, local_name

    archive = Archive(data, name)
    manifest = archive.read("META-INF/manifest.xml")
    if b"encryption-data" in manifest:
        raise limits.protected(name)
    with limits.damaged(name, "archive"):
        main = archive.linked("", "officeDocument", *_MAIN_PARTS)
        kind = "binary" if main.endswith(".bin") else local_name(archive.xml(main))
    if kind == "document":
        from kcdb.formats.word import read_docx

        return read_docx(archive, main)
    if kind == "workbook":
        from kcdb.formats.sheets.xlsx import read_xlsx

        return read_xlsx(archive, main)
    if kind == "binary":
        from kcdb.formats.sheets.xlsb import read_xlsb

        return read_xlsb(archive, main)
    if b"opendocument.spreadsheet" in data[:200] + manifest[:2000]:
        from kcdb.formats.sheets.ods import read_ods

        return read_ods(archive)
    if "content.xml" in archive:
        raise unread_kind(name, "an OpenDocument text or drawing", "Save it as DOCX or PDF.")
    if kind == "presentation":
        raise unread_kind(name, "a presentation", "Save it as PDF.")
    raise unread_kind(name, "an archive", "Unpack it, or save it as XLSX, ODS or DOCX.")


def _read_textual(data: bytes, name: str, encoding: str | None, latex: bool) -> list[RawTable]:
    suffix = name.rpartition(".")[2].lower()
    delimited = suffix in ("csv", "tsv")
    text = decode(data, name, encoding)
    if "\x1b" in text:  # the colours of a table that was copied from a terminal
        text = re.sub(r"\x1b\[[0-9;]*m", "", text)
    if not text.strip():
        raise InputError("file-empty", "{file} is empty.", file=name)
    start = text[:2000].lstrip().lower()
    if start.startswith("<") and _CERTIFICATE.search(text[:20_000]):
        from kcdb.formats.text.certificate import read_certificate

        return read_certificate(data, name)
    if start.startswith("<") and re.search("<(?:!doctype html|html|table|body|meta)", start):
        suffix = "html"
    elif start.startswith(("<?xml", '{"', "[{")) and suffix not in _WEB_PAGES:
        raise unread_kind(name, "XML or JSON", "Save the table as CSV or XLSX.")
    elif delimited:
        tabbed = suffix == "tsv" and "\t" in text
        return [read_delimited(text, name, "\t" if tabbed else None)]
    if suffix == "ncb" or re.search(r"(?m)^(?:nicob version|lablabels) ?=", start):
        from kcdb.formats.text.consensus_builder import read_ncb

        return [read_ncb(text, name)]
    has_latex = suffix == "tex" or _LATEX_TABLE.search(text) or _LATEX_ROW.search(text)
    if has_latex and suffix not in _WEB_PAGES:
        return _read_latex(text, name, suffix, latex)
    return _read_prose(text, name, suffix)


def _read_latex(text: str, name: str, suffix: str, as_latex: bool) -> list[RawTable]:
    """Return the tables of a LaTeX file, or of a text that has some tables in LaTeX."""
    from kcdb.formats.latex.tables import latex_tables

    is_latex_alone = suffix == "tex" or "\\begin{document}" in text
    try:
        placed = latex_tables(re.sub(r"\r\n?", "\n", text), name) if as_latex else []
    except InputError as error:
        if is_latex_alone:
            raise
        notes.warn(error.message)
        placed = []
    if placed and is_latex_alone:
        return [table for _, table in placed]
    tables = _read_prose(text, name, suffix, placed)
    for table in tables:
        if any(_LATEX_ROW.search(" ".join(row)) and "\\\\" in row[-1] for row in table.rows):
            table.doubts.append(
                Message(
                    "latex-read-as-text",
                    "LaTeX is read as plain text here, and a row can be lost. Put the rows in a"
                    " tabular. A recipe also needs format = 2, which gives other numbers to the"
                    " rows and columns.",
                )
            )
    return tables


def _read_prose(
    text: str, name: str, suffix: str, known: Sequence[tuple[range, RawTable]] = ()
) -> list[RawTable]:
    if suffix not in (*_WEB_PAGES, "md") and not known and is_delimited(text):
        return [read_delimited(text, name)]
    from kcdb.formats.cells import with_captions
    from kcdb.formats.text.prose import read_text

    tables = [] if suffix in _WEB_PAGES else read_text(text, name, known)
    if re.search("(?i)<table", text):
        from kcdb.formats.text.html import html_flow

        tables += with_captions(html_flow(text, name))
    return tables
