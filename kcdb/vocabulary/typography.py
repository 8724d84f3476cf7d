"""The many ways in which one sign, power or symbol reaches us from a typeset page."""

import re
import unicodedata

SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"
CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_RAISE = str.maketrans("0123456789+-−–", SUPERSCRIPTS + "⁻⁻")
_LOWER = str.maketrans(SUPERSCRIPTS, "0123456789+-")

# Unicode's own NFKC would do most of this, but it also turns 250⁹ into 2509.
_PLAIN = str.maketrans(
    {
        **dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2015\u2212\ufe63", "-"),
        **dict.fromkeys("\t\n\r\u00a0\u202f\u205f\u3000", " "),
        **dict.fromkeys(map(chr, range(0x2000, 0x200B)), " "),
        **dict.fromkeys("\u200b\u200c\u200d\u200e\u200f\u2060\ufeff\u202a\u202b\u202c\u061c", ""),
        **dict.fromkeys("\u2018\u2019\u02bc\u00b4\u066c", "'"),
        **dict.fromkeys("\u22c5\u2219\u2022", "·"),
        **{chr(code): chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)},
        **{chr(zero + n): str(n) for zero in (0x660, 0x6F0, 0x966) for n in range(10)},
        # The italic and bold letters and digits of equations
        **{
            chr(code): unicodedata.normalize("NFKC", chr(code)).replace("\u03bc", "µ")
            for code in range(0x1D400, 0x1D800)
        },
        **{"\u210e": "h", "\u2206": "Δ"},
        **{"\u066b": ".", "\u03bc": "µ", "\u2126": "Ω", "\u212a": "K", "\u212b": "Å"},
        **{"℃": "°C", "℉": "°F", "º": "°", "˚": "°", "ℓ": "L", "∗": "*", "✕": "×"},
    }
)
_COMMANDS = {
    "times": "×",
    "cdot": "·",
    "pm": "±",
    "mu": "µ",
    "Omega": "Ω",
    "circ": "°",
    "Delta": "Δ",
    "delta": "δ",
    "sigma": "σ",
    "nu": "ν",
    "lambda": "λ",
    "dagger": "†",
    "quad": " ",
}
_STYLED = re.compile(r"\\(?:text[a-z]*|math[a-z]+|operatorname|bar|overline) ?\{([^{}]*)\}")
_COMMAND = re.compile(r"\\([A-Za-z]+) ?")


def plain(text: str) -> str:
    r"""Return text with one kind of minus and space, and without LaTeX. Powers stay powers.

    >>> plain("$5.6 \\cdot 10^{−6}\\,\\text{mm}^2$")
    '5.6 ·10^{-6} mm^2'
    """
    text = text.translate(_PLAIN)
    if "\\" in text or "$" in text:
        text = re.sub(r"\\[,;: ]|~", " ", _STYLED.sub(r"\1", text))
        text = _COMMAND.sub(lambda match: _COMMANDS.get(match[1], match[0]), text)
        for marked, meant in (("\\%", "%"), ("{,}", ","), ("^{°}", "°"), ("^°", "°"), ("$", "")):
            text = text.replace(marked, meant)
    return " ".join(text.split())


def raised(text: str) -> str:
    """Write superscript text so that it cannot be taken for more digits.

    >>> raised("-6"), raised("a)")
    ('⁻⁶', '^{a)}')
    """
    text = text.strip()
    high = text.translate(_RAISE)
    if text in ("o", "°", "◦", "∘"):
        return "°"
    return high if not high.strip(SUPERSCRIPTS + "*∗†‡") else f"^{{{text}}}"


def lowered(text: str) -> str:
    """Return superscript digits and signs as ordinary ones."""
    return text.translate(_LOWER)


def quoted(text: str) -> str:
    """Quote a cell for a message, cut short if it is long."""
    return f'"{text}"' if len(text) <= 60 else f'"{text[:57]}..."'


def printable(text: str) -> str:
    """Show control characters as escapes, so that a name cannot drive the terminal."""
    return CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)
