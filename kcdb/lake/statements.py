"""The SQL in ``queries/``, and which tables and views each statement reads."""

import re
from functools import cache
from importlib.resources import files

from kcdb.stats import verdict

_COMMENT = re.compile(r"--.*")
_USED = re.compile(r"\b(?:FROM|JOIN)\s+(\w++)(?!\()|(\w+)\((?:'(\w+)')?", re.IGNORECASE)


@cache
def statements() -> dict[str, str]:
    """Return the text of each file in ``queries/``: a view, a macro or a query with parameters."""
    return {
        file.name.removesuffix(".sql"): file.read_text("utf-8")
        for file in files("kcdb.queries").iterdir()
        if file.name.endswith(".sql")
    }


@cache
def definitions() -> dict[str, str]:
    """Return the statements that create a view or a macro."""
    return verdict.macros() | {
        name: text
        for name, text in statements().items()
        if _COMMENT.sub("", text).lstrip().startswith("CREATE")
    }


@cache
def names_used(sql: str) -> list[str]:
    return [name for found in _USED.findall(_COMMENT.sub("", sql)) for name in found if name]


def quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"
