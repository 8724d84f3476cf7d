"""Find the files to ingest: recipes and the BIPM's XML, at any depth."""

import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from kcdb import notes
from kcdb.errors import InputError
from kcdb.ingestion.bipm.elements import may_be_comparison
from kcdb.ingestion.recipe.parsing import RECIPE_FILE

# Where systems and file servers keep deleted files and old copies, beside the hidden folders.
_NOT_THE_USERS = {
    *("$recycle.bin", "recycler", "#recycle", "@recycle", "network trash folder", "lost+found"),
    *("#snapshot", "~snapshot", "@recently-snapshot", "system volume information", "dfsrprivate"),
    *("@eadir", "__macosx"),
}


def some(names: Sequence[object]) -> str:
    """Name the first few."""
    first = ", ".join(map(str, names[:5]))
    return f"{first} and {len(names) - 5} more" if len(names) > 5 else first


def is_recipe(path: Path) -> bool:
    return path.suffix.lower() == ".toml"


def not_ingestible(path: Path) -> InputError:
    return InputError(
        "not-ingestible",
        "{path} is not a recipe, a folder with one ({recipe}), the BIPM's XML, an index with a "
        "column headed identifier, or a directory of labs. To start a recipe from a report or a "
        "table, use {$draft}.",
        path=path,
        recipe=RECIPE_FILE,
    )


def walk(folder: Path) -> Iterator[tuple[Path, list[str]]]:
    """Yield each folder with the names of its files. Links are followed, and bins are not."""
    skipped: list[Path] = []
    root = folder.resolve()
    seen, pending = set(), [folder]
    while pending:
        here = pending.pop()
        try:
            status = here.stat()
            # Some network drives number no files, so the real path stands in.
            name = (status.st_dev, status.st_ino) if status.st_ino else here.resolve()
            if name in seen:
                continue
            seen.add(name)
            entries = sorted(os.scandir(here), key=lambda entry: entry.name, reverse=True)
        except OSError:
            # It then fails like any bad file, and is not passed over in silence.
            yield here, [RECIPE_FILE]
            continue
        names = []
        for entry in entries:
            hidden = entry.name.startswith(".") or entry.name.casefold() in _NOT_THE_USERS
            if entry.is_symlink() and not hidden and not _can_follow(here / entry.name, root):
                if entry.name == RECIPE_FILE:
                    names.append(entry.name)
            elif not _is_folder(entry):
                names.append(entry.name)
            elif hidden:
                skipped.append(here / entry.name)
            else:
                pending.append(here / entry.name)
        yield here, names
    if skipped:
        notes.note(
            "folders-skipped",
            "Hidden folders, bins and backups are not searched: {folders}.",
            folders=some(sorted(skipped)),
        )


def _is_folder(entry: os.DirEntry[str]) -> bool:
    # ``is_dir`` raises on a link whose target cannot be read.
    return os.path.isdir(entry) if entry.is_symlink() else entry.is_dir()


def _can_follow(link: Path, root: Path) -> bool:
    if os.path.exists(link) and link.resolve() not in root.parents:
        return True
    notes.warn(
        "link-not-followed",
        "The link {path} leads nowhere, or to a folder above the one that is searched. "
        "It is not followed.",
        path=link,
    )
    return False


def files_within(folders: Iterable[tuple[Path, list[str]]]) -> list[Path]:
    files: list[Path] = []
    foreign: list[Path] = []
    for parent, names in folders:
        for name in names:
            if name == RECIPE_FILE:
                files.append(parent / name)
            elif name.lower().endswith(".xml") and not name.startswith("."):
                path = parent / name
                if path.is_file() and may_be_comparison(path):
                    files.append(path)
                else:
                    foreign.append(path)
    # What lies in a recipe's folder is the recipe's to read.
    of_recipes = {file.parent for file in files if is_recipe(file)}
    foreign = [path for path in foreign if of_recipes.isdisjoint(path.parents)]
    if foreign:
        notes.note(
            "foreign-xml",
            "This XML is not a BIPM comparison, and was skipped: {files}.",
            files=some(sorted(foreign)),
        )
    return sorted(files)


def find_files(paths: Iterable[Path]) -> list[Path]:
    files = []
    for path in paths:
        if not path.exists():
            raise InputError("no-such-path", "{path} does not exist. Check the name.", path=path)
        inside = files_within(walk(path)) if path.is_dir() else [path]
        if not inside:
            raise not_ingestible(path)
        files += inside
    return list({os.path.realpath(path): path for path in files}.values())


def named_files(paths: Iterable[Path]) -> set[Path]:
    """Return the files that a user has named, by themselves or by their recipe's own folder."""
    return {file for path in paths for file in (path, path / RECIPE_FILE)}
