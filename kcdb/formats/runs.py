"""From runs of formatted text to the text that a person sees, for every kind of document."""

import re
from collections.abc import Iterable
from itertools import groupby
from typing import NamedTuple

from kcdb.formats import doubts
from kcdb.formats.doubts import doubted, doubts_of, join
from kcdb.formats.fonts import UNREADABLE, as_shown
from kcdb.vocabulary.header_words import read_heading
from kcdb.vocabulary.typography import raised

Piece = tuple[str, int]  # text, and 1 if it is raised, -1 if lowered, else 0
Colour = tuple[int, int, int]  # red, green and blue, from 0 to 255

WHITE = (255, 255, 255)
FAINTEST = 20  # the least difference in red, green or blue that a person can read
_SMALLEST = 2.1  # points; smaller text is a speck


class Look(NamedTuple):
    """How a run of text is formatted."""

    font: str = ""
    level: int = 0
    struck: bool = False
    colour: Colour | None = None  # None if the program picks one that can be seen
    background: Colour | None = WHITE  # None if the file does not settle it
    size: float | None = None  # in points


def hex_colour(text: str | None) -> Colour | None:
    """Read a colour such as "#FF8000". Any opacity in front is left out."""
    match = re.fullmatch("#?(?:[0-9a-f]{2})?([0-9a-f]{6})", text or "", re.IGNORECASE)
    if not match:
        return None
    red, green, blue = bytes.fromhex(match[1])
    return red, green, blue


def points(length: str | None) -> float | None:
    """Read a length such as "9pt" or "12px"."""
    match = re.fullmatch(r"([0-9]*\.?[0-9]+)(pt|px)", length or "")
    if not match:
        return None
    return float(match[1]) * (0.75 if match[2] == "px" else 1)


def _alike(colour: Colour, other: Colour) -> bool:
    return all(abs(a - b) < FAINTEST for a, b in zip(colour, other, strict=True))


def as_seen(text: str, look: Look) -> Piece:
    """Return a run as a person sees it, with a doubt if something was left out."""
    if not text.strip():
        return text, look.level
    text = doubted(as_shown(text, look.font), doubts_of(text))
    if look.struck:
        return doubted("", [doubts.struck_out(text)]), 0
    if look.size is not None and 0 < look.size < _SMALLEST:
        return doubted("", [doubts.invisible(text)]), 0
    if look.colour and _alike(look.colour, look.background or WHITE):
        if look.background:
            return doubted("", [doubts.invisible(text)]), 0
        # White words are a header on a dark fill. White digits or signs may be padding.
        if not any(map(str.isalpha, text)):
            text = doubted(text, [doubts.perhaps_invisible(text)])
    return text, look.level


def unreadable(what: str) -> Piece:
    """Return what stands for a picture or an object in a line of text."""
    return doubted(UNREADABLE, [doubts.unreadable(what)]), 0


def styled(pieces: Iterable[Piece]) -> str:
    """Join the runs of one line of text, keeping superscripts and subscripts apart."""
    pieces = list(pieces)
    runs = groupby((piece for piece in pieces if piece[0]), lambda piece: piece[1])
    whole = "".join(_shifted("".join(text for text, _ in run), level) for level, run in runs)
    return doubted(whole, doubts_of(*(text for text, _ in pieces)))


def _shifted(text: str, level: int) -> str:
    """Write a run as a superscript or a subscript, as its level says."""
    bare = text.strip()
    if not level or not bare:
        return text
    if level > 0:
        mark = raised(bare)
    elif len(bare) == 1:
        mark = f"_{bare}"
    else:
        mark = f"_{{{bare}}}"
    return f"{mark} " if text.endswith(" ") else mark


def one_line(*lines: str) -> str:
    """Put a cell's lines on one, such that 100 above 200 does not become 100 200."""
    whole = join("\n", lines)
    text = re.sub(r"(?<=[0-9])[^\S\n]*\n\s*(?=[0-9])", " ; ", whole) if "\n" in whole else whole
    if "\xad" in text:  # a place to break a word; in front of a digit it may be a minus
        text = re.sub(r"(?<=[^\W\d])\xad\s*(?=[^\W\d])", "", text)
    text = " ".join(text.split())
    if UNREADABLE in text and doubts_of(whole):
        bare = text.strip(UNREADABLE + " ")
        if _is_name(bare):
            text = bare  # a flag or a logo is no part of a lab's name
    return doubted(text, doubts_of(whole))


def _is_name(text: str) -> bool:
    heading = read_heading(text)
    return bool(re.match(r"[^\W\d]{2}", text)) and not (heading.role or heading.unit)


def bracketed(text: str) -> str:
    """Put brackets round part of a fraction or a root, unless it is one term."""
    single = re.fullmatch(r"(?:[^-−+/·⋅×*\s(){}]|\([^()]*\)|\{[^{}]*\})*", text.strip())
    return text if single else join("", ["(", text, ")"])
