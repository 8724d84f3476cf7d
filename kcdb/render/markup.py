"""What pages and reports share as HTML: plots, and the Jinja set-up that escapes text."""

import re
from importlib.resources import files
from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from kcdb import __version__
from kcdb.render.plots.canvas import Plot
from kcdb.render.table import arrows, cell
from kcdb.vocabulary.typography import printable

# Matplotlib numbers its groups from 1 in each figure, and a page may hold an id only once.
_GROUP_ID = re.compile(r'<g id="[^"]*"')
_REFERENCE = re.compile(r'(<(?:path|clipPath) id="|xlink:href="#|clip-path="url\(#)')
_SIZE = re.compile(r' width="([\d.]+)pt" height="[\d.]+pt"')


def inline_svg(plot: Plot, key: str) -> Markup:
    """Return a plot as part of a page. Matplotlib has escaped its text. ``key`` marks its ids."""
    text = plot.picture("svg").decode()
    text = _GROUP_ID.sub("<g", text[text.index("<svg") :])
    text = re.sub(r"<(metadata|style)\b.*?</\1>", "", text, flags=re.DOTALL)
    # Tags alone are changed, since a name could look like one of these attributes.
    text = re.sub(r"<[^>]*>", lambda tag: _REFERENCE.sub(rf"\1{key}-", tag[0]), text)
    described = escape(f"{printable(plot.title)}. {printable(plot.caption)}")

    def sized(size: re.Match[str]) -> str:
        width = float(size[1])
        style = f"min-width:{width * 1.1:.0f}px;max-width:{width * 1.6:.0f}px"
        return f' role="img" aria-label="{described}" style="{style}"'

    return Markup(_SIZE.sub(sized, text, count=1))


def style_sheet() -> str:
    return (files("kcdb.render") / "templates" / "document.css").read_text("utf-8")


def _printed(value: Any) -> object:
    is_text = isinstance(value, str) and not isinstance(value, Markup)
    return printable(value.replace("\r", "")) if is_text else value


def environment(*packages: str) -> Environment:
    """Return templates from these packages, and the shared ones."""
    templates = Environment(
        loader=ChoiceLoader([PackageLoader(name) for name in (*packages, "kcdb.render")]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_printed,
    )
    templates.globals.update(
        version=__version__, cell=cell, inline_svg=inline_svg, link_of=lambda row, name: None
    )
    templates.filters["arrows"] = arrows
    return templates
