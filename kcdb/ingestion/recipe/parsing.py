"""Parse a recipe file, with errors that name its line."""

import re
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from kcdb.errors import InputError, suggest
from kcdb.formats.text.decoding import decode, encoding_named_by
from kcdb.ingestion.recipe.model import FORMAT, Recipe
from kcdb.messages import Message, Spelling, current_spelling, spelling

RECIPE_FILE = "comparison.toml"
MARK = re.compile(r"\bCONFIRM\b")
_Location = Sequence[str | int]


def spelt_as_keys() -> AbstractContextManager[None]:
    """Have messages name an option as the recipe's key, since no flag of an ingest could set it."""

    def key(name: str, value: str | None) -> str:
        word = name.removesuffix("-column").replace("-", "_")
        if value is None:
            return f"the recipe's key `{word}`"
        is_number = value.replace(".", "", 1).isdecimal()
        return f"`{word} = {value}`" if is_number else f'`{word} = "{value}"`'

    return spelling(Spelling(key, current_spelling().command))


def parse_recipe(content: bytes, name: str) -> Recipe:
    with encoding_named_by(None):
        text = decode(content, name, None).replace("\r\n", "\n").replace("\r", "\n")
    lines = text.split("\n")
    marked = [number for number, line in enumerate(lines, 1) if MARK.search(line)]
    if marked:
        raise InputError(
            "mark-left",
            "{recipe}, {word} {lines}: a CONFIRM mark is left. Check each against the report, then"
            " delete the mark.",
            recipe=name,
            word="lines" if len(marked) > 1 else "line",
            lines=marked,
        )
    try:
        keys = tomllib.loads(text)
        _refuse_later_format(keys.get("format"), name)
        return Recipe.model_validate(keys)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            "not-toml",
            '{recipe} is not valid TOML: {cause}. Text needs straight quotes, as in unit = "mL",'
            " and each key may stand once in its section.",
            recipe=name,
            cause=str(error),
        ) from None
    except ValidationError as error:
        problems = error.errors()
        # A misspelt key is also a missing one, and the misspelling is what to fix.
        unknown = [problem for problem in problems if problem["type"] == "extra_forbidden"]
        told: dict[str, Message] = {}
        for problem in unknown or problems:
            path, known = _follow(problem["loc"])
            told.setdefault(f"{name}{_line(lines, path)}{_key(path)}", _why(problem, known))
        first, *others = (why.at(place) for place, why in told.items())
        if not others:
            raise InputError(first) from None
        every = [first, *others]
        raise InputError("recipe-faults", "{text}", text="\n".join(every), faults=every) from None


def _refuse_later_format(stated: object, name: str) -> None:
    """Say this before anything else, since such a recipe may have unknown keys too."""
    if isinstance(stated, int) and stated > FORMAT:
        raise InputError(
            "recipe-format-too-new",
            "{recipe} has format {stated}, but this kcdb knows only 1 to {known}. Upgrade kcdb.",
            recipe=name,
            stated=stated,
            known=FORMAT,
        )


def _models(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for part in get_args(annotation):
        yield from _models(part)


def _follow(location: _Location) -> tuple[_Location, list[str]]:
    """Return the part of a location that is in the file, and the keys allowed at its end."""
    model: type[BaseModel] | None = Recipe
    known: list[str] = []
    named_next = False
    for at, step in enumerate(location):
        if isinstance(step, int) or named_next:
            named_next = False
        elif model is None:
            return location[:at], known
        else:
            known = list(model.model_fields)
            annotation = model.model_fields[step].annotation if step in known else None
            named_next = getattr(annotation, "__origin__", None) is dict
            model = next(_models(annotation), None)
    return location, known


def _key(path: _Location) -> str:
    dotted = "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in path)
    return f": {dotted[1:]}" if dotted else ""


def _line(lines: list[str], path: _Location) -> str:
    """Find the line of a key by walking down to its section. TOML parsers keep no positions."""
    line = None
    for at, step in enumerate(path):
        if isinstance(step, int):
            continue
        word = rf"""["']?{re.escape(step)}["']?"""
        header = re.compile(rf"\s*\[+([^=\]]*\.)?{word}[.\]]")
        key = re.compile(rf"(^|[^#]*[{{,])\s*{word}\s*=")
        hits, within = [], True
        for number in range(line or 0, len(lines)):
            within &= number == line or not lines[number].lstrip().startswith("[")
            if header.match(lines[number]) or (within and key.match(lines[number])):
                hits.append(number)
        following = path[at + 1] if at + 1 < len(path) else 0
        if hits:
            line = hits[min(following if isinstance(following, int) else 0, len(hits) - 1)]
    return "" if line is None else f", line {line + 1}"


def _why(problem: Any, known: list[str]) -> Message:
    if problem["type"] == "extra_forbidden":
        key = str(problem["loc"][-1])
        hint = suggest(key, known) or f" The keys here are {', '.join(known)}."
        return Message("unknown-key", "this key is unknown.{hint}", key=key, hint=hint)
    if problem["type"] == "missing":
        return Message("missing-key", "this key is missing. Add it.", key=problem["loc"][-1])
    if problem["type"] == "value_error":
        error = problem["ctx"]["error"]
        if isinstance(error, InputError):
            return error.message
        return Message("keys-do-not-fit", "{rule}.", rule=str(error).rstrip("."))
    wanted = re.sub(r"^(Input|List|String) ", "it ", problem["msg"])
    wanted = re.sub(r"a valid dictionary.*", "a section or { key = value }", wanted)
    wanted = wanted.replace("a valid string", "text in quotes").replace("a valid ", "a ")
    written = f"{problem['input']!r:.60}"
    return Message(
        "wrong-kind-of-value", "{given} does not fit: {wanted}.", given=written, wanted=wanted
    )
