"""Word's equations as one line of text, with their brackets, bars and indices."""

from collections.abc import Callable, Iterable
from typing import Any

from kcdb.formats.doubts import join
from kcdb.formats.office.archives import local_name
from kcdb.formats.office.word.styles import setting
from kcdb.formats.runs import Piece, bracketed, styled

_LEVELS = {"sup": 1, "sub": -1}


def equation_text(element: Any, read_run: Callable[[Any], Iterable[Piece]]) -> str:
    """Write an equation, or a part of one, as text."""
    tag = local_name(element)

    def each(name: str) -> list[str]:
        return [equation_text(child, read_run) for child in element.iterchildren("{*}" + name)]

    def part(name: str) -> str:
        return join("", each(name))

    def sign(name: str, usual: str) -> str:
        given = setting(element, f"{tag}Pr/{name}")
        return usual if given is None else given

    if tag == "r":
        return styled(read_run(element))
    if tag.endswith("Pr") or tag in ("del", "moveFrom"):
        return ""
    if tag == "d":
        parts = [sign("begChr", "("), join(sign("sepChr", "|"), each("e")), sign("endChr", ")")]
    elif tag == "f":
        over = " ; " if sign("type", "bar") == "noBar" else "/"
        parts = [bracketed(part("num")), over, bracketed(part("den"))]
    elif tag == "rad":
        parts = [styled([(part("deg"), 1)]), "√", bracketed(part("e"))]
    elif tag in ("acc", "bar"):
        parts = [part("e"), sign("chr", "\u0302" if tag == "acc" else "\u0305")]
    elif tag in ("eqArr", "m", "mr"):
        parts = [join(" ; ", each("mr" if tag == "m" else "e"))]
    elif tag == "func":
        parts = [part("fName"), " ", part("e")]
    elif tag == "phant" and sign("show", "1") in ("0", "off", "false"):
        parts = []
    else:
        low = {"lim": -1 if tag == "limLow" else 1, **_LEVELS}
        pieces = [(equation_text(one, read_run), low.get(local_name(one), 0)) for one in element]
        parts = [sign("chr", "∫") if tag == "nary" else "", styled(pieces)]
    return join("", parts)
