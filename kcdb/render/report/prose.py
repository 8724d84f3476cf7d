"""The pilot's own words, from a Markdown file, and the fields that kcdb fills in them."""

import base64
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from markdown_it import MarkdownIt
from markdown_it.token import Token
from markupsafe import Markup

from kcdb.errors import InputError, suggest
from kcdb.formats.files import read_bytes
from kcdb.formats.text.decoding import decode

FIELD = re.compile(r"\{\{\s*([^{}]*?)\s*\}\}")
_PICTURES = {b"\x89PNG": "png", b"\xff\xd8\xff": "jpeg"}


def _parser() -> MarkdownIt:
    return MarkdownIt("commonmark", {"html": False}).enable("table")


@dataclass(frozen=True)
class Prose:
    """Blocks of Markdown. The address of a picture holds the picture itself."""

    tokens: list[Token]

    def html(self) -> Markup:
        parser = _parser()
        return Markup(parser.renderer.render(self.tokens, parser.options, {}))


class Chapter(NamedTuple):
    title: str  # empty for what stands before the first heading
    prose: Prose


def filled(name: str, fields: Mapping[str, str], file: object) -> str:
    """Return what a field stands for."""
    if name not in fields:
        raise InputError(
            "no-such-field",
            "{file}: kcdb cannot fill {{{{{name}}}}} here.{hint} The fields are {fields}.",
            file=file,
            name=name,
            hint=suggest(name, fields),
            fields=list(fields),
        )
    return fields[name]


def read_prose(
    path: Path, fields: Mapping[str, str], change: Callable[[str], str]
) -> list[Chapter]:
    """Cut a file at its highest headings. ``change`` is applied to all of the pilot's words."""
    tokens = _parser().parse(decode(read_bytes(path), str(path), None))
    for token in tokens:
        for part in [token, *(token.children or [])]:
            if part.type == "image":
                part.attrSet("src", _picture(path, unquote(str(part.attrGet("src")))))
            elif part.type == "text":
                part.content = FIELD.sub(lambda f: filled(f[1], fields, path), change(part.content))
            elif part.type != "inline":
                part.content = change(part.content)
    top = min((int(t.tag[1]) for t in tokens if t.type == "heading_open"), default=1)
    chapters, rest = [Chapter("", Prose([]))], iter(tokens)
    for token in rest:
        if token.type == "heading_open" and token.tag == f"h{top}" and not token.level:
            words = "".join(part.content for part in next(rest).children or [])
            chapters.append(Chapter(re.sub(r"^[0-9]+[.)]? +", "", words), Prose([])))
            next(rest)
            continue
        if token.type.startswith("heading"):
            token.tag = f"h{min(int(token.tag[1]) - top + 2, 4)}"  # a section's own title is h2
        chapters[-1].prose.tokens.append(token)
    return chapters


def _picture(path: Path, address: str) -> str:
    content = b"" if "://" in address else read_bytes(path.parent / address)
    kind = next((kind for start, kind in _PICTURES.items() if content.startswith(start)), None)
    if kind is None:
        raise InputError(
            "picture-not-usable",
            "{file}: the picture {address} must be a PNG or JPEG file on this machine.",
            file=path,
            address=address,
        )
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"
