"""The text of a cell in a Markdown table.

A CommonMark parser would take the stars of 5*10^-6 ± 2*10^-7 for emphasis, so fewer marks count.
"""

import html
import re

from kcdb.formats.runs import one_line

# LaTeX's thin spaces, as in 20\,000, are left as they are, and so is all between dollar signs.
_ESCAPED = re.compile(r"(?<!\\)\$[^$]+\$|\\([-+.*_#<>=()\[\]|~^`&$%/\\'\"?@])")
_TAG = re.compile(
    r"</?(?:b|i|em|strong|span|u|font|br|su[pb]|s|del|strike|ins|img|a|p|div|small|mark|code|svg)"
    r"(?:\s[^<>]*)?/?>",
    re.IGNORECASE,
)
_MARKUP = [
    (re.compile(pattern), meant)
    for pattern, meant in (
        (r"(?<![\w*])(\*{1,3}|_{1,2})([^\s*_](?:[^*]*[^\s*])?)\1(?![\w*])", r"\2"),
        (r"\*\*(?=\S)(.*?)\*\*", r"\1"),
        (r"`", ""),
        (r"~~(.*?)~~", r"<s>\1</s>"),
        (r"\^([-−\w]+)\^", r"<sup>\1</sup>"),
        (r"(?<=\w)~(\w+)~", r"<sub>\1</sub>"),
        (r"!\[[^\[\]]*\](?:\([^()]*\)|\[[^\[\]]*\])", "<img>"),
        (r"\[([^\[\]]*)\]\((?:https?:|#)[^()]*\)", r"\1"),
    )
]


def unescaped(text: str) -> str:
    r"""Return a line without the backslashes that protect its punctuation.

    >>> unescaped(r"\-0\.12 $5\%$ 20\,000")
    '-0.12 $5\\%$ 20\\,000'
    """
    return _ESCAPED.sub(lambda found: found[1] or found[0], text)


def cell_text(text: str) -> str:
    text = _ESCAPED.sub(
        lambda found: f"&#{ord(found[1])};" if found[1] else found[0].replace("\\|", "|"),
        text.strip(),
    )
    for pattern, meant in _MARKUP:
        text = pattern.sub(meant, text)
    if not _TAG.search(text):
        return one_line(html.unescape(text))
    from kcdb.formats.text.html.pages import html_text

    return html_text(re.sub("<", lambda at: "<" if _TAG.match(text, at.start()) else "&lt;", text))
