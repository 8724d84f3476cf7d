"""Every DoE, pair, interval and verdict, as Polars expressions over rows like those of ``degree``.

Nothing here reads a file or knows a method's name. The views ``doe`` and ``pairs`` in ``queries/``
are the same formulas in SQL, and a test holds the two equal. A missing number is null.
"""
