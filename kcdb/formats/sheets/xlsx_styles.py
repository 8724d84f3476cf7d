"""The styles of an XLSX workbook: each cell's number format and look."""

from typing import Any

from kcdb.formats.archives import local_name
from kcdb.formats.doubts import doubts_of
from kcdb.formats.runs import WHITE, Colour, Look, hex_colour
from kcdb.formats.sheets.number_formats import BUILT_IN, shown

_BLACK = (0, 0, 0)
_LEVELS = {"superscript": 1, "subscript": -1}
_THEME = ["lt1", "dk1", "lt2", "dk2", *(f"accent{n}" for n in range(1, 7)), "hlink", "folHlink"]
# Excel's colours by number, for a workbook that has no palette of its own.
_PALETTE = """
    000000 FFFFFF FF0000 00FF00 0000FF FFFF00 FF00FF 00FFFF 000000 FFFFFF FF0000 00FF00 0000FF
    FFFF00 FF00FF 00FFFF 800000 008000 000080 808000 800080 008080 C0C0C0 808080 9999FF 993366
    FFFFCC CCFFFF 660066 FF8080 0066CC CCCCFF 000080 FF00FF FFFF00 00FFFF 800080 800000 008080
    0000FF 00CCFF CCFFFF CCFFCC FFFF99 99CCFF FF99CC CC99FF FFCC99 3366FF 33CCCC 99CC00 FFCC00
    FF9900 FF6600 666699 969696 003366 339966 003300 333300 993300 993366 333399 333333
"""


def is_true(setting: str | None) -> bool:
    return setting not in (None, "", "0", "false")


def _listed(styles: Any, group: str, tag: str) -> list[Any]:
    """Return the entries of a list. Of one that is given in several forms, the first counts."""
    entries = (next(entry.iter("{*}" + tag), None) for entry in styles.iterfind(f"{{*}}{group}/*"))
    return [entry for entry in entries if entry is not None]


class Styles:
    """A workbook's styles. One that a cell names but the file lacks is plain."""

    def __init__(self, styles: Any, theme: Any) -> None:
        own = [colour.get("rgb") for colour in styles.iterfind("{*}colors/{*}indexedColors/*")]
        self._palette = dict(enumerate(map(hex_colour, own[:64] or _PALETTE.split())))
        self._theme: dict[int, Colour | None] = {0: WHITE, 1: _BLACK}
        for at, role in enumerate(_THEME):
            colour = theme.find(f".//{{*}}{role}/*")
            if colour is not None:
                self._theme[at] = hex_colour(colour.get("lastClr") or colour.get("val"))
        formats = BUILT_IN | {
            int(stated.get("numFmtId")): stated.get("formatCode", "")
            for stated in styles.iterfind("{*}numFmts/{*}numFmt")
        }
        fonts = dict(enumerate(map(self.look, _listed(styles, "fonts", "font"))))
        fills = dict(enumerate(map(self._background, _listed(styles, "fills", "fill"))))
        self._of_cells: dict[int, tuple[str, Look]] = {}
        for at, style in enumerate(_listed(styles, "cellXfs", "xf")):
            code, font, fill = (int(style.get(f"{of}Id") or 0) for of in ("numFmt", "font", "fill"))
            look = fonts.get(font, Look())._replace(background=fills.get(fill, WHITE))
            self._of_cells[at] = formats.get(code, ""), look
        self._changes = dict(enumerate(_listed(styles, "dxfs", "dxf")))

    def of_cell(self, number: int) -> tuple[str, Look]:
        """Return the number format and the look of the style with this number."""
        return self._of_cells.get(number) or ("", Look())

    def look(self, font: Any) -> Look:
        """Return the look that a font, or the properties of a run, give to text on white."""
        stated = {local_name(part): part.get("val", "true") for part in font}
        return Look(
            stated.get("rFont") or stated.get("name", ""),
            _LEVELS.get(stated.get("vertAlign", ""), 0),
            is_true(stated.get("strike")),
            self._colour(font.find("{*}color")),
            size=float(stated["sz"]) if stated.get("sz", "")[:1].isdigit() else None,
        )

    def disguises(self, rule: Any) -> bool:
        """Whether a conditional format can hide a cell, strike it out or add to its meaning."""
        change = self._changes.get(int(rule.get("dxfId", -1)), rule.find("{*}dxf"))
        if change is None:
            return False
        is_filled = change.find("{*}fill") is not None
        looks = map(self.look, change.iterfind("{*}font"))
        codes = [stated.get("formatCode", "") for stated in change.iterfind("{*}numFmt")]
        hides = any(look.struck or (look.colour == WHITE and not is_filled) for look in looks)
        return hides or any(doubts_of(shown(1.5, code)) for code in codes)

    def _colour(self, stated: Any) -> Colour | None:
        if stated is None:
            return None
        if "indexed" in stated.attrib:
            base = self._palette.get(int(stated.get("indexed")))
        elif "theme" in stated.attrib:
            base = self._theme.get(int(stated.get("theme")))
        else:
            base = None if is_true(stated.get("auto")) else hex_colour(stated.get("rgb"))
        if base is None:
            return None
        tint = float(stated.get("tint", 0))
        end = 255 if tint > 0 else 0
        red, green, blue = (round(part + abs(tint) * (end - part)) for part in base)
        return red, green, blue

    def _background(self, fill: Any) -> Colour | None:
        if fill.find("{*}gradientFill") is not None:
            return None
        pattern = fill.find("{*}patternFill")
        kind = "none" if pattern is None else pattern.get("patternType", "none")
        if kind != "solid":
            return WHITE if kind == "none" else None
        colour = pattern.find("{*}fgColor")
        return _BLACK if colour is None else self._colour(colour)
