"""The pilot's own Word document, in which marks such as {{results}} are replaced."""

import io
from collections.abc import Iterator, Mapping
from itertools import accumulate
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import docx
from docx.opc.exceptions import OpcError
from docx.oxml.ns import qn
from lxml import etree

from kcdb import notes
from kcdb.errors import InputError
from kcdb.formats.files import read_bytes
from kcdb.render.plots.canvas import plain
from kcdb.render.report.parts import Section
from kcdb.render.report.prose import FIELD, filled
from kcdb.render.report.sections import KINDS
from kcdb.render.report.word import Document

_KEEP_SPACES = "{http://www.w3.org/XML/1998/namespace}space"


class Template:
    def __init__(self, path: Path) -> None:
        self._path = path
        content = io.BytesIO(read_bytes(path))
        try:
            self._file = docx.Document(content)
        except (BadZipFile, OpcError, KeyError, ValueError, etree.XMLSyntaxError):
            raise InputError(
                "template-not-word", "{file} is not a Word document. Save it as DOCX.", file=path
            ) from None

    def _places(self) -> Iterator[tuple[Any, str]]:
        """Yield each paragraph that holds only the mark of a section."""
        for paragraph in self._file.paragraphs:
            mark = FIELD.fullmatch(paragraph.text.strip())
            if mark and mark[1] in KINDS:
                yield paragraph.paragraph_format.element, mark[1]

    def sections(self) -> list[str]:
        return [key for _, key in self._places()]

    def filled(self, sections: list[tuple[str, Section]], fields: Mapping[str, str]) -> Document:
        """Put each section where its mark is. Without such marks, all follow the pilot's text."""
        places = list(self._places())
        for paragraph in self._paragraphs():
            if all(paragraph is not place for place, _ in places):
                self._fill(paragraph, fields)
        document, body = Document(self._file), self._file.element.body
        by_key = {section.key: section for _, section in sections}
        for place, key in places:
            before = set(body)
            if key in by_key:
                document.add_parts(by_key[key].parts)
            else:
                notes.warn("section-empty", "the report has nothing for {{{{{key}}}}}.", key=key)
            for element in [element for element in body if element not in before]:
                place.addprevious(element)
            # The paragraph may end a section of Word's, so only its text goes.
            for text in place.iter(qn("w:t")):
                text.text = ""
        if not places:
            document.add_sections(sections)
        return document

    def _paragraphs(self) -> Iterator[Any]:
        yield from self._file.element.iter(qn("w:p"))
        for link in self._file.part.rels.values():
            if link.reltype.endswith(("/header", "/footer")):
                yield from link.target_part.element.iter(qn("w:p"))

    def _fill(self, paragraph: Any, fields: Mapping[str, str]) -> None:
        """Word may cut a mark into several runs. The value takes the look of the first."""
        texts = list(paragraph.iter(qn("w:t")))
        pieces = [text.text or "" for text in texts]
        starts = list(accumulate(map(len, pieces), initial=0))
        for mark in reversed(list(FIELD.finditer("".join(pieces)))):
            value = plain(filled(mark[1], fields, self._path))
            for text, piece, start in zip(texts, pieces, starts, strict=False):
                first, last = max(mark.start() - start, 0), min(mark.end() - start, len(piece))
                if first < last:
                    text.text, value = text.text[:first] + value + text.text[last:], ""
                    text.set(_KEEP_SPACES, "preserve")
