"""The baseline for ingest: read the same files and insert their rows, with no check."""

import csv
import sqlite3
import sys
import tomllib
from pathlib import Path


def bare_ingest(folder: Path, database: Path) -> None:
    connection = sqlite3.connect(database)
    connection.execute("CREATE TABLE result (comparison, lab, point, value, u)")
    for path in sorted(folder.rglob("comparison.toml")):
        recipe = tomllib.loads(path.read_text("utf-8"))
        (table,) = recipe.get("results") or recipe["degrees"]
        with (path.parent / table["file"]).open(encoding="utf-8") as file:
            _, *rows = csv.reader(file, delimiter="\t")
        connection.executemany(
            "INSERT INTO result VALUES (?, ?, ?, ?, ?)",
            [(recipe["identifier"], r[0], float(r[1]), float(r[2]), float(r[3])) for r in rows],
        )
    connection.commit()
    connection.close()


if __name__ == "__main__":
    bare_ingest(Path(sys.argv[1]), Path(sys.argv[2]))
