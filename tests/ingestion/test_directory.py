"""A directory of labs joins names across sources, and never two labs."""

import pytest

import kcdb
from bipm_files import SERIES, doe, heard, release, write
from helpers import CASES, rows, run, write_comparison

HEADER = "Acronym;Full name;Country;RMO;Former acronyms;ROR\n"
LISTED = [
    'NEW;"Amt f\\""{u}r Ma\\ss{}e";Hungary;EURAMET;OLDER, OLD, TAKEN;https://ror.org/0aaaaaaa1',
    "TAKEN;Another;Republic of Korea;APMP;-;",
    "FAR;Far away;Utopia;SIM;;0aaaaaaa2",
]


def directory(folder, lines=LISTED, name="labs.csv"):
    (folder / name).write_text(HEADER + "\n".join(lines), "utf-8")
    return folder / name


def comparison(folder, name, *labs, more=""):
    return write_comparison(folder, name, [(lab, 1, 1) for lab in labs], more)


def test_names_join_across_sources(either_store, tmp_path):
    store = either_store
    labs = doe("NEW", "0.01", "0.06"), doe("RENAMED", "0.01", "0.06", ror="0aaaaaaa2")
    store.ingest(
        comparison(tmp_path, "X-K1", "OLD", "TAKEN", "A*STAR"),
        comparison(tmp_path, "Y-K1", "NMC, A*STAR", "FAR"),
        write(tmp_path / "a.xml", release(2020, (5002, 9, "kBq"), *labs)),
    )
    assert store.history("OLD")["comparison"].to_list() == ["X-K1"]
    store.ingest(directory(tmp_path))
    assert store.history("OLDER")["lab", "comparison"].rows() == [("NEW", SERIES), ("NEW", "X-K1")]
    assert store.history("NMC, A*STAR")["lab"].to_list() == ["A*STAR"] * 2
    assert store.history("RENAMED")["lab"].to_list() == ["FAR"] * 2
    assert store.history("TAKEN")["lab"].to_list() == ["TAKEN"]
    columns = ("full_name", "country", "country_name", "region", "formerly", "ror")
    assert store.labs().filter(lab="NEW")[columns].row(0) == (
        *("Amt für Maße", "HU", "Hungary", "EURAMET", "OLD, OLDER"),
        "https://ror.org/0aaaaaaa1",
    )
    assert store.ingest(directory(tmp_path))["status"].to_list() == ["unchanged"]
    with heard() as said:
        store.ingest(directory(tmp_path, LISTED[1:]))
    assert [note.fields["names"] for note in said if note.code == "list-drops-rows"] == [["NEW"]]
    assert store.history("OLD")["lab"].to_list() == ["OLD"]


def test_labs_are_filtered_by_country_and_region(store, tmp_path):
    more = '[labs]\nOWN.country = "HU"\nTAKEN.country = "South Korea"'
    store.ingest(directory(tmp_path), comparison(tmp_path, "X-K1", "OWN", "TAKEN", more=more))
    for country, labs in {"hungary": ["NEW", "OWN"], "KR": ["TAKEN"], "Utopia": ["FAR"]}.items():
        assert store.labs(country=country)["lab"].to_list() == labs
    assert store.labs(country="HU", region="APMP").is_empty()
    assert [r["lab"] for r in rows("--store", store.path, "labs", "--region", "euramet")] == ["NEW"]


def test_two_labs_stay_two(store, tmp_path):
    abroad = '[labs]\nOLDER.country = "PE"\nTAKEN.country = "IN"'
    store.ingest(
        directory(tmp_path),
        comparison(tmp_path, "X-K1", "OLD", "NEW", "TAKEN"),
        comparison(tmp_path, "Y-K1", "OLDER", "TAKEN", more=abroad),
    )
    assert store.doe("X-K1")["lab"].to_list() == ["OLD", "NEW", "TAKEN (IN)"]
    assert store.doe("Y-K1")["lab"].to_list() == ["OLDER", "TAKEN (IN)"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lab,country,mass / g\nA,HU,1.0\n", "not a recipe"),
        (HEADER + ";No name;;;;\n", "the name is missing"),
        (HEADER, "lists no labs|no recipe"),
    ],
)
def test_what_is_no_directory_is_refused(store, tmp_path, text, message):
    (tmp_path / "a.csv").write_text(text, "utf-8")
    with pytest.raises(kcdb.InputError, match=message):
        store.ingest(tmp_path / "a.csv")


def test_a_code_page_draws_one_warning_whose_advice_works(store, tmp_path):
    file = CASES / "reading" / "index-cp1251.csv"
    said = run("--store", store.path, "ingest", file).stderr
    assert (said.count("Warning"), "--encoding" in said, "as UTF-8" in said) == (1, False, True)
    (tmp_path / file.name).write_text(file.read_text("cp1251"), "utf-8")
    with heard() as again:
        store.ingest(tmp_path / file.name)
    assert not any(note.is_warning for note in again)


def test_the_bipms_directory(store, catalog, reference_data):
    files = reference_data / "bipm-xml"
    store.ingest(catalog / "euramet-m-ff-k4b", files / "NMId.csv", *files.glob("Ag-110m*"))
    assert store.history("MKEH")["lab", "lab_as_printed"].rows() == [("BKFH", "MKEH")]
    labs = store.labs().drop_nulls("full_name")
    assert labs.height == 41 + 10  # the recipe names ten more
    assert labs.filter(labs["country"].is_null())["lab"].to_list() == ["ASMW", "BIPM", "IAEA"]
    assert store.labs(region="COOMET")["lab"].to_list() == ["BelGIM", "CENTIS-DMR", "VNIIM"]
