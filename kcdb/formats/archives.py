"""Workbooks and Word files as what most of them are: ZIP archives of XML."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from typing import Any
from urllib.parse import unquote

from lxml import etree

from kcdb.errors import InputError
from kcdb.formats import limits
from kcdb.formats.limits import damaged, protected

_DOCTYPE = re.compile(rb"<\0?!\0?(?:D\0?O\0?C\0?T\0?Y\0?P\0?E|E\0?N\0?T\0?I\0?T\0?Y)")
_ENCRYPTED = 1  # among the flags of a ZIP file's member


def _usual(path: str) -> str:
    r"""Spell a part's path in one way. Office programs take all spellings for the same.

    >>> _usual(r"\xl\worksheets\..\Shared%53trings.xml")
    'xl/sharedstrings.xml'
    """
    return posixpath.normpath(unquote(path).replace("\\", "/")).lstrip("/").lower()


class Archive:
    """An archive that is within the limits. A part is unpacked only when it is asked for."""

    def __init__(self, data: bytes, name: str) -> None:
        self.name = name
        with damaged(name, "archive"):
            self._zip = zipfile.ZipFile(io.BytesIO(data))
        members = self._zip.infolist()
        limits.check(name, len(members), limits.PARTS, "parts")
        # zipfile stops at a member's declared size, so these sizes cannot understate.
        size = sum(member.file_size for member in members)
        limits.check(name, size, limits.UNPACKED_BYTES, "bytes when unpacked")
        self._members = {_usual(member.filename): member for member in members}
        self._replaced: dict[str, bytes] = {}
        if any(member.flag_bits & _ENCRYPTED for member in members):
            raise protected(name)

    def __contains__(self, path: str) -> bool:
        return _usual(path) in self._members

    def read(self, path: str) -> bytes:
        """Return a part, or no bytes if it is absent."""
        if path not in self:
            return b""
        if _usual(path) in self._replaced:
            return self._replaced[_usual(path)]
        with damaged(self.name, "archive"):
            return self._zip.read(self._members[_usual(path)])

    def replace(self, path: str, content: bytes) -> None:
        """Let a part have another content from now on."""
        self._replaced[_usual(path)] = content

    def xml(self, path: str) -> Any:
        """Return a part's root, or an empty element if the part is absent."""
        parser = etree.XMLParser(resolve_entities=False, no_network=True)
        return etree.fromstring(self._checked(path), parser)

    def elements(self, path: str, *tags: str) -> Iterator[Any]:
        """Yield a long part's elements with these tags. Each is dropped after its turn."""
        for _, element in etree.iterparse(
            io.BytesIO(self._checked(path)),
            tag=["{*}" + tag for tag in tags],
            resolve_entities=False,
            no_network=True,
        ):
            yield element
            element.clear()
            while element.getprevious() is not None:
                del element.getparent()[0]

    def _checked(self, path: str) -> bytes:
        xml = self.read(path)
        if _DOCTYPE.search(xml[:100_000]):
            raise InputError(
                "office-xml-entities",
                "{file} declares XML entities in {part}, which kcdb does not read. Open it in"
                " an office program and save it again.",
                file=self.name,
                part=path,
            )
        return xml or b"<none/>"

    def links(self, source: str, kind: str) -> dict[str, str]:
        """Return the paths of the parts of one kind that a part points to, by the pointer's id.

        The ``source`` "" is the whole file.
        """
        folder, file = posixpath.split(source)
        return {
            link.get("Id"): _usual(posixpath.join(folder, link.get("Target").replace("\\", "/")))
            for link in self.xml(posixpath.join(folder, "_rels", f"{file}.rels"))
            if link.get("Type", "").endswith(f"/{kind}")
        }

    def linked(self, source: str, kind: str, *usual: str) -> str:
        """Return the part of one kind that a part points to, or else one of the ``usual`` names.

        The result is "" if the archive has neither.
        """
        beside = [posixpath.join(posixpath.dirname(source), name) for name in usual]
        paths = [*self.links(source, kind).values(), *beside]
        return next((path for path in paths if path in self), "")


def local_name(element: Any) -> str:
    """Return a tag without its namespace, which differs between versions of a format."""
    return element.tag.rpartition("}")[2] if isinstance(element.tag, str) else ""


def attributes(element: Any) -> dict[str, str]:
    """Return an element's attributes, by their names without a namespace."""
    return {name.rpartition("}")[2]: value for name, value in element.attrib.items()}
