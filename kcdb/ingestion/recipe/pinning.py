"""Write a recipe's format and pins into its text, and leave all else in it as it is."""

import codecs
import json
import re
import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from kcdb import notes
from kcdb.errors import InputError
from kcdb.formats.grid import Grid
from kcdb.ingestion.recipe.assembly import read_revision
from kcdb.ingestion.recipe.model import FORMAT
from kcdb.ingestion.recipe.parsing import MARK, RECIPE_FILE
from kcdb.ingestion.recipe.pins import Finding, findings
from kcdb.ingestion.recipe.sources import Sources

_HEADER = "[pins]  # The cells that each block reads. `kcdb pin` writes these lines."
_IS_HEADER = re.compile(r"\s*\[\s*pins\s*\]\s*(?:#.*)?")
_IS_PIN = re.compile(r"""(\s*["']([^"']+)["']\s*=\s*)(?:"(?:[^"\\]|\\.)*"|'[^']*')(.*)""")
_IS_IDENTIFIER = re.compile(r"\s*identifier\s*=")
_WIDE = [(codecs.BOM_UTF16_LE, "utf-16-le"), (codecs.BOM_UTF16_BE, "utf-16-be")]


def with_pins(draft: str, path: Path, file: str, content: bytes, grids: Sequence[Grid]) -> str:
    """Return a draft with the newest format, and a pin for each block that can be read.

    Its blocks all read one ``file``, whose tables are ``grids``.
    """
    text, every = _with_format(draft, FORMAT), []
    with suppress(InputError), notes.listening(lambda _: None):
        sources = Sources(path, {RECIPE_FILE: MARK.sub("", text).encode(), file: content}, grids)
        # What else is wrong with a draft is for its ingest to say.
        with suppress(InputError):
            read_revision(sources)
        every = findings(sources)
    return _with_section(text, _texts(every)) if every else text


def pinned(sources: Sources, every: Sequence[Finding]) -> bytes:
    """Return a recipe with these pins in place of its own, in its encoding and its line ends."""
    content, pins = sources.files[RECIPE_FILE], _texts(every)
    codec = _codec(content)
    text = content.decode(codec)
    if codec == "latin-1":
        pins = {name: pin.encode("ascii", "replace").decode() for name, pin in pins.items()}
    before = _parsed(text)
    if sources.recipe.format is None:
        text = _with_format(text, 1)  # as the recipe is read without it
    text = _with_section(text, pins)
    if not before or _parsed(text) != {"format": 1, **before, "pins": pins}:
        raise InputError(
            "pins-not-placed",
            "{recipe}: the pins cannot be written into this text. Delete the old ones, save the"
            " file as UTF-8, and try again.",
            recipe=str(sources.path),
        )
    return text.encode(codec)


def _codec(content: bytes) -> str:
    """Return an encoding that gives these very bytes back. Latin-1 does for any code page."""
    codec = next((name for mark, name in _WIDE if content.startswith(mark)), "utf-8")
    try:
        content.decode(codec)
    except UnicodeError:
        return "latin-1"
    return codec


def _parsed(text: str) -> dict[str, object] | None:
    try:
        return tomllib.loads(re.sub(r"\r\n?", "\n", text.lstrip("\ufeff")))
    except tomllib.TOMLDecodeError:
        return None


def _texts(every: Sequence[Finding]) -> dict[str, str]:
    # A cell must not look like a draft's mark.
    return {one.reading.name: MARK.sub(lambda mark: mark[0].lower(), str(one.now)) for one in every}


def _split(text: str) -> tuple[list[tuple[str, str]], str]:
    """Return each line with its end, and the end for new lines."""
    lines = re.findall(r"([^\r\n]*)(\r\n|[\r\n]|$)", text)
    end = lines[0][1] or "\n"
    return [(line, own or end) for line, own in lines if line or own], end


def _with_format(text: str, number: int) -> str:
    """Put the key under the identifier, or else at the very top."""
    mark = "\ufeff" if text.startswith("\ufeff") else ""
    lines, end = _split(text.removeprefix(mark))
    at = next((at for at, (line, _) in enumerate(lines, 1) if _IS_IDENTIFIER.match(line)), 0)
    texts = [
        mark + "".join(map("".join, [*lines[:place], (f"format = {number}", end), *lines[place:]]))
        for place in (at, 0)
    ]
    return texts[0] if "format" in (_parsed(texts[0]) or ()) else texts[1]


def _with_section(text: str, pins: Mapping[str, str]) -> str:
    """Bring the section [pins] up to date, line by line, so that comments in it stay."""
    lines, end = _split(text)
    start = next((at for at, (line, _) in enumerate(lines, 1) if _IS_HEADER.fullmatch(line)), 0)
    if not start:
        lines += [("", end), (_HEADER, end)] if lines[-1][0].strip() else [(_HEADER, end)]
        start = len(lines)
    due = {name: json.dumps(pin, ensure_ascii=False) for name, pin in pins.items()}
    kept, last, is_inside = lines[:start], start, True
    for line, own_end in lines[start:]:
        is_inside &= not line.lstrip().startswith("[")
        old = _IS_PIN.fullmatch(line) if is_inside else None
        if not old:
            kept.append((line, own_end))
        elif old[2] in due:
            kept.append((old[1] + due.pop(old[2]) + old[3], own_end))
            last = len(kept)
    kept[last:last] = [
        (f"{json.dumps(name, ensure_ascii=False)} = {pin}", end) for name, pin in due.items()
    ]
    return "".join(map("".join, kept))
