"""What settles a recipe's numbers for tables, rows and columns. The corpus has each kind."""

import shutil

import pytest

from corpus.keeping import CORPUS
from helpers import CATALOG, run
from kcdb.ingestion.recipe.assembly import read_revision
from kcdb.ingestion.recipe.numbering import counted_otherwise
from kcdb.ingestion.recipe.parsing import parse_recipe
from kcdb.ingestion.recipe.sources import Sources

PAGE = (
    '[[degrees]]\nfile = "pasted-page.txt"\ntable = 2\nlab = 1\nvalue = 2\nexpanded_u = 3\nk = 2\n'
)
PDF = '[[results]]\nfile = "shaded-header.pdf"\n'
TEXT = '[[results]]\nfile = "two.txt"\n'
TWO = """\
Table 1: Masses
Lab    Mass / g    u / g
A      1.1         0.1
B      1.2         0.2
C      1.3         0.3

Table 2: Deviations
Lab    Deviation / g    u / g
A      0.1              0.1
B      0.2              0.2
"""


def written(folder, text):
    for name in ("pasted-page.txt", "shaded-header.pdf"):
        shutil.copy(CORPUS / "files" / name, folder)
    (folder / "two.txt").write_text(TWO)
    (folder / "comparison.toml").write_text(f'identifier = "X"\nunit = "g"\n{text}')
    return folder / "comparison.toml"


@pytest.mark.parametrize(
    ("text", "unsettled"),
    [
        (PAGE, "table 2"),
        (f"format = 1\n{PAGE}", ""),
        (f"{PAGE}units = {{}}", ""),  # a key that 0.1.0 had not
        (f"# Nominal value: 10 g\n# 3 labs: AAA, BBB, CCC\n{PAGE}", ""),
        (f"# Nominal value: 1 kg\n# 3 labs: AAA, BBB, CCC\n{PAGE}", "table 2"),
        (f"{PDF}lab = 1\nvalue = 4\nu = 7", "column 1, column 4, column 7"),
        (f"{PDF}table = 1\nlab = 1\nvalue = 2\nu = 3", ""),  # no gap, and the only table
        (f'{PDF}lab = "Lab"\nvalue = "B / g"\nu = 5', "column 5"),
        (f'{PDF}lab = 1 # "Lab"\nvalue = 4 # "B / g"\nu = 7 # "u / g"', "column 7"),
        (f'{TEXT}table = 1\nlab = "Lab"\nvalue = "Mass / g"\nu = "u / g"', ""),
        (f'{TEXT}table = 1\nlab = "Lab"\nvalue = 2\nu = "u / g"', "table 1"),
        (f'{TEXT}table = 1\nlabel = "Table 1"\nlab = 1\nvalue = 2\nu = 3\nrows = [2, 4]', ""),
        (f'{TEXT}table = 1\nlabel = "Table 2"\nlab = 1\nvalue = 2\nu = 3', "table 1"),
        (f'{TEXT}table = 1\nlab = 1\nvalue = 2 # "Mass / g"\nu = 3\nrows = [3, 4]', "rows 3 to 4"),
    ],
)
def test_only_numbers_that_nothing_settles_are_named(tmp_path, text, unsettled):
    sources = Sources(written(tmp_path, text))
    read_revision(sources)
    doubts = counted_otherwise(sources, sources.readings)
    assert ", ".join(number for doubt in doubts for number in doubt.fields["numbers"]) == unsettled


def test_one_warning_shows_the_first_row_until_the_recipe_is_pinned(tmp_path):
    path = written(tmp_path, f'relative_to = "none"\n{PAGE}')
    for words in (("ingest", "--dry-run"), ("pin",)):
        done = run("--store", tmp_path / "store", *words, path)
        (warning,) = (line for line in done.stderr.splitlines() if line.startswith("Warning"))
        assert "degrees[1]: kcdb 0.1.0 may have counted table 2 of pasted-page.txt" in warning
        assert 'read as "AAA | 0.011 | 0.008"' in warning
    assert (
        run("--store", tmp_path / "store", "ingest", "--no-recompute", path).stderr.count("0.1")
        == 0
    )


def test_the_bundled_recipes_state_their_format():
    paths = sorted(CATALOG.glob("*/comparison.toml"))
    assert {parse_recipe(path.read_bytes(), path.name).format for path in paths} == {2}
