"""Imports run one way, in the order of the architecture page, and never in a circle."""

import ast
import re
import tomllib
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parents[1]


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


def test_each_lower_bound_is_the_version_that_the_tests_run_on():
    def key(name):
        return re.sub(r"[-_.]", "", name.lower())

    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    needed = project["dependencies"] + [one for x in extras if x != "dev" for one in extras[x]]
    lines = (ROOT / "constraints.txt").read_text("utf-8").split()
    pins = {key(name): version for name, _, version in (line.partition("==") for line in lines)}
    bounds = [re.fullmatch(r"([\w.-]+)(?:\[.*\])?(?:>=(.+))?", one).groups() for one in needed]
    assert bounds == [(name, pins[key(name)]) for name, _ in bounds]
