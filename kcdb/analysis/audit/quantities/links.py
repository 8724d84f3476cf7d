"""The link at one point."""

from typing import Any

from kcdb.analysis.audit.declaration import Quantity, Rule

STAGE = 30


def _of_link(column: str, meaning: str, name: str = "", **more: Any) -> Quantity:
    name = name or f"link_{column}"
    return Quantity(name, meaning, "difference", "point", lambda t: t.link(column), **more)


QUANTITIES = [
    _of_link("own_mean", "the link labs' mean DoE here"),
    _of_link("own_mean_u", "the u of their mean here", uncertainty="standard"),
    _of_link("target_mean", "their mean DoE in the target"),
    _of_link("target_mean_u", "the u of their mean in the target", uncertainty="standard"),
    _of_link(
        "offset",
        "a link's offset",
        rules=(Rule(lambda _, there, here: there - here, "link_target_mean link_own_mean"),),
    ),
    _of_link("offset_u", "the offset's standard uncertainty", uncertainty="standard"),
    _of_link(
        "offset_u",
        "the offset's expanded uncertainty",
        "link_offset_expanded_u",
        uncertainty="expanded",
    ),
]
