"""Say when the same files now give other results than those that an earlier kcdb stored."""

from collections import Counter
from pathlib import Path

import sqlalchemy as sa

from kcdb import notes
from kcdb.record.schema import core, results
from kcdb.record.writing import Revision


def warn_of_other_cells(
    connection: sa.Connection, path: Path, revision: Revision, number: int
) -> None:
    """Compare the printed texts with those of revision ``number``.

    A better reading of a PDF can move its rows and columns, which a recipe counts.
    """
    result, head = results.result.c, core.revision.c
    stored = connection.execute(
        sa.select(result.value_text, result.u_text)
        .join(core.revision, head.revision_id == result.revision_id)
        .where(head.key == revision.head["key"], head.number == number)
    )
    read = revision.tables.get("result", {})
    now = Counter(zip(read.get("value_text", ()), read.get("u_text", ()), strict=True))
    if gone := Counter(map(tuple, stored)) - now:
        value, u = min(gone)
        notes.warn(
            "reread-differs",
            "{path} has not changed, but {count} of its stored results are now read differently, "
            "such as {value!r} with {u!r}. Check its table, row and column numbers with {$tables}. "
            "{$restore} brings back revision {number}.",
            path=path,
            count=gone.total(),
            value=value,
            u=u,
            number=number,
        )
