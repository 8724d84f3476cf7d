"""The tables in LaTeX source. Their rows are numbered by the lines of the file."""

import re
from bisect import bisect
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from kcdb.formats import limits
from kcdb.formats.cells import spread
from kcdb.formats.doubts import join
from kcdb.formats.grid import RawTable
from kcdb.formats.latex.commands import GAP, Source, Typesetter
from kcdb.formats.latex.siunitx import bracket_uncertainty
from kcdb.messages import Message

_WITH_WIDTH = ("tabular*", "tabularx", "tabulary", "xltabular")
_NAMES = r"(tabular[*xy]?|(?:xl|super|x|Nice)[tT]abular|longtable|(?:long)?tblr)"
_ENVIRONMENT = re.compile(rf"\\(begin|end)\s*\{{{_NAMES}\}}")
_FLOAT = re.compile(r"\\(?:begin|end)\s*\{(?:sideways|sub)?table\*?\}")
_CAPTION = re.compile(r"\\(?:caption\*?|captionof\{table\}|tablecaption)\s*(?=[\[{])")
_COMMENT = re.compile(r"\\.|%.*")
_SKIPPED = re.compile(
    r"\\iffalse\b.*?(?:\\(?:fi|else)\b|\Z)|\\end\{document\}.*"
    r"|\\begin\{(comment|verbatim)\}.*?(?:\\end\{\1\}|\Z)",
    re.DOTALL,
)
_STRUCTURE = re.compile(
    rf"(?P<row>(?:\\\\\*?|\\tabularnewline\b|\\cr\b)(?:{GAP.pattern})?)"
    r"|\\end(?P<part>(?:first)?head|(?:last)?foot)\b|(?P<cell>&)"
    r"|(?P<open>\{|\\begin\b)|(?P<close>\}|\\end\b)|\\.",
    re.DOTALL,
)
_COLUMN_ARGUMENTS = {**dict.fromkeys("SQX", "["), "D": "{{{", "w": "{{", "W": "{{"}


class Placed(NamedTuple):
    """A table, and the lines of the file that it takes."""

    lines: range
    table: RawTable


@dataclass
class _Column:
    """What a table's preamble sets between a column and the one before, and around its cells."""

    glue: str = ""
    before: str = ""
    after: str = ""
    kind: str = ""  # its letter


@dataclass
class _Row:
    at: int = 0  # where its first cell ends
    cells: list[str] = field(default_factory=list)


def latex_tables(text: str, name: str) -> list[Placed]:
    """Return the tables of a text whose lines end in line feeds."""
    limits.check(name, text.count("&") + text.count("\n"), limits.DOCUMENT_CELLS, "lines and cells")
    with limits.damaged(name, "LaTeX file"):
        document = _Document(text, name)
        tables = list(document.tables())
        is_part = name.lower().endswith(".tex") and "\\begin" not in document.text
        if not tables and is_part and "&" in document.text:
            # Rows alone, which another file takes in.
            tables = [document.table(0, len(document.text), "")]
        return tables


def _blanked(match: re.Match[str]) -> str:
    return re.sub(".", " ", match[0])


