"""Bytes to text, for every reader of a text file."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from kcdb import notes
from kcdb.errors import InputError
from kcdb.messages import option

_CODE_PAGES = [f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1256, 932, 949, 950)]
_CODE_PAGES += ["gb18030"]
_STRAY = re.compile("[\udc80-\udcff]")
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


_setting: ContextVar[str | None] = ContextVar("encoding_setting", default="")


@contextmanager
def encoding_named_by(setting: str | None) -> Iterator[None]:
    """Say where a user can name the encoding of files read in this block, or None if nowhere.

    Outside such a block, messages advise the option.
    """
    token = _setting.set(setting)
    try:
        yield
    finally:
        _setting.reset(token)


def _encoding_advice() -> str:
    """Return the end of a message, which says where to name the encoding."""
    setting = _setting.get()
    if setting is None:
        return ""
    return f", or name its code page, such as cp1250, with {setting or option('encoding')}"


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """Return a file's text. A byte-order mark wins over ``encoding``, and that over detection."""
    encoding = next((codec for mark, codec in _BYTE_ORDER_MARKS if data.startswith(mark)), encoding)
    if encoding is None and b"\0" in data:
        encoding = _wide_encoding(data, name)
    try:
        return data.decode(encoding or "utf-8").lstrip("\ufeff")
    except LookupError:
        raise InputError(
            "encoding-unknown",
            '"{encoding}" is not a known text encoding. Try utf-8, cp1252 or cp1251.',
            encoding=encoding,
        ) from None
    except UnicodeError:
        if encoding:
            raise InputError(
                "encoding-wrong",
                "{file} is not valid {encoding} text. Save it as UTF-8{other}.",
                file=name,
                encoding=encoding,
                other=_encoding_advice(),
            ) from None
    text = _mostly_utf8(data)
    if text is not None:
        notes.warn(
            "encoding-mixed",
            "{file} is UTF-8 except for a few bytes, which are read as cp1252.",
            file=name,
        )
        return text
    codec = _declared(data)
    guess = codec or _code_page(data)
    text = data.decode(guess, "replace")
    if not codec:
        # Digits are the same in every code page, but names and units are not.
        words = dict.fromkeys(re.findall(r"\w{0,20}[^\x00-\x7f\xa0]\w{0,20}", text[:200_000]))
        if words:
            notes.warn(
                "encoding-guessed",
                "{file} is not UTF-8, and is read as {encoding}: {words}. If these words are"
                " wrong, save the file as UTF-8{other}.",
                file=name,
                encoding=guess,
                words=list(words)[:4],
                other=_encoding_advice(),
            )
    return text


def _mostly_utf8(data: bytes) -> str | None:
    """Return UTF-8 text into which another program has put a few bytes of its own."""
    text = data.decode("utf-8", "surrogateescape")
    stray = len(_STRAY.findall(text[:200_000]))
    if len(re.findall("[\x80-\ud7ff\ue000-\U0010ffff]", text[:200_000])) < 2 * stray:
        return None
    return _STRAY.sub(lambda match: bytes([ord(match[0]) & 0xFF]).decode("cp1252", "replace"), text)


def _declared(data: bytes) -> str | None:
    """Return the encoding that a web page or an XML declaration names."""
    match = re.search(
        rb"<(?:meta|\?xml)[^>]*(?:charset|encoding) ?= ?[\"']?([-\w]+)", data[:4096], re.I
    )
    if not match:
        return None
    try:
        codec = codecs.lookup(match[1].decode()).name
        # Browsers read Latin-1 as Windows-1252, whose dashes pages rely on.
        if codec in ("iso8859-1", "ascii"):
            codec = "cp1252"
        return codec if not codec.startswith("utf") and data.decode(codec) else None
    except (LookupError, UnicodeError):
        return None


def _code_page(data: bytes) -> str:
    """Guess the code page. A few accents among Latin letters give a detector nothing to go by."""
    unusual = b"\n".join(re.findall(rb"[^\s,;]*[\x80-\xff][^\s,;]*", data[:200_000])[:2000])
    if not re.search(rb"[\x81-\xff]{3}|(?:[\x81-\x9f][\x40-\xfc]){2}", unusual):
        central = re.search(rb"[\x8d\x8f\x9d]|[a-z][\xa3\xb3\xb9\x9c\x9f][a-z]", unusual)
        return "cp1250" if central else "cp1252"
    from charset_normalizer import from_bytes

    # µg and °C show that a character takes one byte.
    narrow = re.search(rb"(?<![\x80-\xff])(?:\xb5[A-Za-z]|\xb0C)", unusual)
    pages = [page for page in _CODE_PAGES if page.startswith("cp125") or not narrow]
    best = from_bytes(unusual, cp_isolation=pages).best()
    return best.encoding if best else "cp1252"


def _wide_encoding(data: bytes, name: str) -> str:
    """Recognise UTF-16 without its mark by the zero half of each ASCII character."""
    even, odd = data[0:4000:2], data[1:4000:2]
    if odd.count(0) > 0.3 * len(odd) > 10 * even.count(0):
        return "utf-16-le"
    if even.count(0) > 0.3 * len(even) > 10 * odd.count(0):
        return "utf-16-be"
    line = data.count(b"\n", 0, data.index(0)) + 1
    raise InputError(
        "zero-byte-in-text",
        "{file} holds a zero byte in line {line}, so it is damaged or is not a kind of file that"
        " kcdb reads. Save the table as CSV or XLSX.",
        file=name,
        line=line,
    )
