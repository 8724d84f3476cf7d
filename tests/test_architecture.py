"""Imports run one way, as the architecture page says, and each library they need is declared."""

import ast
import os
import re
import sys
import tomllib
from graphlib import TopologicalSorter
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

ROOT = Path(__file__).parents[1]
# The packages that are installed under another name.
DISTRIBUTIONS = {
    "markdown_it": "markdown-it-py",
    "docx": "python-docx",
    "msl": "msl-kcdb",
    "pdfminer": "pdfminer.six",
}
# SQLAlchemy needs the first for PostgreSQL, and Starlette the second for uploads.
IMPORTED_BY_LIBRARIES = {"psycopg", "python-multipart"}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_each_package_imports_only_from_those_above_it():
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    rows = re.findall(r"(?m)^\| (`.+?`) \|", page.partition("## Packages")[2].partition("## ")[0])
    level = {name: at for at, row in enumerate(rows) for name in re.findall(r"\w+", row)}
    level["__version__"] = -1
    wrong = []
    for path in (ROOT / "kcdb").rglob("*.py"):
        own = path.relative_to(ROOT / "kcdb").parts[0].removesuffix(".py")
        if own.startswith("__"):
            continue
        for name in imported(path):
            if name.startswith("kcdb.") and level[name.split(".")[1]] > level[own]:
                wrong.append(f"{path.relative_to(ROOT)} imports {name}")
    assert not wrong


def modules():
    paths = (ROOT / "kcdb").rglob("*.py")
    names = {path: ".".join(path.relative_to(ROOT).with_suffix("").parts) for path in paths}
    return {name.removesuffix(".__init__"): path for path, name in names.items()}


def test_no_modules_import_one_another_in_a_circle():
    known = modules()

    def module_of(name):
        return name if name in known else name.rpartition(".")[0]

    # The package's own __init__ imports nothing until it is asked for a name.
    needs = {
        name: {module_of(used) for used in imported(path)} & known.keys() - {name, "kcdb"}
        for name, path in known.items()
    }
    assert len(list(TopologicalSorter(needs).static_order())) == len(known)


def requirements():
    """Return what kcdb and its extras need to run, by the name of each distribution."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    lines = project["dependencies"]
    for extra, needed in project["optional-dependencies"].items():
        if extra not in ("test", "dev"):
            lines += needed
    return {canonicalize_name(needed.name): needed for needed in map(Requirement, lines)}


def test_the_dependencies_are_what_the_source_imports():
    paths = [*(ROOT / "kcdb").rglob("*.py"), *(ROOT / "migrations").rglob("*.py")]
    packages = {name.partition(".")[0] for path in paths for name in imported(path)}
    outside = packages - sys.stdlib_module_names - {"kcdb"}
    distributions = {canonicalize_name(DISTRIBUTIONS.get(name, name)) for name in outside}
    assert distributions | IMPORTED_BY_LIBRARIES == requirements().keys()


def test_each_dependency_has_a_lower_bound_and_a_pin_that_meets_it():
    lines = (ROOT / "constraints.txt").read_text("utf-8").split()
    pins = {canonicalize_name(name): pin for name, pin in (line.split("==") for line in lines)}
    for name, requirement in requirements().items():
        (bound,) = requirement.specifier
        assert bound.operator == ">=", name
        assert pins[name] in bound, name
        # If another package needed a later version, `make test-oldest` would not test this bound.
        if os.environ.get("KCDB_TEST_OLDEST"):
            assert Version(metadata.version(name)) == Version(bound.version), name
