"""How the site speaks of itself during a request: its addresses, and its wording of messages."""

import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any
from urllib.parse import urlencode

from kcdb.messages import COMMAND_LINE, Message, Spelling, spelling
from kcdb.notes import Note
from kcdb.store import QUERIES

API = "/api/v1"

_prefix: ContextVar[str] = ContextVar("prefix", default="")
_store: ContextVar[str] = ContextVar("store", default="")


def url(path: str, /, **parameters: object) -> str:
    """Return the address of a page or a route, under the site's prefix.

    Names go in its query, where no dot or slash has a meaning.

    >>> with speaking("/kcdb"):
    ...     url("/lab", id="SP/FFA", family=None)
    '/kcdb/lab?id=SP%2FFFA'
    """
    filled = {name: value for name, value in parameters.items() if value not in (None, "")}
    query = f"?{urlencode(filled, errors='replace')}" if filled else ""
    return f"{_prefix.get()}{path}{query}"


def _parameter(name: str, value: str | None) -> str:
    name = name.replace("-", "_")
    return f"“{name}”" if value is None else f"“{name}={value}”"


def _route(words: str) -> str:
    return url(f"{API}/{words}") if words in QUERIES else COMMAND_LINE.command(words)


def _page(words: str) -> str:
    return f"The page {words.capitalize()}" if words in ("labs", "comparisons") else _route(words)


ROUTES = Spelling(_parameter, _route)
PAGES = Spelling(_parameter, _page)


@contextmanager
def speaking(prefix: str = "", store: str = "", chosen: Spelling = PAGES) -> Iterator[None]:
    """Make the links and messages of this block for a site with this prefix and store."""
    prefix_token = _prefix.set(prefix)
    store_token = _store.set(store)
    try:
        with spelling(chosen):
            yield
    finally:
        _prefix.reset(prefix_token)
        _store.reset(store_token)


def public(text: str) -> str:
    """Return a text for a client, who must not learn where the store is."""
    store = _store.get()
    if not store or store not in text:
        return str(text)
    lead = "The store" if text.startswith(store) else ""
    return lead + text.removeprefix(store).replace(store, "the store")


def public_note(note: Note) -> Note:
    text = public(note)
    if text == note:
        return note
    return Note(note.code, "{text}", text=text, level=note.fields["level"])


def public_fields(message: Message) -> dict[str, Any]:
    """Return a message's fields as JSON takes them, without any path."""
    return dict(_plain(message.fields))


def _plain(value: object) -> Any:
    if isinstance(value, Mapping):
        return {
            str(name): _plain(item)
            for name, item in value.items()
            if not isinstance(item, os.PathLike)
        }
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int) else public(str(value))
