"""How a run in a Word document looks, once its styles and its surroundings are applied."""

from typing import Any

from kcdb.formats.office.archives import local_name, settings
from kcdb.formats.runs import WHITE, Colour, Look, hex_colour, points

# The attributes of each property, by its name: {"color": {"val": "FFFFFF"}}.
Properties = dict[str, dict[str, str]]

_LEVELS = {"superscript": 1, "subscript": -1}
_HIGHLIGHTS = {"white": WHITE, "black": (0, 0, 0)}


def setting(element: Any, path: str, attribute: str = "val") -> str | None:
    """Return a property's value, "" if it has none, or None if the property is absent."""
    found = element.find("/".join("{*}" + step for step in path.split("/")))
    return None if found is None else settings(found).get(attribute, "")


def is_on(properties: Properties, name: str) -> bool:
    return name in properties and properties[name].get("val") not in ("0", "false", "off")


def overlay(under: Properties, holder: Any) -> Properties:
    """Lay the shading and the run properties of a style, table, cell or run over others."""
    merged = dict(under)
    for group in holder.iterchildren("{*}tblPr", "{*}tcPr", "{*}pPr", "{*}rPr"):
        for one in group.iterchildren("{*}*"):
            name = local_name(one)
            if name == "shd" and not _shades(settings(one)):
                continue
            if name == "rFonts" and not settings(one).keys() & {"ascii", "asciiTheme"}:
                continue
            if name in ("shd", "numPr") or local_name(group) == "rPr":
                parts = {local_name(part): settings(part).get("val", "") for part in one}
                merged[name] = settings(one) | parts
    return merged


def _shades(given: dict[str, str]) -> bool:
    return given.get("val", "clear") not in ("clear", "nil") or bool(hex_colour(given.get("fill")))


def _background(properties: Properties) -> Colour | None:
    if (highlight := properties.get("highlight", {}).get("val", "none")) != "none":
        return _HIGHLIGHTS.get(highlight, (128, 128, 0))
    shading = properties.get("shd", {"fill": "FFFFFF"})
    kind = shading.get("val", "clear")
    return hex_colour(shading.get({"clear": "fill", "nil": "fill", "solid": "color"}.get(kind, "")))


def look_of(properties: Properties) -> Look:
    size = properties.get("sz", {}).get("val", "")
    fonts = properties.get("rFonts", {})
    level = _LEVELS.get(properties.get("vertAlign", {}).get("val", ""), 0)
    half_points = properties.get("position", {}).get("val", "")
    if half_points.endswith("pt"):
        half_points = str(round(2 * float(half_points[:-2])))
    return Look(
        "" if "asciiTheme" in fonts else fonts.get("ascii", ""),
        level or int(half_points.isdecimal() and int(half_points) >= 4),
        is_on(properties, "strike") or is_on(properties, "dstrike"),
        hex_colour(properties.get("color", {}).get("val")),
        _background(properties),
        int(size) / 2 if size.isdecimal() else points(size),
    )


class Styles:
    """A document's styles and lists."""

    def __init__(self, styles: Any, numbering: Any) -> None:
        self.by_id = {settings(style).get("styleId"): style for style in styles.iter("{*}style")}
        self.numbering = numbering
        defaults = styles.find("{*}docDefaults/{*}rPrDefault")
        self.defaults = {} if defaults is None else overlay({}, defaults)
        self.known: dict[tuple[str | None, tuple[str, ...]], Properties] = {}

    def named(self, name: str | None, regions: tuple[str, ...] = ()) -> Properties:
        """Return what a style sets. A table's style has parts for regions such as "firstRow"."""
        if (name, regions) not in self.known:
            self.known[name, regions] = {}  # in case a style is based on itself
            if name and (style := self.by_id.get(name)) is not None:
                merged = overlay(self.named(setting(style, "basedOn"), regions), style)
                for part in style.iterchildren("{*}tblStylePr"):
                    if settings(part).get("type") in regions:
                        merged = overlay(merged, part)
                self.known[name, regions] = merged
        return self.known[name, regions]

    def bullet(self, paragraph: Properties) -> str:
        """Return the sign that a list puts in front of a paragraph."""
        given = paragraph.get("numPr", {})
        for one in self.numbering.iterchildren("{*}num") if given else ():
            if settings(one).get("numId") == given.get("numId"):
                for shared in self.numbering.iterchildren("{*}abstractNum"):
                    if settings(shared).get("abstractNumId") == setting(one, "abstractNumId"):
                        for level in shared.iterchildren("{*}lvl"):
                            if settings(level).get("ilvl") == given.get("ilvl", "0"):
                                return setting(level, "lvlText") or ""
        return ""
