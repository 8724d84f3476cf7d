"""What each code of a PDF font shows. A file has up to three answers, and they can disagree."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pdfminer.encodingdb import name2unicode
from pdfminer.pdffont import PDFUnicodeNotDefined
from pdfminer.pdftypes import resolve1

from kcdb.formats.doubts import doubted
from kcdb.formats.fonts import UNREADABLE, as_shown, own_codes
from kcdb.messages import Message
from kcdb.vocabulary.typography import plain, quoted

# pdfminer reads the second code of WinAnsi's hyphen as a space.
_SECOND_HYPHEN = 0xAD


@dataclass(eq=False)
class Shape:
    """One code of one font. It looks the same wherever it is used."""

    font: "Font"
    text: str
    width: float  # as a fraction of the font's size


def misnamed(stated: str, read: str) -> Message:
    return Message(
        "glyph-misnamed",
        "the file's text has {stated} where its font shows another character. It is read as {read}:"
        " compare with the original.",
        stated=quoted(stated) if stated.strip() else "a space",
        read=quoted(read),
    )


class Font(dict[int, Shape]):
    """A font's shapes by their codes, worked out on first use."""

    def __init__(self, font: Any, spec: Mapping[str, Any]) -> None:
        self.font = font
        # LibreOffice draws the Symbol font with one of its own, and keeps the letters as typed.
        self.name = re.sub("(?:Open|Star)Symbol", "Symbol", _name(spec.get("BaseFont")))
        self.is_bitmap = _name(spec.get("Subtype")) == "Type3"
        self.is_simple = not font.is_multibyte()
        self.is_mapped = "ToUnicode" in spec
        widths = resolve1(spec.get("Widths")) if not self.is_bitmap else None
        self.widths = dict(enumerate(widths or (), int(resolve1(spec.get("FirstChar")) or 0)))
        encoding = resolve1(spec.get("Encoding"))
        self.glyph_names = _glyph_names(encoding)
        self.is_embedded = self.is_bitmap or any("FontFile" in key for key in font.descriptor)
        # pdfminer has the true names of an embedded Type 1 font's own encoding, and of a standard
        # encoding for a font that the viewer supplies.
        if encoding is None:
            has_true_names = "FontFile" in font.descriptor
        else:
            has_true_names = not self.is_embedded and own_codes(self.name) is None
        self.is_self_named = self.is_simple and has_true_names

    def __missing__(self, code: int) -> Shape:
        text = self._text(code)
        self[code] = Shape(self, text, self._width(code, text))
        return self[code]

    def _width(self, code: int, text: str) -> float:
        width = resolve1(self.widths.get(code))
        if isinstance(width, int | float):
            return width / 1000
        # The 14 standard fonts may state no widths. pdfminer knows them by character.
        known = self.font.widths
        alike = (key for key in known if isinstance(key, str) and plain(key) == plain(text))
        key = text if text in known else next(alike, None)
        return float(self.font.char_width(code) if key is None else known[key] / 1000)

    def _text(self, code: int) -> str:
        mapped = self._mapped(code)
        named = self._named(code)
        if mapped is None:
            return self._without_map(code) if named is None else self._in_font(named)
        mapped = self._in_font(mapped)
        if named is not None:
            named = self._in_font(named)
        if named is None or _folded(named) == _folded(mapped):
            return mapped or UNREADABLE
        # A font of signs often has the names of letters, so only the name of a sign is trusted.
        unusual = not plain(mapped).isascii() and mapped != UNREADABLE
        sign = re.fullmatch(r"[-+.,±µΩ]" if unusual else r"[-+.,]|[^\x00-\x7f]", plain(named))
        if sign or (named.isalnum() and not self.is_embedded):
            return named if mapped == UNREADABLE else doubted(named, [misnamed(mapped, named)])
        disputed = named.isalnum() and not unusual and (mapped.isalnum() or not mapped.strip())
        return doubted(mapped or named, [misnamed(mapped, mapped or named)] if disputed else [])

    def _mapped(self, code: int) -> str | None:
        """Return the character that the font's table for copying text gives."""
        try:
            if not self.is_simple:
                return str(self.font.to_unichr(code))
            return str(self.font.unicode_map.get_unichr(code)) if self.is_mapped else None
        except (KeyError, PDFUnicodeNotDefined):
            return None

    def _named(self, code: int) -> str | None:
        """Return the character that the glyph's name stands for."""
        try:
            own = self.is_self_named and code not in self.glyph_names and self._without_map(code)
            named = str(own or name2unicode(self.glyph_names[code]))
        except (KeyError, ValueError):
            return None
        return None if re.match("[\ue000-\uefff\uf100-\uf8ff\ufffd]", named) else named

    def _without_map(self, code: int) -> str:
        name = self.glyph_names.get(code)
        # A name such as a109 only repeats the code. Any other shows that the code means nothing.
        numbered = name is None or name.lower().endswith((str(code), f"{code:02x}"))
        if not self.is_simple or not numbered:
            return UNREADABLE
        codes = own_codes(self.name)
        if codes is not None:
            return codes.get(code, UNREADABLE)
        text: str = self.font.cid2unicode.get(code, UNREADABLE)
        return "-" if code == _SECOND_HYPHEN and text in (" ", "\xad") else text

    def _in_font(self, text: str) -> str:
        """Apply what is known of the font to letters and private codes. Signs are right already."""
        if text == "\xad":
            return "-"  # a soft hyphen that is painted is a hyphen
        if re.fullmatch(r"[\x00-\x08\x0e-\x1f\x7f-\x9f]", text):
            return UNREADABLE
        if re.fullmatch("[\u200b-\u200d\u2060\ufeff]", text):
            return " "  # a space of no width, so that its ink is checked
        shown = as_shown(text, self.name)
        return shown if re.fullmatch("[0-9A-Za-z\uf020-\uf0ff]", text) else text


def _glyph_names(encoding: Any) -> dict[int, str]:
    """Return the names that an encoding gives to codes, where it differs from a standard one."""
    if not isinstance(encoding, dict):
        return {}
    names, code = {}, 0
    for entry in resolve1(encoding.get("Differences")) or ():
        if isinstance(entry, int):
            code = entry
        else:
            names[code] = _name(entry)
            code += 1
    return names


def _name(value: Any) -> str:
    value = resolve1(value)
    name = getattr(value, "name", value)
    return name.decode("latin-1") if isinstance(name, bytes) else str(name or "")


def _folded(text: str) -> str:
    return plain(unicodedata.normalize("NFKC", plain(text))).casefold()
