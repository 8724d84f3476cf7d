"""Notice when a column number no longer means the column that it was drafted for.

A document's columns are found by extraction, so a better reader may number them differently. A
draft quotes each column's header in a comment, which shows what was meant.
"""

import re
from collections import Counter

from kcdb import notes
from kcdb.errors import InputError
from kcdb.formats.columns import find_layout
from kcdb.formats.grid import Grid
from kcdb.messages import Message
from kcdb.tables.column_search import loosely

# A bare number is a column for these keys alone.
_QUOTING = re.compile(
    r"(?m)^(\w+(?= *= *\{)|lab|point|value|u|expanded_u\w*|date|include) *= *(?:\{ *column *= *)?"
    r'([0-9]+)\b[^#\n]*#[^"\n]{0,12}"([^"\n]+)"'
)


def check_quoted_headers(recipe: bytes, key: str, number: int, grid: Grid, origin: str) -> None:
    """Hold a block's comments against its table. ``number`` counts the blocks ``key`` from 1.

    Several columns that have moved alike are refused. One alone may be an edit: it is warned of.
    """
    if not grid.part.startswith("table"):
        return
    sections = re.split(r"(?m)^[ \t]*(?=\[)", recipe.decode(errors="replace"))
    blocks = [text for text in sections if text.startswith(f"[[{key}]]")]
    if not (quoting := _QUOTING.findall("".join(blocks[number - 1 : number]))):
        return
    columns, moved = find_layout(grid).columns, []
    for name, stated, header in quoting if "transpose" not in blocks[number - 1] else ():
        found = [
            column.index + 1
            for column in columns
            if loosely(header) in map(loosely, (column.heading.text, *column.parts))
        ]
        if found and int(stated) not in found:
            now = min(found, key=lambda at: abs(at - int(stated)))
            why = Message(
                "header-in-other-column",
                'this reads column {stated}, but its comment quotes "{header}", which heads column'
                " {now} of {table}. Correct the number, or delete the comment if"
                " it is out of date.",
                stated=int(stated),
                header=header,
                now=now,
                table=grid.name,
            )
            moved.append((now - int(stated), why.at(f"{origin}.{name}")))
    shifts = Counter(shift for shift, _ in moved)
    for shift, why in moved:
        if shifts[shift] > 1:
            raise InputError(why)
        notes.warn(why)
