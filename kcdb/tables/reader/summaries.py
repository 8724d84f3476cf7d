"""Rows that hold a statistic of the labs' results, known by their name or by their numbers."""

import math
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from kcdb.vocabulary.header_words import words

_KIND = (
    r"(?:un)?weighted|wtd|arithmetic|simple|grand|overall|robust|general|consensus|pooled|trimmed"
    r"|power moderated|(?:key )?comparison|gewichteter|arithmetischer|dl|der ?simonian laird|final"
)
_MEAN = r"mean|average|avg|median|mittel(?:wert)?|moyenne|mediane|mediana|media|promedio|среднее"
_SUMMARY = re.compile(
    rf"(?:(?:{_KIND}) )*(?:{_MEAN}|consensus|ref(?:erence)?|(?:[krs]?c|rc|pt)rv)"
    r"(?: (?:value|result|estimate|ponderee|ponderad[ao]|pesata|[0-9]{1,4}|x ?\w{0,3}))?"
    r"(?: (?:of|all|excl|excluding|without|incl|including)\b.*)?"
    r"|(?:assigned|certified|target|true|nominal|accepted|adopted|recommended) value"
    r"(?: x ?\w{0,3})?"
    r"|assigned|x ?(?:ref|pt|kcrv|w|mean)|u (?:ref|x ?ref|[krs]?crv)|referenzwert|sollwert"
    r"|val(?:eur|ore?) d[ei] (?:referenc(?:e|ia)|riferimento)|опорное значение|参[考照][值値]"
    r"|(?:加权|加重|算术)?平均[值値]?|средневзвешенное"
    r"|overall|target|all(?: labs| laboratories| results)?"
    r"|(?:grand |sub)?totals?|sum(?:me)?|min(?:imum)?|max(?:imum)?|st(?:d|andard)? ?dev(?:iation)?"
    r"|birge ratio|chi ?(?:2|squared?)|χ ?2"
)
# How seldom a real result would fit as well as a row does, for that row to draw a warning.
RARE = 0.015


@lru_cache(maxsize=8192)
def is_summary(name: str) -> bool:
    """Whether a row's label is a statistic, and not a lab.

    >>> [is_summary(name) for name in ("KCRV (weighted mean)", "Assigned value", "NPL (reference)")]
    [True, True, False]
    """
    # Three capitals are more likely an acronym, whatever they spell.
    if name in ("SUM", "MIN", "MAX", "ALL") or len(name) > 100:
        return False
    lead = re.split(r"[(\[,;:=]| [-–] ", name)[0]
    return any(_SUMMARY.fullmatch(words(text)) for text in (name, lead))


class Row(NamedTuple):
    value: float
    u: float
    value_step: float
    u_step: float


def chance_of_mean(row: Row, others: Sequence[Row]) -> float:
    """Return roughly how often a real result would fit the others' mean as well as this row does.

    It is infinite if the row is neither their mean nor their weighted mean. A match counts for more
    if it has more digits than the results, and if its uncertainty is that of a mean too.
    """
    count = len(others)
    if count < 2 or not all(other.u for other in others):
        return math.inf
    gaps = [other.value - row.value for other in others]
    weights = [other.u**-2 for other in others]
    mean = sum(gaps) / count
    weighted = sum(gap * weight for gap, weight in zip(gaps, weights, strict=True)) / sum(weights)
    reach = max(0.51 * row.value_step, 1e-14 * abs(row.value))
    scatter = math.sqrt(sum((gap - mean) ** 2 for gap in gaps) / (count - 1))
    if min(abs(mean), abs(weighted)) > reach or not scatter:
        return math.inf
    # Either of two means, each within reach, under a normal density of about 0.4 / scatter.
    chance = 2 * 2 * reach * 0.4 / scatter
    if row.value_step < min(other.value_step for other in others):
        chance *= 0.2
    sizes = [other.u for other in others]
    of_means = (
        sum(weights) ** -0.5,
        math.hypot(*sizes) / count,
        scatter / math.sqrt(count),
        scatter,
    )
    u_reach = max(0.51 * row.u_step, 1e-9 * row.u)
    if row.u not in sizes and any(abs(row.u - size) <= u_reach for size in of_means):
        chance *= 0.03 if row.u < min(sizes) else 0.15
    return chance
