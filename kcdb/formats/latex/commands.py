"""From the source of one cell to the text that LaTeX sets.

A command that is not known stays in the text, so that a number with it is refused.
"""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress

from kcdb.formats import doubts
from kcdb.formats.doubts import doubted, join
from kcdb.formats.latex.siunitx import bracket_uncertainty, symbol, unit_text
from kcdb.formats.runs import WHITE, Look, Piece, as_seen, bracketed, one_line, styled, unreadable

# The space that may follow the end of a line, such as [2pt].
GAP = re.compile(r"\s*\[\s*(?:[-+]?[0-9.]+ ?[a-z]{2}|[-+0-9.]*\\[a-z]+)\s*\]")
_TOKEN = re.compile(r"\\[A-Za-z]+\s*|\\.|-{2,3}|[^\\{}$^_~-]+|.", re.DOTALL)
_BRACKET = re.compile(r"\\.|[][(){}]", re.DOTALL)
_DEFINITION = re.compile(
    r"\\(?:(?:re)?newcommand\*?|providecommand|def|DeclareSIUnit(?:\[[^][]*\])?)"
    r"\s*\{?\\([A-Za-z]+)\}?\s*(?:\[([0-9])\]\s*)?(?=\{)"
)
_MOST_EXPANSIONS = 200  # in one cell
_LONGEST_EXPANSION = 2000

_SIGNS = {
    **{"pm": "±", "mp": "∓", "times": "×", "cdot": "·", "minus": "−", "circ": "°", "degree": "°"},
    **{"le": "≤", "leq": "≤", "ge": "≥", "geq": "≥", "less": "<", "greater": ">", "approx": "≈"},
    **{"sim": "∼", "infty": "∞", "dag": "†", "dagger": "†", "ddag": "‡", "ddagger": "‡"},
    **{"ast": "*", "star": "*", "prime": "′", "ell": "ℓ", "dots": "…", "ldots": "…", "cdots": "…"},
    **{"endash": "–", "emdash": "—", "perthousand": "‰", "permil": "‰", "celsius": "°C"},
    **{"ohm": "Ω", "mu": "µ", "micro": "µ", "lambda": "λ", "vert": "|", "lvert": "|", "rvert": "|"},
    **{"checkmark": "✓", "boxtimes": "☒", "XBox": "☒", "CheckedBox": "☑"},
    **dict.fromkeys(["Box", "square", "Square"], "☐"),
    **{"ss": "ß", "o": "ø", "O": "Ø", "aa": "å", "AA": "Å", "ae": "æ", "AE": "Æ", "l": "ł"},
    **{"L": "Ł", "i": "i", "underscore": "_", "slash": "/", "periodcentered": "·"},
    **{sign: sign for sign in "%&#$_{}"},
    **dict.fromkeys([*",;: \n", "quad", "qquad", "enspace", "thinspace", "hfill", "space"], " "),
    **dict.fromkeys(["\\", "newline", "linebreak", "par", "tabularnewline"], "\n"),
}
_CHARACTERS = {"~": " ", "--": "–", "---": "—", "$": "", "}": ""}
_ACCENTS = {
    **{"`": "\u0300", "'": "\u0301", "^": "\u0302", "~": "\u0303", "=": "\u0304", "u": "\u0306"},
    **{".": "\u0307", '"': "\u0308", "r": "\u030a", "H": "\u030b", "v": "\u030c", "c": "\u0327"},
    **{"k": "\u0328", "hat": "\u0302", "tilde": "\u0303"},
}
_LEVELS = {"textsuperscript": 1, "tnote": 1, "textsubscript": -1}
# The arguments of commands that set no text, or only that of the group which follows them.
# Each is given by its opening bracket. Those in "[" and "(" may be absent.
_SILENT = {
    name: arguments
    for arguments, names in {
        "": """
            ! - / @ ( ) hline hdashline morecmidrules centering raggedright raggedleft
            arraybackslash relax protect strut noindent xspace ensuremath displaystyle textstyle
            scriptstyle left right big bigl bigr Big Bigl Bigr bf it rm sf tt sc em bfseries
            itshape rmfamily sffamily ttfamily scshape upshape normalfont boldmath unboldmath tiny
            scriptsize footnotesize small normalsize large Large text textbf textit textrm textsf
            texttt textsc textsl textup textnormal emph underline uline mathrm mathbf mathit mathsf
            mathtt mathcal bm boldsymbol operatorname bar overline mbox hbox fbox llap rlap clap
            smash hl""",
        "[": """
            toprule midrule bottomrule addlinespace pagebreak nopagebreak newpage makecell thead
            shortstack""",
        "{": """
            cline cdashline hhline Xhline noalign label sisetup end hspace vspace phantom hphantom
            vphantom""",
        "[{": "cellcolor arrayrulecolor colorbox cite citep rotatebox",
        "[{[[": "rowcolor",
        "[({": "cmidrule",
        "[{{": "rule",
        "{[[": "raisebox",
        "[[[{": "parbox",
        "[[": "makebox",
        "{{": "fontsize setlength",
        "{{{": "specialrule",
    }.items()
    for name in names.split()
}


