"""A report's content reads back alike from SQLite and from PostgreSQL."""

from helpers import CATALOG


def test_each_kind_of_content_is_kept(either_store):
    either_store.ingest(CATALOG / "euramet-m-ff-k4b", CATALOG / "euromet-881")
    name = "EURAMET.M.FF-K4.b"
    paper = either_store.audit(name).filter(table="Paper, Table 3")
    assert paper["lab", "printed_text", "printed"].rows() == [("VSL", "0,94", 0.94)]
    assert either_store.budget(name, lab="METAS")["dominant"].to_list() == ["Repeatability"]
    assert either_store.cmc(name, lab="PTB")["supported"].to_list() == [True]
    assert str(either_store.stability(name, lab="SP")["first_date"][0]) == "2007-05-15"
    assert str(either_store.attributes(name, lab="JV")["date"][1]) == "2007-07-05"
    assert either_store.distortion("EUROMET-881", lab="CMI")["reported_s0"][0] == 1.961655
