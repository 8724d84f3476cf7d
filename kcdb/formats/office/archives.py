"""Checks on an XLSX or DOCX file, which is a ZIP archive of XML, before a library opens it."""

import io
import re
import zipfile

from kcdb.errors import InputError
from kcdb.formats import limits
from kcdb.formats.refusals import damaged

_DOCTYPE = re.compile(rb"<\0?!\0?(?:D\0?O\0?C\0?T\0?Y\0?P\0?E|E\0?N\0?T\0?I\0?T\0?Y)")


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
