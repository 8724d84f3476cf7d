"""A submission's solutions and measurements, kept as text with what is doubtful in them."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from kcdb.ingestion.bipm.elements import Node, Real, text_at
from kcdb.vocabulary.dsi import decimal

DIGITS = "looks like the last digits of the value, as in 9.920(3), not like a number in its unit"
PERCENT = "looks like a percentage: it equals the relative components added in quadrature"
UNSURE = "has more decimals than the value, and may be a percentage"

# These have columns of their own.
_HELD = ("laboratory", "year", "inKCRV", "doeValid", "sirResult", "fromLinkedComparison")


class Detail(NamedTuple):
    name: str
    value_text: str
    u_text: str | None
    unit_text: str | None
    doubt: str | None
    source_row: int


def _doubt(real: Real, parent: Node) -> str | None:
    value, u = decimal(real.value_text), decimal(real.u_text)
    if value is None or u is None:
        return None
    parts = [decimal(text_at(parent, f"relStdUncertType{kind}")) or 0 for kind in "AB"]
    if any(parts) and math.isclose(math.hypot(*parts), u, rel_tol=0.05):
        return PERCENT
    value_place, u_place = (int(number.as_tuple().exponent) for number in (value, u))
    if value_place < 0 == u_place:
        return DIGITS
    return UNSURE if parent.tag == "activity" and u_place < value_place else None


def details(parent: Node, path: str = "") -> Iterator[Detail]:
    """Yield every text and number under a submission."""
    counts, seen = Counter(node.tag for node in parent), Counter[str]()
    for node in parent:
        seen[node.tag] += 1
        name = path + node.tag + (f"[{seen[node.tag]}]" if counts[node.tag] > 1 else "")
        if node.tag in _HELD:
            continue
        if node.findall("value"):
            real = Real.read(node)
            doubt = _doubt(real, parent)
            yield Detail(
                name, real.value_text or "", real.u_text, real.unit_text, doubt, node.sourceline
            )
        elif len(node):
            # The submission's own children only wrap lists.
            yield from details(node, "" if parent.tag == "submission" else f"{name}/")
        elif node.text:
            yield Detail(name, node.text, None, None, None, node.sourceline)
