"""The docs' examples run, their links lead somewhere, and the generated pages are current."""

import doctest
import os
import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

from helpers import run

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / name for name in ("README.md", "CHANGELOG.md", "ingest/README.md")]
PAGES += sorted((ROOT / "docs").rglob("*.md"))
# A fenced block. A line before it that is only `NAME`: makes it a file of that name,
# and `+ NAME`: adds it to that file.
BLOCK = re.compile(r"(?ms)^(?:`([^`\n]+)`:\n\n?)?```(\w*)\n(.*?)^```")


def blocks(page):
    return BLOCK.findall(page.read_text("utf-8"))


def runnable(page):
    return any(kind == "console" or text.startswith(">>>") for _, kind, text in blocks(page))


@pytest.mark.parametrize("page", list(filter(runnable, PAGES)), ids=lambda page: page.name)
def test_examples(page, demo, tmp_path, monkeypatch):
    if page.stem == "tutorial":
        shutil.copytree(ROOT / "ingest", tmp_path / "ingest")
        (tmp_path := tmp_path / "docs" / "tutorial").mkdir(parents=True)
        shutil.copy(page.with_suffix("") / "results.xlsx", tmp_path)
    elif page.stem == "pilot":
        shutil.copytree(page.with_suffix(""), tmp_path, dirs_exist_ok=True)
    else:
        shutil.copytree(demo.path, tmp_path / "kcdb-store")
    monkeypatch.chdir(tmp_path)
    names = {}
    for name, kind, text in blocks(page):
        if name.startswith("+ "):
            with Path(name[2:]).open("a", encoding="utf-8") as file:
                file.write(f"\n{text}")
        elif name:
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_text(text, "utf-8")
        elif text.startswith(">>>"):
            example = doctest.DocTestParser().get_doctest(text, names, page.name, str(page), 0)
            assert not doctest.DocTestRunner().run(example, clear_globs=False).failed
            names = example.globs
        elif kind == "console":
            for command, shown in re.findall(r"(?m)^\$ (.+)\n((?:(?!\$ ).*\n)*)", text):
                program, *words = shlex.split(command, comments=True)
                done = run(*words)
                assert (program, done.returncode) == ("kcdb", 0), (command, done.stderr)
                printed = (done.stdout + done.stderr).replace(os.sep, "/").splitlines()
                missing = set(shown.splitlines()) - {*printed, "", "..."}
                assert not missing, (command, done.stdout)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_show_their_output(page):
    shown = (text for _, kind, text in blocks(page) if kind == "console")
    assert not [text for text in shown if all(line[:2] == "$ " for line in text.splitlines())]


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.+)", page.read_text("utf-8"))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    broken = []
    for link in re.findall(r"\]\((?!http)([^)\s]+)\)", BLOCK.sub("", page.read_text("utf-8"))):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert not broken


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert not [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in readme]


def test_generated_pages_are_current():
    for page, text in runpy.run_path(str(ROOT / "docs" / "generate.py"))["pages"]().items():
        assert page.read_text("utf-8") == text, f"{page.name} is stale: run `make docs`"
