"""An XML file as an lxml tree without namespaces, and the D-SI uncertainties in it."""

import codecs
import re
import unicodedata
from collections.abc import Callable
from functools import partial
from io import BytesIO
from typing import Any, TypeAlias

from lxml import etree

from kcdb.errors import InputError
from kcdb.formats import limits

Node: TypeAlias = Any  # an element of lxml, which has no type annotations

_DEEPEST = 50
_CHUNK = 65_536
_LATE_DECLARATION = re.compile(rb"\A(\s+)(<\?xml[^>]*>)")


def text_at(node: Node, path: str) -> str | None:
    """Return the text at a path, or None if it is absent or blank."""
    return next((element.text for element in node.iterfind(path) if element.text), None)


def _as_declared(data: bytes) -> bytes:
    """Undo what an editor does: save as UTF-16 under the old declaration, or add a first line."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = re.sub(r"\A(\s*)<\?xml[^>]*>", r"\1", data.decode("utf-16")).encode()
    return _LATE_DECLARATION.sub(rb"\2\1", data.removeprefix(codecs.BOM_UTF8))


def _refuse_doctype(root: Node, origin: str) -> None:
    if root.getroottree().docinfo.doctype:
        raise InputError(
            "xml-doctype",
            "{file} has a DOCTYPE, which kcdb does not read. Remove it, with any entities that it "
            "declares.",
            file=origin,
        )


def parse_xml(data: bytes, origin: str, check_root: Callable[[Node, str], None]) -> Node:
    """Return the root. No entity is read, and a DOCTYPE is refused."""
    parser = etree.XMLPullParser(
        ("start", "end"),
        resolve_entities=False,
        load_dtd=False,
        no_network=True,
        remove_comments=True,
        remove_pis=True,
    )
    count = depth = 0
    try:
        for chunk in iter(partial(BytesIO(_as_declared(data)).read, _CHUNK), b""):
            try:
                parser.feed(chunk)
            finally:
                # What comes before a syntax error may be its cause, so it is told first.
                for event, node in parser.read_events():
                    if not count:
                        _refuse_doctype(node, origin)
                        check_root(node, origin)
                    if event == "start":
                        count += 1
                        depth += 1
                    else:
                        depth -= 1
                    limits.check(origin, count, limits.DOCUMENT_CELLS, "elements")
                    limits.check(origin, depth, _DEEPEST, "levels of elements")
        root = parser.close()
    except (etree.XMLSyntaxError, UnicodeError) as error:
        raise InputError(
            "xml-malformed",
            "{file}, line {line}: this is not well-formed XML ({cause}). If it was cut short or "
            "saved in another encoding than it declares, download it again.",
            file=origin,
            line=getattr(error, "lineno", 0) or 1,
            cause=re.sub(r", line \d+, column \d+$", "", getattr(error, "msg", str(error))),
        ) from None
    for node in root.iter():
        node.tag = node.tag.rpartition("}")[2]
        text = "".join([node.text or "", *(child.tail or "" for child in node)])
        node.text = unicodedata.normalize("NFC", " ".join(text.split()))
    return root


def uncertainty_of(real: Node) -> tuple[str | None, str | None]:
    """Return an uncertainty and its k as printed, from either generation of the D-SI."""
    for part in real.iter():
        ending = "XMLList" if part.tag.endswith("XMLList") else ""
        texts = {child.tag.removesuffix(ending): child.text or None for child in part}
        kind = part.tag.removesuffix(ending)
        if kind in ("standardMU", "coverageIntervalMU", "coverageInterval"):
            return texts.get("valueStandardMU") or texts.get("standardUnc"), "1"
        if kind in ("expandedMU", "expandedUnc"):
            size = texts.get("valueExpandedMU") or texts.get("uncertainty")
            return size, texts.get("coverageFactor")
    return None, None
