"""How much room a text takes in a terminal."""

from unicodedata import category, east_asian_width


def display_width(text: str) -> int:
    """Count two cells for a wide character, and none for a combining or an invisible one.

    >>> display_width("PTB"), display_width("計量"), display_width("e\N{COMBINING ACUTE ACCENT}")
    (3, 4, 1)
    """
    if text.isascii():
        return len(text)
    seen = (one for one in text if category(one) not in ("Mn", "Me", "Cf"))
    return sum(2 if east_asian_width(one) in "WF" else 1 for one in seen)
