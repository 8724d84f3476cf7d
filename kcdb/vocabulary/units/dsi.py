"""Numbers and units as the Digital SI (D-SI) writes them in XML."""

import re
from decimal import Decimal

from kcdb.vocabulary.units.parsing import Unit, common_unit

_DECIMAL = re.compile(r"[-+]?(?:[0-9]{1,30}\.?[0-9]{0,30}|\.[0-9]{1,30})(?:[eE][-+]?[0-9]{1,2})?")
_PREFIXES = {
    **{"tera": "T", "giga": "G", "mega": "M", "kilo": "k", "deci": "d", "centi": "c"},
    **{"milli": "m", "micro": "µ", "nano": "n", "": ""},
}
_SYMBOLS = {"becquerel": "Bq", "gram": "g", "metre": "m", "mole": "mol", "second": "s", "day": "d"}
_DSI_TERM = re.compile(
    rf"(?:\\({'|'.join(filter(None, _PREFIXES))}))?\\({'|'.join(_SYMBOLS)})(?:\\tothe{{(-?\d)}})?"
)


def unit_symbols(text: str) -> str:
    r"""Spell a D-SI unit with symbols. Any other text stays as it is.

    >>> unit_symbols(r"\mega\becquerel"), unit_symbols(r"\gram\centi\metre\tothe{-3}")
    ('MBq', 'g cm^-3')
    """
    if _DSI_TERM.sub("", text).strip():
        return text
    return " ".join(
        _PREFIXES[prefix] + _SYMBOLS[name] + (f"^{power}" if power else "")
        for prefix, name, power in _DSI_TERM.findall(text)
    )


def decimal(text: str | None) -> Decimal | None:
    return Decimal(text) if text and _DECIMAL.fullmatch(text) else None


def activity_unit(text: str | None) -> Unit | None:
    """Return the unit if it is a multiple of the becquerel."""
    unit = common_unit(text or "")
    return unit if unit and unit.text.endswith("Bq") and len(unit.text) <= 3 else None
