"""How an element of a web page looks, from the page's own style sheets and attributes."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import cssselect2
import tinycss2
from tinycss2.color3 import parse_color

from kcdb.formats.runs import WHITE, Colour, Look, points

Style = dict[str, str]

_OF_TAG = {
    **{tag: {"text-decoration": "line-through"} for tag in ("del", "s", "strike")},
    "sup": {"vertical-align": "super"},
    "sub": {"vertical-align": "sub"},
}
_OF_ATTRIBUTE = {"face": "font-family", "color": "color", "bgcolor": "background"}
_SAME = {"background-color": "background", "text-decoration-line": "text-decoration"}
_LEVELS = {"super": 1, "text-top": 1, "sub": -1}
_ZERO = re.compile(r"0*\.?0+(?:[a-z]+|%)?")


def _declarations(content: Any) -> Style:
    return {
        _SAME.get(one.lower_name, one.lower_name): tinycss2.serialize(one.value).strip()
        for one in tinycss2.parse_blocks_contents(content, skip_comments=True)
        if one.type == "declaration"
    }


_inline = lru_cache(maxsize=1024)(_declarations)


def _rules(rules: Any) -> Iterator[Any]:
    for rule in rules:
        if rule.type == "qualified-rule":
            yield rule
        elif rule.type == "at-rule" and rule.lower_at_keyword == "media":
            on_screen = tinycss2.serialize(rule.prelude).strip().lower() in ("screen", "all")
            yield from _rules(tinycss2.parse_rule_list(rule.content or "") if on_screen else ())


class Styles:
    """The declarations that apply to each element. Style sheets in other files are not fetched."""

    def __init__(self, root: Any) -> None:
        matcher = cssselect2.Matcher()
        sheets = [sheet for sheet in root.iter("style") if sheet.get("media") != "print"]
        for sheet in sheets:
            for rule in _rules(tinycss2.parse_stylesheet(sheet.text or "")):
                try:
                    for selector in cssselect2.compile_selector_list(rule.prelude):
                        matcher.add_selector(selector, _declarations(rule.content))
                except cssselect2.SelectorError:
                    continue  # as a browser does
        self.matched: dict[tuple[Any, str | None], Style] = {}
        for wrapped in (
            cssselect2.ElementWrapper.from_html_root(root).iter_subtree() if sheets else ()
        ):
            for *_, pseudo, style in matcher.match(wrapped):
                self.matched.setdefault((wrapped.etree_element, pseudo), {}).update(style)
        linked = root.xpath("//link[contains(@rel, 'stylesheet')]")
        self.page = Look(background=None if linked else WHITE)

    def of(self, element: Any) -> Style:
        style = dict(_OF_TAG.get(element.tag, {}))
        style |= {name: element.get(key) for key, name in _OF_ATTRIBUTE.items() if element.get(key)}
        if element.get("hidden") is not None:
            style["display"] = "none"
        matched = self.matched.get((element, None), {})
        # Style sheets hide whole tables in tabs, and whole pages until a script has run.
        if (is_removed(matched) or is_invisible(matched)) and next(
            element.iter("table"), None
        ) is not None:
            matched = {}
        return style | matched | _inline(element.get("style", ""))

    def added(self, element: Any, side: str) -> str:
        """Return the text that a rule puts "before" or "after" an element's own."""
        content = self.matched.get((element, side), {}).get("content")
        tokens = tinycss2.parse_component_value_list(content) if content else ()
        return "".join(token.value for token in tokens if token.type == "string")


def is_removed(style: Style) -> bool:
    """Whether an element takes no place on the page."""
    return style.get("display", "").lower() == "none"


def is_invisible(style: Style) -> bool:
    """Whether an element keeps its place, but shows nothing."""
    return (
        style.get("visibility", "").lower() in ("hidden", "collapse")
        or _colours(style.get("color", ""))[-1:] == [None]
        or any(_ZERO.fullmatch(style.get(name, "")) for name in ("opacity", "font-size"))
    )


@lru_cache(maxsize=1024)
def _colours(value: str) -> list[Colour | None]:
    """Return the colours in a value, with None for a transparent one."""
    value = f"#{value}" if re.fullmatch("[0-9a-fA-F]{6}", value) else value
    found = map(parse_color, tinycss2.parse_component_value_list(value))
    return [
        (round(255 * one.red), round(255 * one.green), round(255 * one.blue)) if one.alpha else None
        for one in found
        if one is not None and not isinstance(one, str)
    ]


def look_of(style: Style, outer: Look) -> Look:
    """Apply an element's declarations to the look of what is around it."""
    if not style:
        return outer
    families = style.get("font-family") or re.sub(r".*[0-9]\S* ", "", style.get("font", ""))
    fill = f"{style.get('background', '')} {style.get('background-image', '')}"
    background = next(filter(None, _colours(fill.strip())), None)
    if re.search(r"url\(|gradient\(", fill):
        background = None
    elif not background and re.fullmatch(r"(?:\s|none|transparent|inherit|initial|unset|0)*", fill):
        background = outer.background
    colour = next(iter(_colours(style.get("color", ""))), None)
    inherited = style.get("color", "inherit").lower() in ("inherit", "currentcolor")
    # Word raises text as "position: relative; top: -4pt", and lowers equations likewise.
    raised = style.get("position") == "relative" and re.match(
        r"-(?:[2-9]|0?\.[3-9])", style.get("top", "")
    )
    return Look(
        families.split(",")[0].strip("'\" ") or outer.font,
        1 if raised else _LEVELS.get(style.get("vertical-align", "").lower(), outer.level),
        outer.struck or "line-through" in style.get("text-decoration", "").lower(),
        outer.colour if inherited else colour,
        background,
        points(style.get("font-size")) if "font-size" in style else outer.size,
    )
