"""Imports run one way, in the order of the architecture page."""

import ast
import re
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