class Source:
    """A stretch of LaTeX, which is taken from the front."""

    def __init__(self, text: str, at: int = 0) -> None:
        self.text, self.at = text, at

    def __bool__(self) -> bool:
        return self.at < len(self.text)

    def token(self) -> str:
        """Take a command, a special character, or a run of other characters."""
        match = _TOKEN.match(self.text, self.at)
        self.at += len(match[0]) if match else 0
        return match[0] if match else ""

    def argument(self, bracket: str = "{") -> str:
        """Take an argument, and return it without its brackets. Return "" for an absent option."""
        start = self.at
        while self.text[self.at : self.at + 1].isspace():
            self.at += 1
        if self.text.startswith(bracket, self.at):
            return self._group({"{": "}", "[": "]", "(": ")"}[bracket])
        if bracket != "{":
            self.at = start
            return ""
        if self.text.startswith("\\", self.at):
            return self.token()
        self.at += 1
        return self.text[self.at - 1 : self.at]

    def arguments(self, brackets: str) -> list[str]:
        return [self.argument(bracket) for bracket in brackets]

    def _group(self, closing: str) -> str:
        start, depth = self.at + 1, 0
        for match in _BRACKET.finditer(self.text, start):
            if match[0] == closing and not depth:
                self.at = match.end()
                return self.text[start : match.start()]
            depth += {"{": 1, "}": -1}.get(match[0], 0)
        raise ValueError(f"a {closing} is missing after {self.text[start - 1 : start + 30]}")


