"""What pages and reports share as HTML: tables, figures, and the Jinja set-up that escapes text."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from importlib.resources import files
from typing import Any

import polars as pl
from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from kcdb import __version__
from kcdb.render.plots.canvas import Plot, per
from kcdb.render.plots.rows import BEYOND
from kcdb.render.rows import cell_text
from kcdb.vocabulary.typography import printable

# A column that is not here is headed by its name.
_HEADINGS = {
    "d": "<i>D</i>",
    "u": "<i>u</i>",
    "value_u": "<i>u</i>",
    "reference_u": "<i>u</i>",
    "expanded_u": "<i>U</i>",
    "k": "<i>k</i>",
    "en": "<i>E</i><sub>n</sub>",
    "chi2": "<i>χ</i>²",
    "dof": "<i>ν</i>",
    "p_value": "<i>p</i>",
    "tau": "<i>τ</i>",
    "within": "|<i>D</i>| ≤ <i>U</i>",
    "offset_u": "<i>u</i>(offset)",
    "shift": "Shift",
    "in_reference": "In the reference",
    "included": "In the reference",
    "value_text": "Printed value",
    "u_text": "Printed uncertainty",
    "source_row": "Row",
    "u_column": "Uncertainty column",
    "comparison_a": "Comparison of the first",
    "comparison_b": "Comparison of the second",
    "lab_a": "First lab",
    "lab_b": "Second lab",
    "artefact_a": "Artefact",
    "run_a": "Run of the first",
    "run_b": "Run of the second",
    "combined_u": "Combined <i>u</i>",
    "stated_u": "Stated <i>u</i>",
    "dominant": "Largest component",
    "dominant_share": "Its share",
    "result_expanded_u": "<i>U</i> of the result",
    "smallest_expanded_u": "Smallest supported <i>U</i>",
    "claim_expanded_u": "Claimed <i>U</i>",
    "stability_u": "Instability <i>u</i>",
    "drift_per_year_u": "<i>u</i>(drift)",
    "s0": "<i>S</i>₀",
    "s0_u": "<i>u</i>(<i>S</i>₀)",
    "reported_s0": "Reported <i>S</i>₀",
    "lambda": "<i>λ</i>",
    "lambda_u": "<i>u</i>(<i>λ</i>)",
    "reported_lambda": "Reported <i>λ</i>",
    "lambda_unit": "Unit of <i>λ</i>",
    "computed_u": "Computed <i>u</i>",
    "published_d": "Published <i>D</i>",
    "published_expanded_u": "Published <i>U</i>",
    "does": "DoEs",
    "doi": "DOI",
    "sha256": "SHA-256",
}
_IN_THE_UNIT = {"d", "u", "expanded_u", "value", "value_u", "reference", "reference_u", "tau"}
_IN_THE_UNIT |= {"offset", "offset_u", "link_offset", "shift", "stability_u", "combined_u"}
_IN_THE_UNIT |= {"stated_u", "result_expanded_u", "smallest_expanded_u", "claim_expanded_u"}
_IN_THE_UNIT |= {"change", "drift_per_year", "drift_per_year_u", "stated_drift_per_year"}
_IN_THE_UNIT |= {"s0", "s0_u", "reported_s0", "published_d", "published_expanded_u"}
# These may have no uncertainty to be rounded by.
_THREE_DIGITS = ("change", "drift_per_year", "link_offset_ppm", "shift", "shift_ppm")
# Matplotlib numbers its groups from 1 in each figure, and a page may hold an id only once.
_GROUP_ID = re.compile(r'<g id="[^"]*"')
_REFERENCE = re.compile(r'(<(?:path|clipPath) id="|xlink:href="#|clip-path="url\(#)')
_SIZE = re.compile(r' width="([\d.]+)pt" height="[\d.]+pt"')


@dataclass(frozen=True)
class Table:
    """Rows with the columns that a reader is shown. Those that hold nothing are left out."""

    rows: pl.DataFrame
    columns: Sequence[str]

    def shown(self) -> list[str]:
        return [
            name
            for name in self.columns
            if name in self.rows.columns
            and (self.rows[name].cast(pl.String) != "").any()
            and not (name == "unit" and self._unit())
        ]

    def _unit(self) -> str | None:
        """Return the unit that goes in the headings, if all rows have the same."""
        if "unit" in self.columns and _IN_THE_UNIT & set(self.columns):
            return units[0] if len(units := self.rows["unit"].unique()) == 1 else None
        return None

    def heading(self, name: str) -> Markup:
        bare = name.removesuffix("_ppm")
        unit = "ppm" if bare != name else self._unit() if name in _IN_THE_UNIT else None
        if name.startswith("en_"):
            return escape(name.removeprefix("en_"))
        known = _HEADINGS.get(bare)
        words = Markup(known) if known else escape(bare.replace("_", " ").capitalize())
        gap = "\N{NO-BREAK SPACE}" if words.startswith("<") else " "
        return words + per("x", unit)[1:].replace(" / ", f"{gap}/\N{NO-BREAK SPACE}")

    def is_number(self, name: str) -> bool:
        return self.rows.schema[name].is_numeric()


def degrees_table(rows: pl.DataFrame, *first: str, last: Sequence[str] = ()) -> Table:
    """Show DoEs or pairs after the ``first`` columns, with a verdict in words."""
    verdict = "equivalent" if "equivalent" in rows.columns else "within"
    relative = ("d_ppm", "expanded_u_ppm") * bool((rows["unit"] != "ppm").any())
    figures = ("d", "expanded_u", "unit", *relative, "en", verdict)
    return Table(rows.with_columns(within=~BEYOND), (*first, *figures, *last))


def cell(row: Mapping[str, Any], name: str) -> str:
    text = cell_text(row, name)
    if isinstance(value := row[name], float):
        if name.endswith("_share"):
            text = f"{100 * value:.0f} %"
        elif name in _THREE_DIGITS and text == f"{value:.10g}":
            text = f"{value:.3g}"
        if name != "p_value" and "e-0" in text:
            text = f"{Decimal(text):f}"
        return text.replace("-", "−")
    return arrows(text) if name in ("path", "detail") else text


def arrows(path: str) -> str:
    return path.replace(" -> ", " → ").replace(" <- ", " ← ")


def inline_svg(plot: Plot, key: str) -> Markup:
    """Return a plot as part of a page. Matplotlib has escaped its text. ``key`` marks its ids."""
    text = plot.render("svg", heading=False).decode()
    text = _GROUP_ID.sub("<g", text[text.index("<svg") :])
    text = re.sub(r"<(metadata|style)\b.*?</\1>", "", text, flags=re.DOTALL)
    # Tags alone are changed, since a name could look like one of these attributes.
    text = re.sub(r"<[^>]*>", lambda tag: _REFERENCE.sub(rf"\1{key}-", tag[0]), text)
    described = escape(f"{printable(plot.title)}. {printable(plot.caption)}")

    def sized(found: re.Match[str]) -> str:
        width = float(found[1])
        style = f"min-width:{width * 1.1:.0f}px;max-width:{width * 1.6:.0f}px"
        return f' role="img" aria-label="{described}" style="{style}"'

    return Markup(_SIZE.sub(sized, text, count=1))


def style_sheet() -> str:
    return (files("kcdb.render") / "templates" / "document.css").read_text("utf-8")


def _printed(value: object) -> object:
    return printable(value.replace("\r", "")) if type(value) is str else value


def environment(*packages: str) -> Environment:
    """Return templates from these packages, and the shared ones."""
    made = Environment(
        loader=ChoiceLoader([PackageLoader(name) for name in (*packages, "kcdb.render")]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_printed,
    )
    made.globals.update(
        version=__version__, cell=cell, inline_svg=inline_svg, link_of=lambda row, name: None
    )
    made.filters["arrows"] = arrows
    return made
