"""A store that 0.1.0 filled is read again. ``corpus/keeping.py`` made its record."""

import shutil
from contextlib import nullcontext

import pytest
import sqlalchemy as sa

import kcdb
from corpus.keeping import CORPUS, REREAD, numbers_in, numbers_of, write_recipes
from helpers import edit, run, write_comparison
from kcdb.record.database import transaction

# 0.1.0 took these rows for labs.
SUMMARIES = {"read-summary-assigned", "read-summary-kcrv"}


@pytest.fixture
def earlier(tmp_path):
    shutil.unpack_archive(CORPUS / "0.1.0-record.zip", tmp_path / "store")
    return kcdb.Store(tmp_path / "store")


def test_better_readings_are_stored_and_other_cells_wait(earlier, tmp_path):
    recipes = write_recipes(tmp_path / "recipes", REREAD)
    then, now = numbers_in(earlier), numbers_of("0.2.0")
    moved = SUMMARIES | {name for name in then if name.startswith("moved-")}
    assert sum(then[name] != now[name] for name in then.keys() - moved) > 10
    with pytest.raises(kcdb.IngestError) as caught:
        earlier.ingest(*(recipes / name for name in then), reread=True, recompute=False)
    assert {failure.code for failure in caught.value.failures} == {"reread-other-cells"}
    assert set(caught.value.rows["comparison"]) == then.keys() - moved
    assert numbers_in(earlier) == {name: (then if name in moved else now)[name] for name in then}
    paths = [recipes / name for name in moved]
    earlier.ingest(*paths, reread=True, accept_changes=True, recompute=False)
    assert numbers_in(earlier) == {name: now[name] for name in then}


def test_the_command_shows_the_change_and_a_pin_does_not_let_it_in(earlier, tmp_path):
    name = "moved-shaded-columns"
    folder = write_recipes(tmp_path / "recipes", name) / name
    change = '"AAA | 10.10 | 0.03" -> "AAA | 10.30 | 0.30"'

    def ingest(*flags):
        done = run("--store", earlier.path, "ingest", "--no-recompute", folder, *flags)
        return done.returncode, change in done.stderr, earlier.revisions(name).height

    assert ingest() == (0, False, 1)
    assert ingest("--reread") == ingest("--reread", "--dry-run") == (2, True, 1)
    assert ingest("--reread", "--dry-run", "--accept-changes") == (0, True, 1)
    kcdb.pin(folder)
    edit(folder / "comparison.toml", "unit =", 'title = "Masses"\nunit =')
    assert ingest() == (2, True, 1)
    assert ingest("--accept-changes") == (0, True, 2)


def test_a_corrected_recipe_is_an_ordinary_revision(earlier, tmp_path):
    name = "moved-shaded-columns"
    folder = write_recipes(tmp_path / "recipes", name) / name
    edit(folder / "comparison.toml", "value = 4, u = 7", "value = 2, u = 3")
    assert earlier.ingest(folder, recompute=False)["status"].to_list() == ["revised"]
    assert numbers_in(earlier)[name] == numbers_of("0.1.0")[name]


@pytest.mark.parametrize(
    ("as_if_stored", "is_same"),
    [
        ("result SET value_text = '0.12' WHERE value < 0", True),
        ("result SET value_text = u_text", False),
        # The digits agree, but the texts stand in another column.
        ("result SET value_text = CASE WHEN value < 0 THEN '0.12' ELSE '-0.15' END", False),
        ("entry SET lab_as_printed = 'Run ' || lab_as_printed", False),
        ("point SET point = '1 g'", False),
        ("reported_cmc SET u_text = '0.7'", False),
    ],
)
def test_what_counts_as_the_same_cells(either_store, tmp_path, as_if_stored, is_same):
    claims = '[[cmcs]]\nfile = "results.tsv"\nlab = "lab"\nexpanded_u = "u"\n'
    folder = write_comparison(tmp_path, "X", [], claims, at=True)
    (folder / "results.tsv").write_text(
        "point\tlab\tvalue\tu\tcorrection\n1 kg\tA\t-0.12\t0.05\t0.12\n1 kg\tB\t0.15\t0.06\t-0.15\n"
    )
    either_store.ingest(folder, recompute=False)
    with transaction(either_store._url()) as connection:
        connection.execute(sa.text(f"UPDATE {as_if_stored}"))
    refusal = pytest.raises(kcdb.IngestError, match="now reaches other cells")
    with nullcontext() if is_same else refusal:
        either_store.ingest(folder, recompute=False, reread=True)
    assert either_store.revisions("X").height == (2 if is_same else 1)