class Typesetter:
    """Sets text, with the commands that a document defines."""

    def __init__(self, document: str) -> None:
        self.defined: dict[str, tuple[int, str]] = {}
        for match in _DEFINITION.finditer(document):
            with suppress(ValueError):
                body = Source(document[match.end() : match.end() + _LONGEST_EXPANSION]).argument()
                is_unit = "DeclareSIUnit" in match[0]
                self.defined[match[1]] = int(match[2] or 0), rf"\si{{{body}}}" if is_unit else body
        is_shaded = re.search(r"\\(?:cell|row|column)color|\\colorbox", document)
        self.look = Look(background=None if is_shaded else WHITE)
        self.expansions = 0
        self.rows = self.columns = 0  # that the last cell spans, if it says so

    def cell(self, source: str) -> str:
        self.expansions, self.rows, self.columns = 0, 0, 0
        text = one_line(self.text(source.replace("\n", " "), self.look))
        return doubted(unicodedata.normalize("NFC", text), doubts.doubts_of(text))

    def text(self, source: str, look: Look) -> str:
        return styled(self.pieces(source, look))

    def pieces(self, text: str, look: Look) -> Iterator[Piece]:
        source = Source(text)
        while source:
            if source.text.startswith("{", source.at):
                yield from self.pieces(source.argument(), look)
                continue
            token = source.token()
            name = token[1:].strip() or " "
            if token in ("^", "_"):
                script = source.argument()
                if re.fullmatch(r"\\(?:math|text)\w*", script):  # as in 10^\text{-6}
                    script += f"{{{source.argument()}}}" if script[1:] in _SILENT else ""
                yield self.text(script, look), 1 if token == "^" else -1
            elif not token.startswith("\\"):
                yield as_seen(_CHARACTERS.get(token, token), look)
            elif name in self.defined:
                source = self.expanded(name, source)
            elif name == "color":
                look = _coloured(look, source)
            else:
                yield from self.command(name, source, look)

    def expanded(self, name: str, source: Source) -> Source:
        """Put a command's definition in its place."""
        count, body = self.defined[name]
        given = dict(enumerate(source.arguments("{" * count), 1))
        body = re.sub("#([1-9])", lambda match: given.get(int(match[1]), ""), body)
        self.expansions += 1
        if self.expansions > _MOST_EXPANSIONS or len(body) > _LONGEST_EXPANSION:
            raise ValueError(f"the command \\{name} has no end")
        # A definition that ends in a command must not run into the letters that follow.
        end = " " if re.search(r"\\[A-Za-z]+$", body) else ""
        return Source(body + end + source.text[source.at :])

    def command(self, name: str, source: Source, look: Look) -> Iterator[Piece]:
        if name in ("hspace", "vspace", "multirow", "makecell", "thead"):
            source.at += source.text.startswith("*", source.at)
        if name == "\\" and (gap := GAP.match(source.text, source.at)):
            source.at = gap.end()
        if sign := _sign(name):
            yield as_seen(sign, look)
        elif name in _SILENT:
            source.arguments(_SILENT[name])
        elif name in _ACCENTS:
            yield join("", [self.text(source.argument(), look), _ACCENTS[name]]), 0
        elif name in _LEVELS:
            yield self.text(source.argument(), look), _LEVELS[name]
        elif name == "multicolumn":
            self.columns = int(source.arguments("{{")[0])
        elif name == "multirow":
            self.rows = int(float(source.arguments("[{[{[")[1]))
        elif name == "begin":
            source.arguments("[{" if source.argument() in ("tabular", "array", "minipage") else "")
        elif name in ("sout", "st", "xout", "cancel"):
            yield from self.pieces(source.argument(), look._replace(struck=True))
        elif name == "textcolor":
            look = _coloured(look, source)
            yield from self.pieces(source.argument(), look)
        elif name in ("footnote", "tablefootnote", "footnotemark"):
            source.arguments("[" if name == "footnotemark" else "[{")
            yield "*", 0
        elif name in ("frac", "tfrac", "dfrac", "nicefrac", "sfrac"):
            parts = [bracketed(self.text(part, look)) for part in source.arguments("{{")]
            yield join("/", parts), 0
        elif name == "sqrt":
            degree, radicand = (self.text(part, look) for part in source.arguments("[{"))
            yield from [(degree, 1), ("√", 0), (bracketed(radicand), 0)]
        elif name in ("si", "unit"):
            yield from self.unit(source.arguments("[{")[1], look)
        elif name in ("num", "tablenum", "SI", "qty"):
            yield from self.pieces(bracket_uncertainty(source.arguments("[{")[1]), look)
            if name in ("SI", "qty"):
                yield from [(" ", 0), *self.unit(source.argument(), look)]
        elif name == "includegraphics":
            source.arguments("[{")
            yield unreadable("a picture")
        else:
            yield doubted(f"\\{name} ", [doubts.unreadable(f"the LaTeX command \\{name}")]), 0

    def unit(self, source: str, look: Look) -> Iterator[Piece]:
        names = re.findall(r"\\([A-Za-z]+)", source)
        text = None if self.defined.keys() & names else unit_text(source)
        if text is not None:
            yield as_seen(text, look)
            return

        def spelt(command: re.Match[str]) -> str:
            name = command[1]
            return command[0] if name in self.defined or symbol(name) == name else symbol(name)

        # Here symbols are typed, with a point between factors.
        typed = re.sub(r"\\(?!up|unit)([A-Za-z]+)\s*", spelt, source)
        yield from self.pieces(re.sub(r"\.(?![0-9])", " ", typed), look)


def _coloured(look: Look, source: Source) -> Look:
    return look._replace(colour=WHITE if source.arguments("[{")[1] == "white" else None)


def _sign(name: str) -> str:
    r"""Return the character that a command sets, or "". \textmu and \upmu are as \mu."""
    bare = re.sub("^(?:text|up|var)(?=..)", "", name)
    if sign := _SIGNS.get(name) or _SIGNS.get(bare):
        return sign
    with suppress(KeyError):
        return unicodedata.lookup(f"GREEK {'SMALL' if bare.islower() else 'CAPITAL'} LETTER {bare}")
    return ""
