"""One block of a recipe for many files: ``file = "returns/*.xlsx"``, and what their names say."""

import re
from pathlib import Path, PurePosixPath
from typing import Any, TypeVar

from kcdb.ingestion.recipe.model import Recipe
from kcdb.tables.description import Table, Where
from kcdb.vocabulary.names import name_key

AnyTable = TypeVar("AnyTable", bound=Table)


def is_pattern(folder: Path, name: str) -> bool:
    """Whether a name has a wildcard. A file that is really called so is just that file."""
    return "*" in PurePosixPath(name).name and "\0" not in name and not (folder / name).is_file()


def beside(folder: Path, pattern: str) -> list[str]:
    """Return all files in a pattern's folder, but hidden ones and the locks of office programs."""
    parent = PurePosixPath(pattern).parent
    if not (folder / parent).is_dir():
        return []
    names = sorted(path.name for path in (folder / parent).iterdir() if path.is_file())
    return [str(parent / name) for name in names if not name.startswith((".", "~$"))]


def _match(pattern: str, file: str) -> re.Match[str] | None:
    parts = map(re.escape, PurePosixPath(pattern).name.split("*"))
    return re.fullmatch("(.*)".join(parts), PurePosixPath(file).name, re.IGNORECASE)


def matching(folder: Path, pattern: str) -> list[str]:
    return [
        file
        for file in beside(folder, pattern)
        if _match(pattern, file) and not file.endswith(".toml")
    ]


def invited(recipe: Recipe) -> list[str]:
    """Return the labs that are expected to answer."""
    return (recipe.form and recipe.form.labs) or list(recipe.labs)


def lab_in(name: str, labs: list[str]) -> str:
    """Return the one lab whose name is among the words of a file's name, or else that name.

    >>> lab_in("results_nmi-j (2)", ["NMI", "NMI/J"]), lab_in("NPL", ["PTB"])
    ('NMI/J', 'NPL')
    """
    words = re.findall(r"[^\W_]+", name)
    runs = {
        name_key("".join(words[start:end])) for end in range(len(words) + 1) for start in range(end)
    }
    found = [lab for lab in labs if name_key(lab) in runs]
    longest = max(found, key=len, default=name)
    return longest if all(name_key(lab) in name_key(longest) for lab in found) else name


def for_file(table: AnyTable, file: str, recipe: Recipe) -> AnyTable:
    """Return a block for one file, in which ``file_name = true`` has become a text.

    That is what the first wildcard stands for, or else the name without its ending.
    """

    def as_text(key: str, where: Any) -> Any:
        if isinstance(where, list):
            return [as_text(key, item) for item in where]
        if not (isinstance(where, Where) and where.file_name):
            return where
        name, match = PurePosixPath(file), _match(table.file, file)
        text = (match[1] if match and match.groups() else name.name).removesuffix(name.suffix)
        if key == "lab":
            text = lab_in(text.replace(where.remove or "", ""), invited(recipe))
        return where.model_copy(update={"file_name": False, "text": text})

    keys = {key: as_text(key, getattr(table, key)) for key in table.model_fields_set}
    return table.model_copy(update=keys | {"file": file})
