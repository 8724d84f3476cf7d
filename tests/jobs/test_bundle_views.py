"""A bundle's views.sql, in plain DuckDB."""

import shutil

import duckdb
import pytest

import kcdb
from jobs.make_fixture import FIXTURES
from jobs.tools import correct_a

# A folder named like a column, with all that DuckDB or SQL could misread.
PLACE = "lab=X/d=7/family=Jo's [1] {b}"
D_OF_Q = "SELECT d FROM doe WHERE comparison = 'A' AND lab = 'Q' AND basis = 'own'"


def opened(bundle, moved_to=None, database=":memory:"):
    database = duckdb.connect(database)
    if moved_to:
        database.execute("SET VARIABLE kcdb_bundle = ?", [str(moved_to)])
    return database.execute((bundle / "views.sql").read_text("utf-8"))


def d_of_q(database):
    return pytest.approx(database.sql(D_OF_Q).fetchall()[0][0])


def test_the_views_run_from_any_folder_and_find_their_own_bundle(
    filled, recipes, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    bundle, moved = tmp_path / PLACE, tmp_path / "d=8" / "old [2]"
    filled.export_bundle(PLACE)
    monkeypatch.chdir(recipes)
    with opened(bundle, database=tmp_path / "saved.duckdb") as database:
        assert d_of_q(database) == 0.1
        pairs = "SELECT lab_a, lab_b, d, expanded_u, propagated_expanded_u FROM pairs ORDER BY ALL"
        assert database.cursor().sql(pairs).fetchall() == filled.sql(pairs).rows()
    with duckdb.connect(tmp_path / "saved.duckdb") as database:
        assert d_of_q(database) == 0.1

    moved.parent.mkdir()
    bundle.rename(moved)
    filled.ingest(correct_a(recipes))
    filled.export_bundle(bundle)
    assert d_of_q(opened(bundle)) == 0.5
    assert d_of_q(opened(moved, moved_to=moved)) == 0.1
    monkeypatch.chdir(moved)
    assert (d_of_q(opened(moved)), d_of_q(opened(bundle))) == (0.1, 0.5)
    monkeypatch.chdir(bundle)
    for elsewhere in (None, bundle, tmp_path / "nowhere"):
        with pytest.raises(duckdb.Error, match="SET VARIABLE kcdb_bundle"):
            opened(moved, moved_to=elsewhere)


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0-6a55140"])
def test_the_views_of_an_earlier_snapshot(release, tmp_path):
    shutil.unpack_archive(FIXTURES / f"{release}.zip", tmp_path)
    kcdb.Store(tmp_path / "store").export_bundle(tmp_path / "new")
    assert d_of_q(opened(tmp_path / "new")) == 0.5
