"""Run the real command as a user would, and write small comparisons."""

import json
import os
import subprocess
import sys
from pathlib import Path

CATALOG = Path(__file__).parents[1] / "ingest"
CASES = Path(__file__).parent / "fixtures" / "cases"


def run(*words, env=None, cwd=None):
    return subprocess.run(
        [sys.executable, "-m", "kcdb", *map(str, words)],
        capture_output=True,
        encoding="utf-8",
        env={**os.environ, **(env or {})},
        cwd=cwd,
        timeout=600,
    )


def rows(*words, **options):
    done = run(*words, "--format", "json", **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def edit(path, old, new):
    """Replace the first occurrence of a text in a file."""
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), "utf-8")


def write_comparison(parent, identifier, results, more="", *, unit="g", top="", at=False):
    """Write a recipe folder. Each result is (lab, value, u), or with ``at`` (point, lab, ...)."""
    folder = parent / identifier
    folder.mkdir(parents=True, exist_ok=True)
    lines = [("point",) * at + ("lab", "value", "u"), *results]
    (folder / "results.tsv").write_text(
        "".join("\t".join(map(str, line)) + "\n" for line in lines), "utf-8"
    )
    (folder / "comparison.toml").write_text(
        f'identifier = "{identifier}"\nunit = "{unit}"\n{top}\n'
        '[[results]]\nfile = "results.tsv"\ndecimal = "."\nlab = "lab"\nvalue = "value"\nu = "u"\n'
        + 'point = "point"\n' * at
        + more,
        "utf-8",
    )
    return folder
