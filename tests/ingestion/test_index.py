import pytest

from bipm_files import heard
from helpers import rows, write_comparison
from kcdb.errors import IngestError, InputError, NotFoundError

INDEX = """Identifier,Title,Pilot,Years,Status,DOI
CCM.M-K91,"Mass, 1 kg",AAA,2001-2003,Approved,10.1/a
APMP.M.M-K91.b,Mass at 1 kg,BBB,2005,In progress,
APMP.SIM.L-S92,Gauge blocks,,,,
APMP.MM-K93,Misspelt,,,,
"""


@pytest.fixture
def index(tmp_path):
    path = tmp_path / "index.csv"
    path.write_text(INDEX, "utf-8")
    return path


def test_an_index_alone_makes_a_store(store, index):
    rows("--store", store.path, "ingest", index)
    listed = rows("--store", store.path, "index", "--missing", "--body", "ccm")
    expected = {"comparison": "CCM.M-K91", "title": "Mass, 1 kg", "pilot": "AAA", "number": 91}
    expected |= {"years": "2001-2003", "status": "Approved", "doi": "10.1/a", "source_row": 2}
    assert [{name: row[name] for name in expected} for row in listed] == [expected]
    assert store.comparisons().is_empty()
    with pytest.raises(NotFoundError, match="is in the index, but"):
        store.doe("ccm.m-k91")


def test_results_take_a_comparison_off_the_missing_list(store, index, tmp_path):
    store.ingest(index)
    store.ingest(write_comparison(tmp_path, "APMP.M.M-K91b", [("A", 1, 1), ("B", 2, 1)]))
    missing = store.index(missing=True)["comparison"].to_list()
    assert missing == ["APMP.MM-K93", "APMP.SIM.L-S92", "CCM.M-K91"]
    assert store.index().height == 4


def test_filters(store, index):
    store.ingest(index)

    def titles(**options):
        return set(store.index(**options)["title"])

    assert titles(area="M") == titles(area="m.m") == {"Mass, 1 kg", "Mass at 1 kg"}
    assert titles(search="kg apmp") == {"Mass at 1 kg"}
    assert titles(body="SIM") == titles(kind="S") == {"Gauge blocks"}
    assert titles(body="APMP", search="k93") == {"Misspelt"}
    assert titles(area="M.P") == titles(search="'; .*") == set()
    with pytest.raises(InputError, match="key, supplementary, pilot"):
        titles(kind="X")


def test_stored_comparisons_have_the_same_filters(demo):
    found = demo.comparisons(body="APMP", area="M.P", kind="key")["comparison"]
    assert found.to_list() == ["APMP.M.P-K1.c", "APMP.M.P-K1.c.1"]


def test_a_new_index_of_that_name_replaces_the_old_and_publishes(either_store, index):
    store = either_store
    store.ingest(index)
    first = store.status().digest
    assert store.ingest(index)["status"].to_list() == ["unchanged"]
    assert store.status().digest == first
    index.write_text(INDEX.replace("APMP.MM-K93", "APMP.M.M-K93"), "utf-8")
    assert store.ingest(index)["status"].to_list() == ["revised"]
    assert "APMP.M.M-K93" in store.index()["comparison"]
    index.write_text(INDEX.rpartition("APMP.MM")[0], "utf-8")
    with heard() as said:
        store.ingest(index)
    assert any("drops APMP.M.M-K93" in text for text in said)
    assert store.index().height == 3


def test_a_later_index_of_another_name_adds_and_outranks(store, index):
    other = index.with_name("a.tsv")
    other.write_text("Our list\n\nstatus\tcomparison\nArchived\tCCM.M-K91\nPlanned\tCCL-K94\n")
    store.ingest(index)
    store.ingest(other)
    store.ingest(index)
    statuses = dict(store.index()["comparison", "status"].rows())
    assert (len(statuses), statuses["CCM.M-K91"]) == (5, "Archived")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (INDEX + ",No identifier,,,,\n", "6, column 1: the identifier is missing"),
        (INDEX + "CCL-K94,Blocks, steel,AAA,2001,Approved,10.1/b\n", "more cells than the header"),
        ("identifier,title\n", "lists no comparison"),
        ("id,value,u\nA,1,2\nB,2,3\n", "draft"),
    ],
)
def test_a_bad_index_leaves_the_old_one(store, index, text, message):
    store.ingest(index)
    index.write_text(text, "utf-8")
    with pytest.raises(IngestError, match=message):
        store.ingest(index)
    store.recompute()
    assert store.index().height == 4


def test_all_or_nothing_and_a_dry_run_hold_for_an_index(store, index, tmp_path):
    store.ingest(write_comparison(tmp_path, "T-1", [("A", 1, 1), ("B", 2, 1)]))
    store.preview(index)
    with pytest.raises(IngestError):
        store.ingest(index, write_comparison(tmp_path, "T-2", [("A", "x", 1)]), all_or_nothing=True)
    store.recompute()
    assert store.index()["comparison"].to_list() == ["T-1"]
