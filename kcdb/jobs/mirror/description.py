"""What a bundle tells a reader who has no kcdb: a README, the views and each table's columns."""

from typing import Any

from kcdb import __version__
from kcdb.analysis import derived
from kcdb.jobs.mirror.bundle import SNAPSHOT
from kcdb.lake.snapshot import Snapshot
from kcdb.lake.statements import definitions, names_used, quoted
from kcdb.record.schema import metadata
from kcdb.vocabulary import columns

_README = """\
# A kcdb bundle

Key comparisons and their degrees of equivalence, as kcdb {version} had them at {created_at}.
Nothing here needs kcdb. Run the examples from this folder.{where}

| path | holds |
|---|---|
| `snapshot/` | The current revision of each comparison, and all that was computed from it. |
| `views.sql` | DuckDB views over `snapshot/`: {views}. |
| `record/` | Every revision. A bundle of a pulled store has neither this nor `sources/`. |
| `sources/` | Each ingested file, named by its SHA-256. The table `source` has the names. |
| `bundle.json` | Versions, the columns of `snapshot/`'s tables, each file's size and checksum. |
| `SHA256SUMS` | The checksums, for `sha256sum --check SHA256SUMS`. |

With DuckDB, `duckdb -init views.sql`, or:

```python
from pathlib import Path

import duckdb

duckdb.execute(Path("views.sql").read_text("utf-8"))
print(duckdb.sql("SELECT comparison, point, lab, d, expanded_u FROM doe WHERE basis = 'linked'"))
```

With Polars (`u` is a standard uncertainty, and `expanded_u` in the views is 2 u):

```python
import polars as pl

degrees = pl.read_parquet("{root}snapshot/degree.*.parquet").filter("has_doe")
print(degrees.select("comparison", "point", "lab", "linked_d", "linked_u", "unit"))
```

Rows are an earlier snapshot's where the view `comparisons` gives the status `stale`.
To restore the store: `kcdb --store NEW mirror import {address}`
"""
# The tables that a recompute adds to those of the record and of the analysis.
_BOOKKEEPING = {
    "member": "Each comparison's place in its family, and whether its rows are stale.",
    "family": "How each family fared in the last recompute.",
    "lab_directory": "Every known name, with the lab that it means.",
    "reference_weight": "The weight that a result had in a published reference value.",
}


def readme(snapshot: Snapshot, address: str | None) -> str:
    """``address`` is given for a bundle on object storage."""
    names = [f"`{name}`" for name, text in sorted(definitions().items()) if "CREATE VIEW" in text]
    remote = "\nOn object storage only `views.sql` must be copied. Give DuckDB the bucket's keys."
    return _README.format(
        version=__version__,
        created_at=snapshot.manifest.created_at,
        views=", ".join(names),
        where=remote if address else "",
        root=f"{address}/" if address else "",
        address=address or ".",
    )


def views(snapshot: Snapshot, address: str | None) -> str:
    root = f"{address}/{SNAPSHOT}" if address else SNAPSHOT
    statements: dict[str, str] = {}
    for table, files in snapshot.manifest.tables().items():
        paths = ", ".join(quoted(f"{root}/{name}") for name in files)
        statements[table] = f'CREATE VIEW "{table}" AS FROM read_parquet([{paths}]);\n'

    def add(name: str) -> None:
        if name in definitions() and name not in statements:
            for used in names_used(definitions()[name]):
                if used != name:
                    add(used)
            statements[name] = f"\n{definitions()[name].rstrip().removesuffix(';')};\n"

    for name in sorted(definitions()):
        add(name)
    return (
        f"-- Run this in DuckDB{'' if address else ', from the folder of the bundle'}.\n"
        + "".join(statements.values())
    )


def _described(snapshot: Snapshot, name: str) -> dict[str, Any]:
    about = _BOOKKEEPING.get(name)
    if name in derived.TABLES:
        about = derived.TABLES[name][0]
    elif (table := metadata.tables.get(name)) is not None:
        about = table.info.get("doc")
    kinds = snapshot.scan(name).collect_schema()
    known = {one: found.meaning for one in kinds if (found := columns.find(one))}
    listed = [{"name": one, "type": str(kinds[one]), "about": known.get(one)} for one in kinds]
    return {"about": about, "columns": listed}


def tables(snapshot: Snapshot) -> dict[str, Any]:
    return {name: _described(snapshot, name) for name in snapshot.manifest.tables()}
