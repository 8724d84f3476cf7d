"""A frame and a recipe's keys, as the two files that the record keeps of them."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import tomli_w

from kcdb.errors import InputError
from kcdb.ingestion.recipe.model import FORMAT, Recipe
from kcdb.ingestion.recipe.parsing import RECIPE_FILE
from kcdb.tables.description import ResultTable
from kcdb.tables.evaluation_input import frame_as_texts

_TABLE = "results.csv"
# Where the keys do not say otherwise, a column with one of these names has that meaning.
_BY_NAME = (
    *("lab", "run", "point", "artefact", "value", "u", "expanded_u", "k", "dof", "date"),
    *("include", "systematic_u", "value_imag", "u_imag", "r_imag", "response", "response_u"),
)


def recipe_of(sources: Sequence[Any], keys: Mapping[str, Any]) -> dict[Path, dict[str, bytes]]:
    """Return the files of the one frame among ``sources``, under the path that messages name."""
    if len(sources) != 1 or isinstance(sources[0], str | os.PathLike):
        raise InputError(
            "keys-need-a-frame",
            "Give paths, or else one frame with the keys of its recipe, such as identifier and "
            "unit. These keys were given: {keys}.",
            keys=list(keys) or "none",
        )
    texts = frame_as_texts(sources[0])
    stated = {key: value for key, value in keys.items() if value is not None}
    block = {key: value for key, value in stated.items() if _is_of_table(key, value, texts.columns)}
    top = {key: value for key, value in stated.items() if key not in block}
    unused = [name for name in texts.columns if name not in (*keys, *block.values())]
    named = {key: {"column": key} for key in _BY_NAME if key in unused}
    if "u" in block or "expanded_u" in block:
        named = {key: named[key] for key in named.keys() - {"u", "expanded_u"}}
    if "u" in block | named:
        named = {key: named[key] for key in named.keys() - {"k", "expanded_u"}}
    block = {"file": _TABLE, "decimal": ".", **dict(sorted(named.items())), **block}
    try:
        recipe = tomli_w.dumps({"format": FORMAT, **top, "results": [block]})
    except TypeError as error:
        raise InputError(
            "key-not-plain",
            "{cause}. Give each key as text, a number, a date, a list or a dict.",
            cause=str(error),
        ) from None
    files = {RECIPE_FILE: recipe.encode(), _TABLE: texts.write_csv().encode()}
    return {Path("frame", RECIPE_FILE): files}


def _is_of_table(key: str, value: Any, columns: list[str]) -> bool:
    """A few keys, such as point, stand both at the top of a recipe and in a block of results."""
    if key not in Recipe.model_fields or key not in ResultTable.model_fields:
        return key in ResultTable.model_fields
    items = value if isinstance(value, list) else [value]
    return bool(items) and all(
        isinstance(item, int) or item in columns or (isinstance(item, dict) and "column" in item)
        for item in items
    )