class _Document:
    def __init__(self, text: str, name: str) -> None:
        self.name, self.lines = name, text.split("\n")
        text = _COMMENT.sub(lambda match: _blanked(match) if match[0][0] == "%" else match[0], text)
        self.text = _SKIPPED.sub(_blanked, text)
        self.line_ends = [match.start() for match in re.finditer("\n", self.text)]
        self.floats = [match.start() for match in _FLOAT.finditer(self.text)]
        self.typesetter = Typesetter(self.text)
        self.drops_exponents = bool(re.search("(?:drop|omit)-exponent", self.text))

    def line(self, at: int) -> int:
        return bisect(self.line_ends, at - 1) + 1

    def tables(self) -> Iterator[Placed]:
        """Yield the tables of several columns. One around another only lays the page out."""
        opened: list[re.Match[str]] = []
        done = 0
        for match in _ENVIRONMENT.finditer(self.text):
            if match[1] == "begin":
                opened.append(match)
            elif opened and (begin := opened.pop()).start() >= done:
                in_markdown = self.lines[self.line(begin.start()) - 1].lstrip().startswith("|")
                if self.text.find("&", begin.end(), match.start()) >= 0 and not in_markdown:
                    done = match.end()
                    yield self.environment(begin, match.start())
        if opened:
            raise ValueError(f"the table on line {self.line(opened[-1].start())} has no end")

    def environment(self, begin: re.Match[str], end: int) -> Placed:
        source = Source(self.text, begin.end())
        preamble = source.arguments("{[{" if begin[2] in _WITH_WIDTH else "[{")[-1]
        _, table = self.table(source.at, end, "" if "tblr" in begin[2] else preamble)
        after = bisect(self.floats, begin.start())
        start, stop = begin.start(), end
        if 0 < after < len(self.floats) and self.text.startswith(r"\begin", self.floats[after - 1]):
            start, stop = self.floats[after - 1 : after + 1]
        captions = list(_CAPTION.finditer(self.text, start, stop))
        if captions:
            above = [caption for caption in captions if caption.start() < begin.start()]
            are_above = captions[0].start() < self.text.find("&", start)
            nearest = above[-1] if are_above and above else captions[len(above) % len(captions)]
            title = Source(self.text, nearest.end()).arguments("[{")[1]
            table.caption = self.typesetter.cell(title)
        return Placed(range(self.line(begin.start()), self.line(end) + 1), table)

    def table(self, start: int, end: int, preamble: str) -> Placed:
        columns = self.columns(preamble)
        lines = [row for row in self.rows(start, end) if not _CAPTION.search(row.cells[0])]
        rows: list[list[str]] = []
        spans = []
        for top, line in enumerate(lines):
            row: list[str] = []
            for source in line.cells:
                column = columns[len(row)] if len(row) < len(columns) else _Column()
                is_number = column.kind == "S"
                text = self.typesetter.cell(bracket_uncertainty(source) if is_number else source)
                high, wide = self.typesetter.rows, max(self.typesetter.columns, 1)
                limits.check_size(self.name, len(lines), len(row) + wide)
                if text and not self.typesetter.columns:
                    text = join("", [column.glue, column.before, text, column.after])
                first = max(top + high + 1, 0) if high < 0 else top
                spans.append((top, first, len(row), top + max(high, 1), len(row) + wide))
                row += [text] + [""] * (wide - 1)
            rows.append(row)
        for top, first, left, bottom, right in spans:
            _span(rows, top, first, left, bottom, right)
        kept = [(line, _glued(row, columns)) for line, row in zip(lines, rows, strict=True)]
        table = RawTable(
            [row for _, row in kept if any(row)],
            row_numbers=[self.line(line.at) for line, row in kept if any(row)],
            row_word="line",
        )
        numbers = range(self.line(start), self.line(end) + 1)
        table.doubts += self.doubts(numbers)
        return Placed(numbers, table)

    def rows(self, start: int, end: int) -> list[_Row]:
        """Split a table's body. Of a long table's heads and feet, the outermost count."""
        parts: dict[str, list[_Row]] = {}
        rows, depth = [_Row()], 0
        for match in _STRUCTURE.finditer(self.text, start, end):
            depth += {"open": 1, "close": -1}.get(match.lastgroup or "", 0)
            if depth or match.lastgroup not in ("row", "part", "cell"):
                continue
            rows[-1].at = rows[-1].at or match.start()
            rows[-1].cells.append(self.text[start : match.start()])
            start = match.end()
            if match["part"]:
                parts[match["part"]], rows = rows, []
            if not match["cell"]:
                rows.append(_Row())
        if depth:
            raise ValueError(f"the braces do not pair from line {self.line(start)} on")
        rows[-1].at = rows[-1].at or end
        rows[-1].cells.append(self.text[start:end])
        return [*parts.get("firsthead", parts.get("head", [])), *rows, *parts.get("lastfoot", [])]

    def columns(self, preamble: str) -> list[_Column]:
        columns: list[_Column] = []
        following = _Column()
        source, length = Source(preamble), len(preamble)
        while source:
            kind = source.argument()
            if kind == "*":
                count, repeated = source.arguments("{{")
                length += abs(int(count)) * len(repeated)
                limits.check(self.name, length, 20 * limits.COLUMNS, "signs in a table's preamble")
                source = Source(repeated * int(count) + source.text[source.at :])
            elif kind in ("@", "!", ">", "<"):
                text = self.typesetter.cell(source.argument())
                text = "" if "\\" in text else text
                if kind == ">":
                    following.before = text
                elif kind != "<":
                    following.glue += text
                elif columns:
                    columns[-1].after = text
            elif kind.isalpha():
                has_width = source.text.startswith("{", source.at)
                source.arguments(_COLUMN_ARGUMENTS.get(kind, "{" if has_width else ""))
                columns.append(replace(following, kind=kind))
                following = _Column()
        if columns:
            columns[-1].after += following.glue
        return columns

    def doubts(self, numbers: range) -> Iterator[Message]:
        for number in numbers:
            read, *comment = re.split(r"(?<!\\)%", self.lines[number - 1], maxsplit=1)
            if comment and "&" in read and "\\\\" not in read and "\\\\" in comment[0]:
                yield Message(
                    "latex-comment-in-row",
                    "a % on line {line} hides the end of its row, which then runs into the next."
                    " For a percent sign, write \\%.",
                    line=number,
                )
        if self.drops_exponents:
            yield Message(
                "latex-exponent-dropped",
                "siunitx is told not to print exponents, but they are read. See that a header's"
                " power of ten does not count twice.",
            )


def _span(rows: list[list[str]], top: int, first: int, left: int, bottom: int, right: int) -> None:
    """Repeat the cell in row ``top`` over the rows from ``first``, where these leave it room."""
    others = [row for at, row in enumerate(rows[first:bottom], first) if at != top]
    if any(any(row[left:right]) for row in others):
        first, bottom = top, top + 1
    rows[first].extend([""] * (right - len(rows[first])))
    rows[first][left] = rows[top][left]
    spread(rows, first, left, bottom, right)


def _glued(row: list[str], columns: list[_Column]) -> list[str]:
    """Make one cell of those that a sign joins, as in 10 & 25 under r@{.}l."""
    cells: list[str] = []
    for at, text in enumerate(row):
        if 0 < at < len(columns) and columns[at].glue:
            if text != row[at - 1]:
                gap = "" if text.startswith(columns[at].glue) or not text else " "
                cells[-1] = join(gap, [cells[-1], text])
        else:
            cells.append(text)
    return cells
