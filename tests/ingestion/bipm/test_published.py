"""The BIPM's own files, against a second reading of them and their published figures."""

import re
from xml.etree import ElementTree

import polars as pl
import pytest

import kcdb
from bipm_files import heard
from helpers import CATALOG
from kcdb.errors import NotFoundError

K1 = "BIPM.RI(II)-K1."
SIZES = {"kBq": 1e3, "MBq": 1e6, r"\mega\becquerel": 1e6}


@pytest.fixture(scope="module")
def mirror(reference_data, tmp_path_factory):
    store = kcdb.Store(tmp_path_factory.mktemp("mirror"))
    store.ingest(CATALOG, reference_data / "bipm-xml", reference_data / "reference/identifiers.txt")
    return store


@pytest.fixture(scope="module")
def printed(reference_data):
    """Each release as (series, year, KCRV, DoEs), in becquerels and with U at k = 2."""

    def figures(node):
        size = SIZES.get(node.findtext("{*}unit").strip())
        names = ("uncertainty", "valueStandardMU", "valueExpandedMU")
        u = next(filter(None, (node.findtext(f".//{{*}}{name}") for name in names)))
        return size and (float(node.findtext("{*}value")) * size, float(u) * size)

    found = []
    for path in sorted((reference_data / "bipm-xml").glob("*.xml")):
        root = ElementTree.parse(path).getroot()
        series = root.findtext(".//{*}comparisonCode")
        for release in root.iterfind(".//{*}release"):
            does = {}
            for block in release.iterfind("{*}degreesOfEquivalence"):
                name = re.sub(r"\(\d+\)$", "", block.findtext(".//{*}comparisonCode") or series)
                for one in block.iterfind("{*}degreeOfEquivalence"):
                    does[name, one.findtext(".//{*}acronym")] = figures(one.find("{*}result"))
            kcrv = release.find("{*}kcrv")
            year = int(release.findtext("{*}year"))
            found.append((series, year, None if kcrv is None else figures(kcrv), does))
    return found


def in_becquerels(rows, *key):
    return {
        tuple(row[name] for name in key): pytest.approx(
            (row["d"] * SIZES[row["unit"]], row["expanded_u"] * SIZES[row["unit"]])
        )
        for row in rows.to_dicts()
    }


def test_every_doe_of_every_release_is_held(mirror, printed):
    expected = {(year, *key): doe for _, year, _, does in printed for key, doe in does.items()}
    assert len(expected) == 397
    assert (
        in_becquerels(mirror.sql("FROM release_does"), "release", "comparison", "lab") == expected
    )


def test_every_reference_value_is_held_or_set_aside(mirror, printed):
    rows = mirror.sql("FROM releases ORDER BY comparison, release_id").to_dicts()
    assert len(rows) == len(printed) == 51
    for row, (series, year, kcrv, _) in zip(rows, printed, strict=True):
        assert (row["comparison"], row["release"]) == (series, year)
        if kcrv and series != K1 + "Tb-161":
            size = SIZES[row["unit"]]
            assert (row["value"] * size, row["u"] * size) == pytest.approx(kcrv)
        else:
            assert row["value"] is None
            assert row["doubt"]


def test_the_views_hold_the_latest_releases_alone(mirror, printed):
    latest = {series: does for series, _, _, does in printed}
    rows = mirror.sql("FROM doe WHERE basis = 'linked' AND family LIKE 'BIPM.RI%'")
    computed, rows = rows.filter(origin="computed"), rows.filter(origin="published")
    assert set(computed["family"]) == {series for series, does in latest.items() if not does}
    expected = {key: doe for does in latest.values() for key, doe in does.items()}
    assert in_becquerels(rows, "comparison", "lab") == expected
    counts = mirror.sql("SELECT family, count(*) FROM pairs WHERE family LIKE 'BIPM%' GROUP BY 1")
    listed = {series: len(does) * (len(does) - 1) for series, does in latest.items() if does}
    assert listed.items() <= dict(counts.rows()).items()


def test_each_release_can_be_asked_for(mirror, printed):
    for series, year, kcrv, does in printed:
        if series == K1 + "Ce-139":
            for name in {name for name, _ in does}:
                rows = mirror.doe(name, release=year)
                expected = {key: doe for key, doe in does.items() if key[0] == name}
                assert in_becquerels(rows, "comparison", "lab") == expected
            assert mirror.reference(series, release=year)["value"][0] * 1e6 == pytest.approx(
                kcrv[0]
            )
            assert mirror.matrix(series, release=year).height == len(does) * (len(does) - 1)


def test_all_submissions_are_held(mirror):
    assert mirror.sql("SELECT count(*) FROM submission").item() == 325
    assert mirror.sql("SELECT count(value) FROM submissions").item() == 410


@pytest.mark.parametrize(
    ("nuclide", "value", "u", "step"),
    [
        ("Ac-225", 74800, 280, 10),
        ("Ag-110m", 5980.8, 6.4, 0.1),
        ("Ce-139", 132.77, 0.14, 0.01),
        ("Cs-137", 27613, 47, 1),
        ("Ga-67", 114780, 420, 10),
        ("Gd-153", 364200, 2000, 100),
        ("Ge-68", 15770, 30, 10),
        ("Lu-177", 559.9, 1.8, 0.1),
        ("Sr-85", 29983, 52, 1),
    ],
)
def test_the_submissions_give_the_published_reference_value(mirror, nuclide, value, u, step):
    row = mirror.releases(K1 + nuclide).row(-1, named=True)
    assert (row["computed"], row["computed_u"]) == pytest.approx((value, u), abs=step / 2)


