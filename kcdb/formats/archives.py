"""XLSX, ODS and DOCX files as what they all are: ZIP archives of XML."""

import io
import posixpath
import re
import zipfile
from collections.abc import Mapping
from typing import Any, NamedTuple

from lxml import etree

from kcdb.errors import InputError
from kcdb.formats import limits
from kcdb.formats.limits import damaged

_DOCTYPE = re.compile(rb"<\0?!\0?(?:D\0?O\0?C\0?T\0?Y\0?P\0?E|E\0?N\0?T\0?I\0?T\0?Y)")
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")


class Link(NamedTuple):
    """A pointer from one part of an XLSX or DOCX file to another."""

    id: str
    path: str


def xml_parts(data: bytes, name: str) -> dict[str, bytes]:
    """Return the archive's XML by path, if it is within the limits and declares no entities."""
    with damaged(name, "archive"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        limits.check(name, len(members), limits.PARTS, "parts")
        # zipfile stops at a member's declared size, so these sizes cannot understate.
        size = sum(member.file_size for member in members)
        limits.check(name, size, limits.UNPACKED_BYTES, "bytes when unpacked")
        parts = {
            member.filename: archive.read(member)
            for member in members
            if member.filename.lower().endswith((".xml", ".rels"))
        }
    for path, xml in parts.items():
        if _DOCTYPE.search(xml[:100_000]):
            raise InputError(
                "office-xml-entities",
                "{file} declares XML entities in {part}, which kcdb does not read. Open it in"
                " an office program and save it again.",
                file=name,
                part=path,
            )
    return parts


def as_transitional(data: bytes, parts: Mapping[str, bytes]) -> bytes:
    """Return a Strict Open XML file with the namespaces that libraries know."""
    if not any(_STRICT.search(xml[:2000]) for xml in parts.values()):
        return data
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(out, "w") as new:
        for path in dict.fromkeys(old.namelist()):
            usual = rb"http://schemas.openxmlformats.org/\1/2006/"
            new.writestr(path, _STRICT.sub(usual, parts[path]) if path in parts else old.read(path))
    return out.getvalue()


def links(parts: Mapping[str, bytes], source: str, kind: str) -> list[Link]:
    """Return a part's links to parts of one kind. The ``source`` "" is the whole file."""
    folder, file = posixpath.split(source)
    listed = parse_xml(parts.get(posixpath.join(folder, "_rels", f"{file}.rels"), b"<none/>"))
    kept = []
    for link in listed:
        if link.get("Type", "").endswith(f"/{kind}"):
            path = posixpath.normpath(posixpath.join(folder, link.get("Target")))
            kept.append(Link(link.get("Id"), path.lstrip("/")))
    return kept


def parse_xml(xml: bytes) -> Any:
    return etree.fromstring(xml, etree.XMLParser(resolve_entities=False, no_network=True))


def local_name(element: Any) -> str:
    """Return a tag without its namespace, which differs between versions of a format."""
    return element.tag.rpartition("}")[2] if isinstance(element.tag, str) else ""


def attributes(element: Any) -> dict[str, str]:
    """Return an element's attributes, by their names without a namespace."""
    return {name.rpartition("}")[2]: value for name, value in element.attrib.items()}
