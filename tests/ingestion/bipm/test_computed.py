"""DoEs that are computed, where the latest release lists none."""

from math import hypot, sqrt

import pytest

import kcdb
from bipm_files import SERIES, doe, heard, release, submission, write
from kcdb.errors import NotFoundError

# Equal uncertainties, so each of the four that count has the weight 1/4, and u(ref) = 20/2.
GIVEN = [
    submission("AAA", (5011, 20, "a"), year=2018),
    submission("BBB", (4990, 19, "b"), (4992, 21, "c"), year=2012),
    submission("METHODS", (5001, 20, "d"), (5005, 20, "d")),
    submission("EXPIRED", (5003, 20, "e"), valid=False, year=1980),
    submission("OUTSIDE", (5052, 30, "f"), counts=False),
]


@pytest.fixture(scope="module")
def series(tmp_path_factory):
    folder = tmp_path_factory.mktemp("computed")
    releases = (
        release(2005, (5021, 11, "kBq"), doe("AAA", "0.01", "0.06")),
        release(2014, (5011, 11, "kBq")),
        release(2020, (5002, 10, "kBq")),
    )
    store = kcdb.Store(folder / "store")
    store.ingest(write(folder / "a.xml", *releases, submissions=GIVEN))
    return store


def test_does_are_against_the_published_value_and_marked(series):
    with heard() as said:
        rows = series.doe(SERIES)
    assert rows["lab", "d", "origin", "release"].rows() == [
        (lab, d, "computed", 2020) for lab, d in (("AAA", 9), ("BBB", -11), ("OUTSIDE", 50))
    ]
    inside = sqrt((1 - 2 / 4) * 20**2 + 10**2)
    assert rows["u"].to_list() == pytest.approx([inside, inside, hypot(30, 10)])
    assert "does-computed" in [note.code for note in said]
    missing = {n.fields["labs"][0]: n.fields["reason"] for n in said if n.code == "no-computed-doe"}
    assert missing.keys() == {"METHODS", "EXPIRED"}
    assert "several methods" in missing["METHODS"]


def test_every_query_answers(series):
    with heard() as said:
        (pair,) = series.equivalence("AAA", "OUTSIDE").to_dicts()
    assert (pair["d"], pair["expanded_u"]) == pytest.approx((-41, 2 * hypot(20, 30)))
    assert [note.code for note in said] == ["does-computed"]
    assert "computed from submissions" in pair["rule"]
    assert series.matrix(SERIES)["rule"].to_list() == [pair["rule"]] * 6
    assert series.history("BBB")["d", "date_shown", "origin"].rows() == [(-11, "2012", "computed")]
    assert {5011, 5002, 9} <= set(series.explain(SERIES, lab="AAA")["value"])
    assert series.results(SERIES, lab="BBB")["value_text"][0] == "4990 kBq; 4992 kBq"
    assert series.reference(SERIES)["value", "method", "chi2"].row(0) == (5002, "published", None)
    assert series.sql("FROM doe WHERE basis = 'linked'").height == 3
    assert series.labs(release=2020)["lab"].to_list() == ["AAA", "BBB", "OUTSIDE"]
    assert series.cmc(SERIES, claim="1 %")["supported"].to_list() == [True, True, False]


def test_a_pair_with_a_lab_that_has_no_doe_gives_the_reason(series):
    with heard() as said:
        assert series.equivalence("AAA", "METHODS").is_empty()
    assert [n.fields["labs"] for n in said if n.code == "no-computed-doe"] == [["METHODS"]]


def test_only_the_latest_release_is_computed(series):
    assert series.doe(SERIES, release=2005)["d", "origin"].rows() == [(10, "published")]
    assert series.equivalence("AAA", "BBB", release=2020)["d"].to_list() == [20]
    with pytest.raises(NotFoundError) as raised:
        series.doe(SERIES, release=2014)
    assert (raised.value.code, raised.value.fields["years"]) == (
        "release-without-does",
        [2005, 2020],
    )


def test_unknown_weights_are_said(store, tmp_path):
    given = [*GIVEN, submission("EMPTY")]
    store.ingest(write(tmp_path / "a.xml", release(2020, (5002, 10, "kBq")), submissions=given))
    with heard() as said:
        assert store.doe(SERIES, lab="AAA")["u"][0] == pytest.approx(hypot(20, 10))
    assert "weights-unknown" in [note.code for note in said]


def test_nothing_is_computed_against_a_doubtful_reference_value(store, tmp_path):
    store.ingest(write(tmp_path / "a.xml", release(2020, (5002, 10, "")), submissions=GIVEN))
    with pytest.raises(NotFoundError, match="no usable reference value"):
        store.doe(SERIES)


def test_a_miss_is_not_checkable_where_the_counted_result_is_assumed(store, tmp_path):
    # Sn-113 as the BIPM's XML has it. The BIPM's consensusGen data count 58 470(540) for CIEMAT.
    given = [
        submission("CIEMAT", (58430, 310, "a"), (58430, 310, "a")),
        submission("CMI", (58970, 420, "b")),
        submission("PTB", (59110, 750, "c")),
    ]
    published = release(2022, (58840, 310, "kBq"))
    store.ingest(write(tmp_path / "a.xml", published, submissions=given))
    assert store.audit(all=True)["status"].to_list() == ["not_checkable"] * 2
    assert store.doe(SERIES)["lab"].to_list() == ["CMI", "PTB"]
    given[0] = submission("CIEMAT", (58470, 540, "a"))
    store.ingest(write(tmp_path / "a.xml", published, submissions=given))
    assert store.audit(all=True)["status"].to_list() == ["agrees"] * 2
