"""Bytes to text, for every reader of a text file."""

import codecs

from kcdb import notes
from kcdb.errors import InputError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """Return a file's text. A byte-order mark wins over ``encoding``, and that over detection."""
    encoding = next((codec for mark, codec in _MARKS if data.startswith(mark)), encoding)
    if encoding is None and b"\0" in data:
        encoding = _wide_encoding(data, name)
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(
            f'"{encoding}" is not a known text encoding. Try utf-8, cp1252 or cp1251.'
        ) from None
    except UnicodeError:
        if encoding:
            raise InputError(
                f"{name} is not valid {encoding} text. Save it as UTF-8, or name its encoding"
                " with --encoding."
            ) from None
    notes.warn(f"{name} is not UTF-8, and is read as cp1252.")
    return data.decode("cp1252", "replace")


def _wide_encoding(data: bytes, name: str) -> str:
    """Recognise UTF-16 without its mark by the zero half of each ASCII character."""
    even, odd = data[0:4000:2], data[1:4000:2]
    if odd.count(0) > 0.3 * len(odd) > 10 * even.count(0):
        return "utf-16-le"
    if even.count(0) > 0.3 * len(even) > 10 * odd.count(0):
        return "utf-16-be"
    raise InputError(
        f"{name} is not text, or a kind of file that kcdb reads. Save the table as CSV or XLSX."
    )
