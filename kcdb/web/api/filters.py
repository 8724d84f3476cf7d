"""The filters that every list of rows takes: ``q`` and ``where``."""

import polars as pl

from kcdb.errors import InputError, suggest

_NOT_ALPHANUMERIC = r"[^\p{L}\p{N}]"


def matching(rows: pl.DataFrame, words: str | None) -> pl.DataFrame:
    """Keep the rows that hold every word in some text, whatever its case and punctuation.

    >>> matching(pl.DataFrame({"id": ["CCM.P-K1", "CCM.FF-K4"]}), "ccm pk1")["id"].to_list()
    ['CCM.P-K1']
    """
    if not words or not words.split():
        return rows
    texts = [name for name, kind in rows.schema.items() if kind == pl.String]
    keys = rows.select(_key(pl.col(texts)))
    wanted = set(pl.DataFrame({"word": words.split()}).select(_key(pl.all()))["word"]) - {""}
    if not wanted or not texts:
        return rows.clear()
    found = (pl.any_horizontal(pl.all().str.contains(word, literal=True)) for word in wanted)
    return rows.filter(keys.select(pl.all_horizontal(found)).to_series())


def _key(text: pl.Expr) -> pl.Expr:
    return text.str.to_lowercase().str.replace_all(_NOT_ALPHANUMERIC, "")


def where(rows: pl.DataFrame, conditions: list[str]) -> pl.DataFrame:
    """Keep the rows that meet each ``column:value``. An empty value asks for an empty cell."""
    for condition in filter(None, conditions):
        name, colon, text = condition.partition(":")
        if not colon or name not in rows.columns:
            raise InputError(
                "where-no-column",
                "where={condition!r} names no column.{hint} Write column:value, with one of "
                "{columns}.",
                condition=condition,
                hint=suggest(name, rows.columns),
                columns=rows.columns,
            )
        rows = rows.filter(_equals(rows[name], text))
    return rows


def _equals(column: pl.Series, text: str) -> pl.Series:
    if text and column.dtype.is_numeric():
        try:
            return column.cast(pl.Float64) == float(text)
        except ValueError:
            raise InputError(
                "where-no-number",
                "{column} holds numbers, and {text!r} is not a number.",
                column=column.name,
                text=text,
            ) from None
    if text and column.dtype == pl.Boolean and text not in ("true", "false"):
        raise InputError(
            "where-no-truth-value",
            "{column} is true or false, and never {text!r}.",
            column=column.name,
            text=text,
        )
    return column.cast(pl.String).fill_null("") == text
