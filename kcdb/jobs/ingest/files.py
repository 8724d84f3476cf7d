"""Find the files to ingest: recipes and the BIPM's XML, at any depth."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from kcdb import notes
from kcdb.errors import InputError
from kcdb.ingestion.bipm.elements import may_be_comparison
from kcdb.ingestion.recipe.parsing import RECIPE_FILE


def some(names: Sequence[object]) -> str:
    """Name the first few."""
    return ", ".join(map(str, names[:5])) + (f" and {len(names) - 5} more" if names[5:] else "")


def not_ingestible(path: Path) -> InputError:
    return InputError(
        f"{path} is no recipe and holds none ({RECIPE_FILE}), nor the BIPM's XML, nor is it an "
        "index with a column headed identifier. To start a recipe from a report or a table, run "
        "`kcdb draft FILE --out DIR`."
    )


def _within(folder: Path) -> list[Path]:
    found: list[Path] = []
    foreign: list[Path] = []

    def unreadable(error: OSError) -> None:
        # It is kept, so that it fails like any bad file and is not passed over in silence.
        found.append(Path(error.filename) / RECIPE_FILE)

    for parent, _, names in os.walk(folder, onerror=unreadable):
        for name in names:
            if name == RECIPE_FILE:
                found.append(Path(parent, name))
            elif name.lower().endswith(".xml") and not name.startswith("."):
                path = Path(parent, name)
                (found if path.is_file() and may_be_comparison(path) else foreign).append(path)
    if foreign:
        notes.note(f"Passed over XML that is no BIPM comparison: {some(sorted(foreign))}.")
    return sorted(found)


def find_files(paths: Iterable[Path]) -> list[Path]:
    found = []
    for path in paths:
        if not path.exists():
            raise InputError(f"{path} does not exist. Check the name.")
        inside = _within(path) if path.is_dir() else [path]
        if not inside:
            raise not_ingestible(path)
        found += inside
    return list({os.path.realpath(path): path for path in found}.values())
