"""Releases, and all that can be wrong with a file, on invented comparisons."""

import codecs

import pytest

from bipm_files import (
    LINKED,
    NEW,
    OLD,
    SERIES,
    doe,
    heard,
    linked,
    release,
    submission,
    write,
)
from helpers import edit, rows, run, write_comparison
from kcdb.errors import IngestError, InputError, NotFoundError

KCRV = (5002, 9, "kBq")


@pytest.fixture
def file(tmp_path):
    # The latest release is that of the latest year, wherever it stands.
    return write(tmp_path / "in" / "a.xml", NEW, OLD)


def test_releases_on_the_command_line(store, file):
    def ask(*words):
        return rows("--store", store.path, *words)

    assert [row["comparison"] for row in ask("ingest", file.parent)] == [SERIES, LINKED]
    shown = [(r["lab"], r["d"], r["expanded_u"], r["release"]) for r in ask("doe", SERIES)]
    assert shown == [("AAA", 30, 60, 2020), ("BBB", -40, 80, 2020)]
    (pair,) = ask("equivalence", "CCC", "AAA", "--release", 2010)
    assert (pair["d"], pair["expanded_u"], pair["release"]) == (40, 100, 2010)
    assert pair["d_ppm"] == pytest.approx(40 / 5021 * 1e6)
    assert ask("reference", SERIES, "--release", 2010)[0]["value"] == 5021
    done = run("--store", store.path, "matrix", SERIES, "--release", 2015)
    assert done.returncode == 2
    assert "The releases are of 2010, 2020" in done.stderr


def test_a_superseded_release_counts_nowhere(store, file):
    store.ingest(file)
    with heard() as said:
        assert store.equivalence("AAA", "CCC").is_empty()
    assert said[-1].fields["years"] == [2010]
    assert store.equivalence("BBB", "OLD", release=2010).is_empty()
    assert store.history("OLD").is_empty()
    assert store.history("AAA")["d", "release"].rows() == [(30, 2020)]
    assert set(store.sql("FROM pairs")["lab_a"]) == {"AAA", "BBB"}
    assert store.comparisons()["status", "release"].rows() == [("root", 2020), ("superseded", 2010)]
    assert store.comparisons(release=2010)["labs"].to_list() == [2, 1]
    assert store.labs(release=2010)["lab"].to_list() == ["AAA", "CCC", "OLD"]


def test_a_dropped_linked_comparison_shows_its_last_release_with_a_warning(store, file):
    store.ingest(file)
    with heard() as said:
        assert store.doe(LINKED)["d", "release"].rows() == [(50, 2010)]
    assert "not in the latest release" in said[0]
    assert set(store.matrix(LINKED)["lab_a"]) == {"AAA", "CCC", "OLD"}


def test_an_earlier_release_answers_as_it_did_when_it_was_the_latest(store, file, tmp_path):
    def answers(**options):
        asked = (store.doe, store.matrix, store.reference, store.results)
        found = [ask(name, **options) for ask in asked for name in (SERIES, LINKED)]
        return [one.drop("sha256", "source_row", strict=False).to_dicts() for one in found]

    store.ingest(write(tmp_path / "a.xml", OLD))
    then = answers()
    store.ingest(file)
    assert answers(release=2010) == then


def test_a_recipe_has_no_releases(demo):
    with pytest.raises(InputError, match="has no releases"):
        demo.doe("CCM.FF-K4", release=2010)


def test_a_linked_comparison_that_leaves_the_file_leaves_the_pairs(either_store, tmp_path):
    store = either_store
    store.ingest(write(tmp_path / "a.xml", OLD))
    store.ingest(write(tmp_path / "a.xml", NEW))
    assert set(store.sql("FROM pairs")["lab_a"]) == {"AAA", "BBB"}
    assert set(store.ingest(tmp_path / "a.xml")["status"]) == {"unchanged"}


@pytest.mark.parametrize(
    ("doi", "names"), [("10.1/linked", [""]), ("10.1/b", ["(2008)", "(2018)"])]
)
def test_only_another_report_makes_another_linked_comparison(store, tmp_path, doi, names):
    later = release(2020, KCRV, links=linked(doe("CCC", "0.02", "0.08"), year=2018, doi=doi))
    stored = store.ingest(write(tmp_path / "a.xml", OLD, later))["comparison"]
    assert stored.to_list() == [SERIES, *(LINKED + name for name in names)]


