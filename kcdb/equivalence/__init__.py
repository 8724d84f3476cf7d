"""Every DoE, pair, interval and verdict, as Polars expressions over rows like those of ``degree``.

Nothing here reads a file or knows a method's name. The views ``doe`` and ``pairs`` in ``queries/``
are the same formulas in SQL, and a test holds the two equal. A missing number is null.
"""

import polars as pl


def collected(rows: pl.LazyFrame) -> pl.DataFrame:
    """Compute rows that fit in memory. Polars' default engine streams, and is slower to start."""
    return rows.collect(engine="in-memory")
