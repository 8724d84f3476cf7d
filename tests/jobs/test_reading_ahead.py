"""A large ingest reads its recipes in other processes, to the same effect."""

import pytest
from polars.testing import assert_frame_equal

import kcdb
from helpers import edit
from jobs.tools import codes, heard
from kcdb.ingestion.recipe.assembly import read_revision
from kcdb.ingestion.recipe.sources import Sources
from kcdb.jobs.ingest import reading_ahead
from kcdb.messages import COMMAND_LINE, spelling


@pytest.fixture
def ahead(monkeypatch):
    monkeypatch.setattr(reading_ahead, "FEWEST", 1)
    monkeypatch.setattr("os.cpu_count", lambda: 2)


@pytest.mark.usefixtures("ahead")
def test_only_new_and_valid_recipes_are_passed_on_with_their_remarks(demo, catalog):
    edit(catalog / "euromet-m-p-k2/results.tsv", "98.0509", "x")
    edit(catalog / "euromet-881/table2b.tsv", "1,961785", "19,61785")
    folders = ("euromet-m-p-k2", "euromet-881", "ccm-ff-k4", "apmp-m-ff-k4")
    stored = set(demo.sql("FROM revision WHERE comparison = 'CCM.FF-K4'")["digest"])
    recipes = [catalog / folder / "comparison.toml" for folder in folders]
    with reading_ahead.reading_ahead(recipes, stored) as revisions:
        found = [next(revisions) for _ in recipes]
    names = [one and one.revision.head["identifier"] for one in found]
    assert names == [None, "EUROMET-881", None, "APMP.M.FF-K4"]
    with heard() as theirs, spelling(COMMAND_LINE):
        found[1].take()
    with heard() as ours, spelling(COMMAND_LINE):
        read_revision(Sources(recipes[1]))
    assert (theirs, codes(theirs)) == (ours, codes(ours))
    assert theirs[0].is_warning


@pytest.mark.usefixtures("ahead")
@pytest.mark.parametrize("reader_dies", [False, True])
def test_results_and_errors_are_the_same(demo, store, catalog, monkeypatch, reader_dies):
    if reader_dies:
        monkeypatch.setattr(reading_ahead, "__name__", "no_such_module")
    edit(catalog / "euromet-881/table2b.tsv", "1,961785", "x")
    with pytest.raises(kcdb.IngestError, match=r"table2b\.tsv, row 5, column 2"):
        store.ingest(catalog)
    query = "FROM degree WHERE comparison <> 'EUROMET-881' ORDER BY ALL"
    assert_frame_equal(store.sql(query), demo.sql(query), check_exact=True)