def test_a_linked_comparison_waits_if_its_series_is_withdrawn(store, tmp_path):
    store.ingest(write(tmp_path / "a.xml", OLD))
    store.withdraw(SERIES)
    assert store.comparisons()["status"].to_list() == ["waiting"]
    assert store.releases().height == store.audit(all=True).height == 0
    for ask in (store.doe, store.submissions, store.claims):
        with pytest.raises(NotFoundError):
            ask(LINKED)


def test_a_renamed_file_is_no_new_revision(store, file):
    store.ingest(file)
    assert set(store.ingest(file.rename(file.with_name("b.XML")))["status"]) == {"unchanged"}


def test_doubtful_does_are_left_out_and_named(store, tmp_path):
    bad = {
        "no unit": doe("B1", "0.01", "0.06", unit=""),
        "not a multiple of Bq": doe("B2", "0.01", "0.06", unit=r"\gram"),
        "'0,01' is not a number": doe("B3", "0,01", "0.06"),
        "'NaN' is not a number": doe("B4", "NaN", "0.06"),
        "0 is not above zero": doe("B5", "0.01", "0"),
        "no coverage factor": doe("B6", "0.01", "0.06", k=""),
        "over half of the activity": doe("B7", "0.01", "60"),
        "names no lab": doe("", "0.01", "0.06"),
    }
    good = doe("AAA", "30", "90", unit="kBq", k=3)
    one = release(2020, KCRV, good, *bad.values())
    store.ingest(write(tmp_path / "a.xml", one, submissions=[submission("AAA", (5032, 31, "a"))]))
    with heard() as said:
        assert store.doe(SERIES)["lab", "d", "expanded_u"].rows() == [("AAA", 30, 60)]
    for why in bad:
        assert sum(why in text for text in said) == 1
    assert store.doubts().height == len(bad)
    assert store.sql("FROM release_does WHERE lab = 'B3'")["value_text", "d"].row(0) == (
        "0,01",
        None,
    )
    assert set(store.audit(SERIES, all=True)["status"]) == {"agrees", "not_checkable"}


def test_without_submissions_contradicting_units_leave_nothing_usable(store, tmp_path):
    store.ingest(write(tmp_path / "a.xml", release(2020, KCRV, doe("AAA", 30, 60))))
    assert "contradicts" in store.reference(SERIES)["doubt"][0]
    assert store.sql("FROM doe").is_empty()


@pytest.mark.parametrize("text", ["NaN", "inf", "5 002", "1_0"])
def test_an_unreadable_reference_value_is_no_number(store, tmp_path, text):
    store.ingest(write(tmp_path / "a.xml", release(2020, (text, 9, "kBq"))))
    assert store.reference(SERIES)["value"].to_list() == [None]


def test_a_file_without_releases(store, tmp_path):
    given = [submission("AAA", (5032, 31, "a")), submission("BBB", (5001, 31, "b"))]
    store.ingest(write(tmp_path / "a.xml", submissions=given))
    assert store.submissions(SERIES)["d"].to_list() == pytest.approx([15.5, -15.5])
    assert store.releases().is_empty()
    with pytest.raises(NotFoundError):
        store.doe(SERIES)


def test_recomputed_does_stand_beside_the_published(either_store, tmp_path):
    store = either_store
    # Two results with u = 25 and no excess variance: their mean, u = 25/√2, and U(d) = 25·√2.
    given = [
        submission("AAA", (5011, 24, "a"), (5015, 26, "b")),
        submission("BBB", (4991, 25, "c")),
        submission("BBB", (5201, 25, "d"), counts=False, valid=False, year=1999),
    ]
    does = doe("AAA", "0.011", "0.035"), doe("BBB", "0.011", "0.035")
    store.ingest(
        write(tmp_path / "a.xml", release(2020, (5002, 18, "kBq"), *does), submissions=given)
    )
    found = store.submissions(SERIES)
    assert found["d"].to_list() == pytest.approx([11, -11, 199])
    assert found["expanded_u"].to_list() == pytest.approx([25 * 2**0.5] * 2 + [50 * 1.5**0.5])
    assert found["published_d"].to_list() == [11, 11, None]
    assert store.doe(SERIES)["d"].to_list() == [11, 11]
    differing = store.audit(SERIES, all=True).filter(status="differs")
    assert differing["lab", "quantity", "printed", "unit"].rows() == [("BBB", "d", 0.011, "MBq")]
    assert differing["computed"][0] == pytest.approx(-0.011)


