"""Rows and files as HTTP replies, with the filters ``q`` and ``where``, paging and ETags."""

import hashlib
import json
from collections.abc import Callable
from typing import Annotated, Any, Literal

import polars as pl
from fastapi import Request, Response
from pydantic import Field

from kcdb import __version__, progress
from kcdb.errors import InputError, suggest
from kcdb.messages import Message
from kcdb.render.rows import json_bytes, to_csv
from kcdb.store.description import Parts
from kcdb.web.api.parameters import Parameters
from kcdb.web.problems import Noted, RefusalError, noted
from kcdb.web.store_view import StoreView

_PAGE_ROWS = 1000
MEDIA_TYPES = {
    "json": "application/json",
    "csv": "text/csv; charset=utf-8",
    "html": "text/html; charset=utf-8",
    "svg": "image/svg+xml",
    "png": "image/png",
    "pdf": "application/pdf",
    "docx": "application/vnd.openxmlformats-officedocument.wordprocessingml.document",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
_SAVED = ("docx", "xlsx", "csv")
BOM = "Start a CSV file with a byte order mark, without which Excel misreads µ and Ω."
# Proxies refuse long headers.
_LONGEST_HEADER = 2000
MOST_ROWS = 10**9
# For an answer that grows with the square of the labs, and is built in parts.
_MOST_BUILT_ROWS = 100_000
_PART_ROWS = 50_000
_NOT_ALPHANUMERIC = r"[^\p{L}\p{N}]"


class Listing(Parameters):
    q: str | None = Field(None, description="Only rows whose text holds all these words.")
    where: list[str] = Field(
        [], max_length=20, description="Only rows with column:value. It may be given again."
    )
    limit: Annotated[int, Field(ge=0, le=MOST_ROWS)] | None = Field(
        None, description=f"The most rows to send. Default: {_PAGE_ROWS} as JSON, all as CSV."
    )
    offset: int = Field(0, ge=0, le=MOST_ROWS, description="The number of rows to skip.")
    format: Literal["json", "csv"] = Field("json", description="Both hold every digit.")
    bom: bool = Field(False, description=BOM)


class Rows(Noted):
    """Only the OpenAPI document uses this. Checking each row against it would cost time."""

    items: list[dict[str, Any]] = Field(description="The rows, with the columns of the CLI.")
    total: int = Field(description="The number of rows that match, on all pages.")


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
    has_word = (pl.any_horizontal(pl.all().str.contains(word, literal=True)) for word in wanted)
    return rows.filter(keys.select(pl.all_horizontal(has_word)).to_series())


def _key(text: pl.Expr) -> pl.Expr:
    return text.str.to_lowercase().str.replace_all(_NOT_ALPHANUMERIC, "")


def _where(rows: pl.DataFrame, conditions: list[str]) -> pl.DataFrame:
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


def _filtered(rows: pl.DataFrame, listing: Listing) -> pl.DataFrame:
    return _where(matching(rows, listing.q), listing.where)


def _page(answer: pl.DataFrame | Parts, listing: Listing, limit: int) -> tuple[pl.DataFrame, int]:
    """Return the rows that were asked for, and the number on all pages."""
    start = listing.offset
    if isinstance(answer, pl.DataFrame):
        rows = _filtered(answer, listing)
        return rows.slice(start, limit), rows.height
    if not (listing.q or any(listing.where)):
        length = max(0, min(limit, answer.height - start))
        _check_length(length)
        return answer.slice(min(start, answer.height), length), answer.height
    kept: list[pl.DataFrame] = []
    total = 0
    for first in progress.counted(range(0, answer.height or 1, _PART_ROWS), "Filtering"):
        rows = _filtered(answer.slice(first, _PART_ROWS), listing)
        taken = sum(part.height for part in kept)
        kept.append(rows.slice(max(0, start - total), limit - taken))
        _check_length(taken + kept[-1].height)
        total += rows.height
    return pl.concat(kept), total


def _check_length(length: int) -> None:
    if length > _MOST_BUILT_ROWS:
        many = Message(
            "reply-too-large",
            "One reply holds at most {most:,} of these rows. Ask for them in pages, with "
            "{--limit} and {--offset}.",
            most=_MOST_BUILT_ROWS,
        )
        raise RefusalError(413, many)


def rows_reply(
    request: Request, source: StoreView, answer: pl.DataFrame | Parts, listing: Listing, name: str
) -> Response:
    is_json = listing.format == "json"
    limit = listing.limit
    if limit is None:
        limit = _PAGE_ROWS if is_json else MOST_ROWS
    rows, total = _page(answer, listing, limit)
    headers = {"X-Total-Count": str(total)}
    if limit and listing.offset + limit < total:
        following = request.url.include_query_params(offset=listing.offset + limit)
        headers["Link"] = f'<?{following.query}>; rel="next"'
    if is_json:
        # The rows are JSON already, so the object is put together as text.
        remarks = json.dumps(noted(source.remarks))[1:].encode()
        body = b'{"items":%s,"total":%d,%s\n' % (json_bytes(rows), total, remarks)
    else:
        body = to_csv(rows).encode("utf-8-sig" if listing.bom else "utf-8")
        headers |= _download(source, name, "csv", "attachment")
    # The tag follows the content, so it outlives a recompute that changes other families.
    headers |= _validators(source, _tag(body + b"%d" % total))
    if client_has(request, headers["ETag"]):
        return Response(status_code=304, headers=headers)
    return Response(body, media_type=MEDIA_TYPES[listing.format], headers=headers)


def file_reply(
    request: Request, source: StoreView, make: Callable[[], bytes], name: str, form: str
) -> Response:
    """Send a plot or a report. Its tag follows the snapshot, so a repeat draws nothing."""
    state = (__version__, request.state.snapshot, request.url.path, request.url.query)
    headers = _validators(source, "W/" + _tag(repr(state).encode()))
    if client_has(request, headers["ETag"]):
        return Response(status_code=304, headers=headers)
    body = make()
    headers |= _download(source, name, form, "attachment" if form in _SAVED else "inline")
    return Response(body, media_type=MEDIA_TYPES[form], headers=headers)


def _download(source: StoreView, name: str, form: str, how: str) -> dict[str, str]:
    """A file has no room for remarks, so they go in a header."""
    by_weight = sorted(source.remarks, key=lambda note: not note.is_warning)
    remarks = [note[: _LONGEST_HEADER // 8] for note in by_weight]
    while len(json.dumps(remarks)) > _LONGEST_HEADER:
        remarks.pop()
    return {
        "Content-Disposition": f'{how}; filename="{name}.{form}"',
        "X-Kcdb-Notes": json.dumps(remarks),
    }


def _tag(content: bytes) -> str:
    return f'"{hashlib.sha256(content).hexdigest()[:32]}"'


def _validators(source: StoreView, tag: str) -> dict[str, str]:
    return {"ETag": tag, "Cache-Control": "no-cache", "X-Kcdb-Snapshot": source.snapshot.name}


def client_has(request: Request, tag: str) -> bool:
    """Whether the client has the reply with this ETag."""
    etags = request.headers.get("if-none-match", "").split(",")
    return tag.removeprefix("W/") in {etag.strip().removeprefix("W/") for etag in etags}
