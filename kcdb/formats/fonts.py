"""Fonts that do not follow Unicode, so that a file holds "m" where a person sees "µ"."""

import re
from functools import lru_cache

UNREADABLE = "\ufffd"

# The Symbol font's codes from 0x20 and from 0xA0, as in Adobe's metrics file for it.
_SYMBOL = {
    **dict(
        enumerate(
            " !∀#∃%&∋()∗+,−./0123456789:;<=>?≅ΑΒΧΔΕΦΓΗΙϑΚΛΜΝΟΠΘΡΣΤΥςΩΞΨΖ[∴]⊥_"
            "‾αβχδεφγηιϕκλµνοπθρστυϖωξψζ{|}∼",
            0x20,
        )
    ),
    **dict(
        enumerate(
            "€ϒ′≤⁄∞ƒ♣♦♥♠↔←↑→↓°±″≥×∝∂•÷≠≡≈…|—↵ℵℑℜ℘⊗⊕∅∩∪⊃⊇⊄⊂⊆∈∉∠∇®©™∏√·¬∧∨⇔⇐⇑⇒⇓"
            "◊⟨®©™∑⎛⎜⎝⎡⎢⎣⎧⎨⎩⎪\ufffd⟩∫⌠⎮⌡⎞⎟⎠⎤⎥⎦⎫⎬⎭",
            0xA0,
        )
    ),
}
_WINGDINGS = {
    0x20: " ",
    0x6F: "☐",
    0xA7: "▪",
    0xA8: "☐",
    0xFB: "✗",
    0xFC: "✓",
    0xFD: "☒",
    0xFE: "☑",
}
_IS_SYMBOL = re.compile(r"(?:mt|euclid)?symbol(?!a)|standardsym")
_IS_PICTURES = re.compile(
    r"wingdings|webdings|dingbats|marlett|mtextra|euclidextra|mathematicalpi|greekwithmathpi"
    r"|monotypesorts|bookshelfsymbol|msreferencespecialty|wp(?:math|greek|typographic)"
)
# Programs store such a font's code either as it is or from U+F000 up.
_CODE = re.compile("[\x21-\x7e\xa1-\xff\uf020-\uf0ff]")
_PRIVATE = re.compile("[\uf020-\uf0ff]")


@lru_cache(maxsize=256)
def own_codes(font: str) -> dict[int, str] | None:
    """Return what a font shows for each code, as far as is known. None for a Unicode font."""
    name = re.sub("[^a-z0-9]", "", font.rpartition("+")[2].lower())
    if _IS_SYMBOL.match(name):
        return _SYMBOL
    if _IS_PICTURES.search(name):
        return _WINGDINGS if re.fullmatch("wingdings(?:regular)?", name) else {0x20: " "}
    return None


def as_shown(text: str, font: str) -> str:
    """Return the characters that a person sees when this text is set in this font.

    >>> as_shown("mW", "Symbol"), as_shown("mW", "Segoe UI Symbol"), as_shown("\uf06dg", "Arial")
    ('µΩ', 'mW', 'µg')
    """
    codes = own_codes(font)
    if codes is None:
        # Office programs turn to the Symbol font for these, whatever font is named.
        return _PRIVATE.sub(lambda match: _SYMBOL.get(ord(match[0]) & 0xFF, UNREADABLE), text)
    # A real µ keeps its meaning: nobody writes "proportional to" in front of a unit.
    return _CODE.sub(
        lambda match: "µ" if match[0] == "µ" else codes.get(ord(match[0]) & 0xFF, UNREADABLE), text
    )