def test_a_blank_unit_is_not_guessed(mirror):
    with heard() as said:
        row = mirror.reference(K1 + "Ba-133").row(0, named=True)
    assert (row["value"], row["u"], row["unit"], row["doubt"]) == (
        43899,
        59,
        None,
        "it has no unit",
    )
    assert any("no unit" in text for text in said)
    assert mirror.doe(K1 + "Ba-133")["d_ppm"].count() == 0


def test_a_contradicted_unit_spoils_no_relative_doe(mirror):
    with heard() as said:
        row = mirror.doe(K1 + "Tb-161", lab="IER").row(0, named=True)
    assert (row["d"], row["expanded_u"], row["unit"], row["d_ppm"]) == (5, 13, "MBq", None)
    assert any("1000 times smaller" in text for text in said)


def test_a_release_without_does_gets_computed_ones(mirror):
    assert mirror.doe(K1 + "Ag-110m")["lab", "d"].rows() == [
        ("LNE-LNHB", pytest.approx(5985 - 5980.8)),
        ("PTB", pytest.approx(5974 - 5980.8)),
    ]
    (pair,) = mirror.equivalence("NPL", "NIST", family=K1 + "Co-60").to_dicts()
    assert (pair["d"], pair["u"]) == pytest.approx((7058 - 7062, (10**2 + 18**2) ** 0.5))
    with pytest.raises(NotFoundError, match="PTB has no DoE"):
        mirror.doe(K1 + "Co-60", lab="PTB")


def test_computed_does_are_those_that_the_bipm_publishes(mirror, store, reference_data, tmp_path):
    text = (reference_data / "bipm-xml" / "Sr-85_database_FAIR.xml").read_text("utf-8")
    bare = re.sub(r"(?s)<kc:degreesOfEquivalence>.*?</kc:degreesOfEquivalence>", "", text)
    (tmp_path / "a.xml").write_text(bare, "utf-8")
    store.ingest(tmp_path / "a.xml")
    both = store.doe(K1 + "Sr-85").join(mirror.doe(K1 + "Sr-85"), on="lab")
    assert both["origin"].to_list() == ["computed"] * 4
    for name in ("d", "expanded_u"):
        # They are printed to 0.01 MBq.
        assert both[name].to_list() == pytest.approx(both[f"{name}_right"].to_list(), abs=5.5)


def test_a_history_has_the_year_of_each_submission(mirror):
    years = dict(mirror.history("NIST")["comparison", "date_shown"].rows())
    assert (years[K1 + "Co-60"], years[K1 + "Ba-133"]) == ("2020", "2019")


def test_the_doubts_about_releases(mirror):
    rows = mirror.doubts().filter(pl.col("about").is_in(["reference", "doe", "release"]))
    assert {(name.removeprefix(K1), year) for name, year in rows["family", "release"].rows()} == {
        *(("Ba-133", year) for year in (2003, 2008, 2022)),
        *(("Ga-67", year) for year in (2020, 2024)),
        ("Tb-161", 2023),
    }


def test_concise_digits_and_percentages_stay_text(mirror):
    rows = mirror.sql(f"FROM submission_detail WHERE comparison = '{K1}Ac-225' AND u_text <> ''")
    doubts = {(value, u): doubt for value, u, doubt in rows["value_text", "u_text", "doubt"].rows()}
    assert "last digits" in doubts["9.920", "3"]
    assert "percentage" in doubts["10066", "0.255"]


def test_the_audit_compares_published_and_recomputed(mirror):
    def statuses(name, year):
        rows = mirror.audit(name, all=True).filter(table=f"release {year}")
        return {
            (lab, what): status for lab, what, status in rows["lab", "quantity", "status"].rows()
        }

    linked = statuses("CCRI(II)-K2.Ge-68", 2023)
    assert len(linked) == 24
    assert set(linked.values()) <= {"agrees", "rounding"}
    assert statuses(K1 + "Tb-161", 2023)[None, "reference"] == "differs"
    assert set(statuses(K1 + "Sn-113", 2022).values()) == {"not_checkable"}
    assert statuses(K1 + "Co-57", 2024)[None, "reference"] == "not_checkable"


def test_labs_have_their_past_acronyms_and_ror_ids(mirror):
    row = mirror.labs().row(by_predicate=pl.col("lab") == "NMISA", named=True)
    assert (row["country"], row["formerly"]) == ("ZA", "CSIR-NML, NAC")
    assert row["ror"] == "https://ror.org/02j01mp63"


def test_the_bundled_catalogue_is_not_disturbed(mirror, demo):
    for view in ("doe", "pairs"):
        query = f"FROM {view} WHERE family NOT LIKE 'BIPM%' ORDER BY ALL"
        assert mirror.sql(query).equals(demo.sql(query))
    assert set(demo.labs()["lab", "country"].rows()) <= set(mirror.labs()["lab", "country"].rows())
    assert mirror.history("MKEH").equals(demo.history("MKEH"))


def test_the_index_lists_what_lacks_results(mirror):
    rows = mirror.index(body="APMP", area="RI(II)")
    assert rows.height == 10
    held = ["APMP.RI(II)-K2.Ba-133", "APMP.RI(II)-K2.Ce-139"]
    assert rows.filter("has_results")["comparison"].to_list() == held
    # The list prints this one as K1c.
    assert "APMP.M.P-K1c" not in mirror.index(missing=True)["comparison"]
