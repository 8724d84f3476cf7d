"""The rows of a results table as a Polars frame of text, and the way back to each cell."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import polars as pl

from kcdb import notes
from kcdb.errors import InputError
from kcdb.formats.columns import Column, header_score, is_number
from kcdb.tables.column_roles import Choice
from kcdb.vocabulary.header_words import words
from kcdb.vocabulary.numbers import (
    Mark,
    NumberError,
    Printed,
    decimal_shown,
    is_missing,
    looks_numeric,
    parse_column,
)
from kcdb.vocabulary.typography import quoted

_SUMMARY = re.compile(
    r"(?:(?:weighted|arithmetic|unweighted) )?(?:mean|average|median)(?: value)?|[kr]?crv"
    r"|ref(?:erence)?(?: value)?|x ?ref|consensus(?: value)?|totals?|sum|min(?:imum)?|max(?:imum)?"
    r"|std ?dev|standard deviation|mittelwert|moyenne|summe|grand total|subtotal"
)
_STARTS_AS_NUMBER = re.compile(r"[-+−<>(±=#]? ?[.,]?[0-9]|#[A-Z]|=[A-Z]")
_MOST_WARNINGS = 10


def warn_each(messages: Iterable[str], what: str) -> None:
    """Give the first few warnings, and say if there are more."""
    for count, message in enumerate(messages):
        if count == _MOST_WARNINGS:
            notes.warn(f"There are more {what}.")
            break
        notes.warn(message)


@dataclass(frozen=True)
class Body:
    """``frame`` has "at", the row in the grid from 0, and a text column named for each index."""

    choice: Choice
    frame: pl.DataFrame
    decimal: Mark | None

    @classmethod
    def of_grid(cls, choice: Choice, decimal: Mark | None) -> "Body":
        grid, start = choice.layout.grid, choice.layout.header.stop
        cells = zip(*grid.rows[start:], strict=True) if grid.rows[start:] else [()] * grid.width
        series = [
            pl.Series(str(at), list(map(str, texts)), pl.String) for at, texts in enumerate(cells)
        ]
        return cls(choice, pl.DataFrame(series).with_row_index("at", start), decimal)

    def text(self, column: Column) -> pl.Series:
        return self.frame[str(column.index)]

    def place(self, position: int, column: Column) -> str:
        return self.choice.layout.grid.place(self.frame["at"][position], column.index)

    def refuse(self, bad: pl.Series, column: Column, why: str) -> None:
        """Raise at the first row that is ``bad``. "{}" in ``why`` stands for its cell."""
        if bad.any():
            position = bad.arg_true()[0]
            cell = self.text(column)[position]
            shown = quoted(cell) if cell else "an empty cell"
            raise InputError(f"{self.place(position, column)}: {why.replace('{}', shown)}")

    def each(self, column: Column, change: Callable[[str], str]) -> pl.Series:
        """Apply a function to a column, once for each distinct cell."""
        texts = self.text(column)
        changed = {text: new for text in texts.unique() if (new := change(text)) != text}
        return texts.replace(changed) if changed else texts

    def numbers(
        self, column: Column, decimal: Mark | None = None
    ) -> tuple[pl.Series, Sequence[Printed | None]]:
        """Return a column's values, and each cell in full unless all are plain numbers."""
        texts, grid = self.text(column), self.choice.layout.grid
        decimal = decimal or self.decimal
        shown = decimal_shown(texts.head(200))
        mark = decimal or (min(shown) if len(shown) == 1 else grid.decimal)
        pointed = texts.str.replace(",", ".", literal=True) if mark == "," else texts
        values = pointed.cast(pl.Float64, strict=False)
        if (
            mark
            and not values.has_nulls()
            and values.is_finite().all()
            and not (mark == "," and texts.str.contains(".", literal=True).any())
            and not texts.filter(values == 0).str.contains("[1-9]").any()
        ):
            return values, ()
        # The grid's own cells know whether a workbook stored them as numbers.
        whole = self.frame["at"][-1] < len(grid.rows)
        cells = (
            [grid.rows[at][column.index] for at in self.frame["at"]] if whole else texts.to_list()
        )
        try:
            printed = parse_column(cells, decimal, hint=grid.decimal)
        except NumberError as error:
            raise InputError(f"{self.place(error.index or 0, column)}: {error}") from None
        return pl.Series([cell and cell.value for cell in printed], dtype=pl.Float64), printed

    def results_only(self) -> "Body":
        """Leave out empty rows, notes, repeated headers and summary rows."""
        single, grid = self.choice.single, self.choice.layout.grid
        lab, value = single["lab"], single["value"]
        figures = [value.index, single.get("uncertainty", value).index]
        plain = self.text(value).str.contains("^[-+]?[0-9][-+0-9.,eE]*$")
        last = self.frame["at"].filter(plain).last() if plain.any() else -1
        assert isinstance(last, int)
        dropped, empty, end, restart = [], [], None, None
        for at, *row in self.frame.filter(~plain).iter_rows():
            cells = [row[index] for index in figures]
            if row[0].startswith("#") and not any(map(looks_numeric, cells)):
                dropped.append(at)
                continue
            if all(map(is_number, cells)) or (any(map(is_number, cells)) and header_score(row) < 2):
                continue
            if header_score(row) >= 2:
                if not self._repeats_header(row):
                    end = at
                    break
                restart = restart or at
            elif all(map(is_missing, cells)):
                name = row[lab.index]
                if name and (at < last or any(cells) or _could_be_lab(name)):
                    place = grid.place(at, value.index)
                    empty.append(f"{place}: {quoted(name)} has no result, and is left out.")
            elif self._repeats_header(row):
                pass
            elif at < last or (
                _could_be_lab(row[lab.index]) and any(map(_STARTS_AS_NUMBER.match, cells))
            ):
                continue
            elif _could_be_lab(row[lab.index]):
                empty.append(
                    f"{grid.place(at, value.index)}: the row holds no number, and is left out."
                )
            dropped.append(at)
        frame = self.frame.filter(~pl.col("at").is_in(dropped)) if dropped else self.frame
        if end is not None:
            frame = frame.filter(pl.col("at") < end)
            notes.warn(
                f"{grid.place(end, 0)}: another table starts here, and is not read. To evaluate"
                " it, save it as a file of its own."
            )
        warn_each(empty, "rows without a result")
        names = pl.col(str(lab.index))
        if restart and not self.choice.points:
            before = frame.filter(pl.col("at") < restart)[str(lab.index)]
            if 2 * before.is_in(
                frame.filter(pl.col("at") > restart)[str(lab.index)].implode()
            ).sum() > len(before):
                raise InputError(
                    f"{grid.place(restart, 0)}: a second table of the same labs starts here."
                    ' Join the tables with a column "point", or save each as a file of its own.'
                )
        summaries = [
            name for name in frame[str(lab.index)].unique(maintain_order=True) if is_summary(name)
        ]
        for name in summaries:
            notes.note(
                f"{grid.name}: the row {quoted(name)} is not a lab's result, and is left out."
            )
        body = replace(self, frame=frame.filter(~names.is_in(summaries)) if summaries else frame)
        if body.frame.is_empty():
            raise InputError(f"{grid.name} has a header but no results. Add a row for each lab.")
        body._check_width()
        return body

    def _repeats_header(self, row: Sequence[str]) -> bool:
        layout = self.choice.layout
        return any(list(row) == list(layout.grid.rows[at]) for at in layout.header)

    def _check_width(self) -> None:
        """Catch decimal commas in a comma-separated file, which shift every cell after them."""
        layout = self.choice.layout
        if layout.grid.part or not layout.header:
            return
        used = {column.index for column in (*self.choice.single.values(), *self.choice.points)}
        for column in reversed(layout.columns):
            if any(column.parts) or column.index in used:
                break
            self.refuse(
                self.text(column).str.contains("^[-+]?[0-9][0-9.eE+-]*$"),
                column,
                "{} stands beyond the last header. If a number or a name in this row holds a"
                " comma, put it in quotation marks; otherwise give the column a header.",
            )


def _could_be_lab(text: str) -> bool:
    return 0 < len(text.split()) <= 3 and not re.search(r"[:=]|^\W|\.$", text)


def is_summary(name: str) -> bool:
    """Whether a row's label is a statistic, such as "Weighted mean" or "KCRV", and not a lab."""
    # Three capitals are more likely an acronym, whatever they spell.
    return bool(_SUMMARY.fullmatch(words(name))) and name not in ("SUM", "MIN", "MAX")
