"""The corpus of recipes and files, and the numbers that each release read from them.

To keep what a release reads, run this file with that release installed, from another folder:

    python path/to/tests/corpus/keeping.py

It uses only what 0.1.0 had. Add recipes freely, then run it again with every release.
"""

import logging
import re
import shutil
import sqlite3
from contextlib import closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import kcdb

FIXTURES = Path(__file__).parents[1] / "fixtures"
CORPUS = FIXTURES / "corpus"
_FOLDERS = [CORPUS / "files", FIXTURES / "cases" / "reading", FIXTURES / "documents"]
# The recipes whose record is kept too, as 0.1.0 wrote it.
REREAD = (
    "moved-|key-(published|budgets|cmcs|distortion|attributes|schedule)$|key-results-(k|date|dof)$"
    "|read-(minus|mu-[frs]|mu-char|point|covered|struck|format-exp|summary|white|equation)"
)
# The record's tables of numbers, with the columns that are kept.
_KEPT = {
    "result": "kind value u k dof date in_reference expanded_u_neg expanded_u_pos own_reference "
    "own_reference_u",
    "published": "quantity other_lab_as_printed side_point value unit factor k",
    "budget_component": "component u",
    "reported_cmc": "u",
    "reported_distortion": "name value u",
    "attribute": "name text value unit",
}


def write_recipes(folder, wanted=""):
    """Give each recipe whose name matches a folder, with its files."""
    for text in re.split(r"\n(?=identifier)", (CORPUS / "recipes.txt").read_text("utf-8"))[1:]:
        name = text.split('"')[1]
        if not re.match(wanted, name):
            continue
        for file in re.findall(r'\bfile = "(.*?)"', text):
            (folder / name / file).parent.mkdir(parents=True, exist_ok=True)
            home = next(home for home in _FOLDERS if (home / file).exists())
            shutil.copyfile(home / file, folder / name / file)
        (folder / name / "comparison.toml").write_text(text, "utf-8")
    return folder


def _shown(value):
    return f"{value:.13g}" if isinstance(value, float) else str(value)


def numbers_in(store):
    """Return a line for each row of numbers, by recipe. Only the newest revision counts."""
    with closing(sqlite3.connect(store.path / "record.sqlite")) as record:
        record.row_factory = sqlite3.Row

        def rows(table):
            return [dict(row) for row in record.execute(f"SELECT * FROM {table}")]

        newest = {row["identifier"]: row["revision_id"] for row in rows("revision ORDER BY number")}
        labs = {
            (row["revision_id"], row["entry_id"]): f"{row['lab_as_printed']}#{row['run']}"
            for row in rows("entry")
        }
        points = {
            (row["revision_id"], row["point_id"]): f"{row['artefact']}@{row['point']}"
            for row in rows("point")
        }
        lines = {}
        for table, columns in _KEPT.items():
            for row in rows(table):
                own = row["revision_id"]
                lab = labs.get((own, row["entry_id"]), "").removesuffix("#")
                point = points.get((own, row.get("point_id")), "").removesuffix("@")
                numbers = (
                    f"{c}={_shown(row[c])}" for c in columns.split() if row.get(c) is not None
                )
                lines.setdefault(own, []).append("\t".join([lab, point, " ".join(numbers)]))
    return {name: sorted(lines[own]) for name, own in newest.items()}


def numbers_of(release):
    """Return what ``numbers_in`` gave for a release. A recipe that it refused is not there."""
    numbers = {}
    for line in (CORPUS / f"{release}.tsv").read_text("utf-8").splitlines():
        name, _, rest = line.partition("\t")
        numbers.setdefault(name, []).append(rest)
    return numbers


def ingest_all(folder, wanted=""):
    store = kcdb.Store(folder / "store")
    with suppress(kcdb.IngestError):
        store.ingest(write_recipes(folder / "recipes", wanted), recompute=False)
    return store


if __name__ == "__main__":
    logging.disable()
    with TemporaryDirectory() as scratch:
        read = numbers_in(ingest_all(Path(scratch)))
        if kcdb.__version__ == "0.1.0":
            store = ingest_all(Path(scratch, "reread"), REREAD)
            shutil.make_archive(CORPUS / "0.1.0-record", "zip", store.path, "record.sqlite")
    text = "".join(f"{name}\t{line}\n" for name in sorted(read) for line in read[name])
    (CORPUS / f"{kcdb.__version__}.tsv").write_text(text, "utf-8", newline="\n")