def test_the_audit_lists_an_earlier_release_as_unchecked(store, file):
    store.ingest(file)
    done = run("--store", store.path, "audit", LINKED, "--all")
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("marks only the submissions") == 2


@pytest.mark.parametrize("third", [(), ((5, 1, "c"),), ((5001, "", "c"),), ((5001, 9999, "c"),)])
def test_nothing_is_recomputed_from_a_part_of_the_submissions(store, tmp_path, third):
    given = [submission(name, (5011, 24, "a")) for name in ("AAA", "BBB")]
    store.ingest(write(tmp_path / "a.xml", NEW, submissions=[*given, submission("CCC", *third)]))
    row = store.releases(SERIES).row(0, named=True)
    assert row["computed"] is None
    assert "CCC 2015 counts in the reference value" in row["note"]


def test_a_past_acronym_finds_its_lab_and_captures_no_other(store, tmp_path):
    one = release(2020, KCRV, doe("AAA", "0.03", "0.06", past="ONCE, TAKEN"))
    store.ingest(write(tmp_path / "a.xml", one))
    store.ingest(write_comparison(tmp_path, "T-1", [("TAKEN", 1, 1), ("AAA", 2, 1)]))
    assert store.doe(SERIES, lab="once")["lab"].to_list() == ["AAA"]
    with heard() as said:
        assert store.history("TAKEN")["lab", "comparison"].rows() == [("TAKEN", "T-1")]
    assert "also a past acronym of AAA" in said[0]


def test_ror_ids_tell_labs_apart_and_follow_a_rename(store, tmp_path):
    old = release(2010, KCRV, doe("ONCE", "0.01", "0.06", ror="0c"))
    does = [doe("INM", "0.03", "0.06", ror=ror) for ror in ("0a", "0b")]
    new = release(2020, KCRV, *does, doe("NOW", "0.01", "0.06", past="ONCE", ror="0c"))
    store.ingest(write(tmp_path / "a.xml", old, new))
    assert store.labs()["lab"].to_list() == ["INM (0a)", "INM (0b)", "NOW"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("</kc:comparison>", "", r"a\.xml, line \d+: this is not well-formed"),
        ("?>", '?><!DOCTYPE c [<!ENTITY a "aaa">]>', "DOCTYPE"),
        ("?>", '?><!DOCTYPE c SYSTEM "absent.dtd">', "DOCTYPE"),
        ("UTF-8", "UTF-99", "line 1"),
        ("<kc:year>2020", "<kc:year>soon", r"line \d+: this release has no year"),
        (SERIES, "", "names no comparison"),
        ("<kc:doi>", "<a>" * 60, "more than 50 levels"),
    ],
)
def test_a_bad_file_is_refused_whole(store, file, old, new, message):
    edit(file, old, new)
    write(file.with_name("b.xml"), NEW, code="Other")
    with pytest.raises(IngestError, match=message):
        store.ingest(file.parent)
    assert store.comparisons()["comparison"].to_list() == ["Other"]


@pytest.mark.parametrize("limit", ["FILE_BYTES", "DOCUMENT_CELLS", "LABS"])
def test_the_size_limits_hold(store, file, monkeypatch, limit):
    monkeypatch.setattr(f"kcdb.formats.limits.{limit}", 2)
    with pytest.raises(IngestError, match="which is the limit"):
        store.ingest(file)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("UTF-8", "UTF-16").encode("utf-16"),
        lambda text: text.encode("utf-16"),
        lambda text: ("\n" + text).encode(),
        lambda text: text.replace("kc:", "").replace("xmlns:kc", "xmlns").encode(),
        lambda text: text.replace(">0.03<", "> <!-- D --> 3.0E-2\n<").encode(),
    ],
)
def test_other_ways_to_save_a_file(store, file, save):
    file.write_bytes(save(file.read_text("utf-8")))
    store.ingest(file.parent)
    assert store.doe(SERIES)["d"].to_list() == [30, -40]


def test_other_xml_is_passed_over_in_a_folder_and_refused_by_name(store, file):
    other = file.with_name("pom.xml")
    other.write_text("<project><comparison/></project>")
    with heard() as said:
        assert store.ingest(file.parent).height == 2
    assert "pom.xml" in said[0]
    with pytest.raises(IngestError, match="its root is <project>"):
        store.ingest(other)


def test_two_versions_of_a_file_store_no_part_of_either(store, file):
    write(file.with_name("b.xml"), NEW)
    with pytest.raises(IngestError, match="both hold") as raised:
        store.ingest(file.parent)
    assert raised.value.rows.is_empty()
