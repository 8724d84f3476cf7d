"""A page's content as operators and their operands (ISO 32000, 7.8.2).

pdfminer's own parser would take half of a report's time, so it gets only what this one declines.
"""

import re
from typing import Any

from pdfminer.psparser import LIT

_TOKEN = re.compile(
    rb"[^\s\0/\[\]<>(){}%]++|/[^\s\0/\[\]<>(){}%]*+|<<|>>|<[0-9A-Fa-f\s]*+>|%[^\r\n]*+"
    rb"|\((?:[^()\\]++|\\.|\((?:[^()\\]++|\\.)*+\))*+\)|[^\s\0]",
    re.DOTALL,
)
_ESCAPE = re.compile(rb"\\([0-7]{1,3}|\r\n|.)", re.DOTALL)
_ESCAPED = {b"n": b"\n", b"r": b"\r", b"t": b"\t", b"b": b"\b", b"f": b"\f"}
_ESCAPED |= dict.fromkeys((b"\n", b"\r", b"\r\n"), b"")


def _unescape(found: re.Match[bytes]) -> bytes:
    if found[1][0] in b"01234567":
        return bytes([int(found[1], 8) & 0xFF])
    return _ESCAPED.get(found[1], found[1])


def operations(content: bytes) -> list[tuple[bytes, list[Any]]] | None:
    r"""Return each operator with its operands. None for an inline picture or anything irregular.

    >>> operations(rb"[(0\0561) -20 <32>] TJ")
    [(b'TJ', [[b'0.1', -20.0, b'2']])]
    """
    found = []
    operands: list[Any] = []
    outer: list[list[Any]] = []
    try:
        for match in _TOKEN.finditer(content):
            first = (token := match[0])[0]
            if first in b"0123456789-+.":
                operands.append(float(token))
            elif token in (b"[", b"<<"):  # no dictionary is used, so a list will do
                outer.append(operands)
                operands = []
            elif token in (b"]", b">>"):
                inner, operands = operands, outer.pop()
                operands.append(inner)
            elif token in (b"(", b"<", b"BI") or (first in b"/" and b"#" in token):
                return None
            elif first in b"(":
                operands.append(_ESCAPE.sub(_unescape, token[1:-1]))
            elif first in b"<":
                operands.append(bytes.fromhex(token[1:-1].decode()))
            elif first in b"/":
                operands.append(LIT(token[1:].decode()))
            elif first not in b"%" and not outer:
                found.append((token, operands))
                operands = []
    except (ValueError, IndexError):
        return None
    return None if outer else found
