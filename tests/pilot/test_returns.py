"""Forms out and in: kcdb's own, the pilot's, certificates and frames."""

import shutil

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest

import kcdb
from helpers import edit, rows, run, write_comparison
from pilot.returning import LABS, NAME, POINTS, fill, results

CERTIFICATE = r"""<?xml version="1.0" encoding="utf-8"?>
<dcc:digitalCalibrationCertificate xmlns:dcc="https://ptb.de/dcc" xmlns:si="https://ptb.de/si">
<dcc:administrativeData>
<dcc:coreData><dcc:endPerformanceDate>2026-03-04</dcc:endPerformanceDate></dcc:coreData>
<dcc:calibrationLaboratory><dcc:contact><dcc:name><dcc:content>{lab}</dcc:content></dcc:name>
</dcc:contact></dcc:calibrationLaboratory>
</dcc:administrativeData>
<dcc:measurementResults><dcc:measurementResult><dcc:results><dcc:result><dcc:data>{data}
</dcc:data></dcc:result></dcc:results></dcc:measurementResult></dcc:measurementResults>
</dcc:digitalCalibrationCertificate>"""
AS_LISTS = r"""<dcc:list><dcc:quantity refType="basic_nominalValue"><si:hybrid><si:realListXMLList>
<si:valueXMLList>293.15 373.15</si:valueXMLList><si:unitXMLList>\kelvin</si:unitXMLList>
</si:realListXMLList></si:hybrid></dcc:quantity>
<dcc:quantity refType="basic_measurementError"><si:realListXMLList>
<si:valueXMLList>0.072 -0.009</si:valueXMLList><si:unitXMLList>\kelvin</si:unitXMLList>
<si:expandedUncXMLList><si:uncertaintyXMLList>0.060</si:uncertaintyXMLList>
<si:coverageFactorXMLList>2</si:coverageFactorXMLList></si:expandedUncXMLList></si:realListXMLList>
<dcc:measurementMetaData><dcc:metaData><dcc:data><dcc:quantity refType="basic_measurementError">
<si:real><si:value>9</si:value><si:unit>\kelvin</si:unit></si:real>
</dcc:quantity></dcc:data></dcc:metaData></dcc:measurementMetaData></dcc:quantity></dcc:list>"""
AS_ROW = r"""<dcc:list><dcc:quantity refType="basic_nominalValue">
<si:real><si:value>{}</si:value><si:unit>\degreecelsius</si:unit></si:real></dcc:quantity>
<dcc:quantity refType="basic_measurementError"><si:real><si:value>{}</si:value>
<si:unit>\milli\kelvin</si:unit><si:measurementUncertaintyUnivariate><si:standardMU>
<si:valueStandardMU>2.5E1</si:valueStandardMU></si:standardMU></si:measurementUncertaintyUnivariate>
</si:real></dcc:quantity></dcc:list>"""


def ingest(store, folder):
    return run("--store", store.path, "ingest", folder)


def test_the_forms_read_as_they_were_filled_in(store, folder):
    shutil.copy(folder / "later" / "Echo.xlsx", folder / "returns")
    (folder / "returns" / "~$Alfa.xlsx").write_bytes(b"a lock")
    assert ingest(store, folder).stderr.count("Warning") == 1
    for lab, (values, size) in results().items():
        read = store.results(NAME, lab=lab)
        assert read["point"].to_list() == POINTS
        assert read["value"].to_numpy() == pytest.approx(values)
        assert read["u"].to_numpy() == pytest.approx(values * size / 200)
        assert set(read["file"]) == {f"returns/{lab}.xlsx"}


def test_a_form_has_checks_and_is_never_overwritten(folder):
    paths = [row["path"] for row in rows("form", folder, "--out", folder / "returns")]
    assert len(paths) == len(LABS)
    assert openpyxl.load_workbook(paths[0]).active["C5"].value == results()["Alfa"][0][0]
    sheet = openpyxl.load_workbook(kcdb.form(folder, folder / "forms")["path"][0]).active
    assert [cell.value for cell in sheet[5]][:7] == ["Alfa", "400 nm", None, "A/W", None, "%", 2]
    checked = {str(check.sqref): check.type for check in sheet.data_validations.dataValidation}
    assert checked.items() >= {("C5:C10", "decimal"), ("E5:E10", "decimal"), ("I5:I10", "date")}
    assert (sheet["B5"].protection.locked, sheet["C5"].protection.locked) == (True, False)


def test_a_name_in_a_form_stays_text(tmp_path):
    recipe = 'identifier = "=X"\nunit = "g"\n[form]\nlabs = ["=1+1", "../up"]\n'
    (tmp_path / "comparison.toml").write_text(recipe + '[[results]]\nfile = "in/*.xlsx"')
    kcdb.form(tmp_path, tmp_path / "out")
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["1-1.xlsx", "up.xlsx"]
    sheet = openpyxl.load_workbook(tmp_path / "out" / "1-1.xlsx").active
    assert (sheet["A5"].value, sheet["A5"].data_type, sheet["A1"].data_type) == ("=1+1", "s", "s")


def test_the_ingest_tells_who_is_silent_and_who_changed_what(store, folder):
    returns, blank = folder / "returns", kcdb.form(folder, folder / "forms")["path"]
    shutil.copy(blank[0], returns)
    (returns / "Bravo.xlsx").rename(returns / "Bravo.ods")
    fill(blank[2], returns / "Charlie.xlsx", *results()["Charlie"], B6="501 nm", B7="0.6 µm")
    said = ingest(store, folder).stderr
    assert "2 of 12 labs have not answered: Alfa, Bravo." in said
    assert "no block reads returns/Bravo.ods" in said
    assert "Charlie has changed or added a point: 501 nm, and lacks 500 nm." in said
    assert "Delta gives values in mA/W" in said


def test_the_faults_of_all_forms_are_told_at_once(store, folder):
    blank = kcdb.form(folder, folder / "forms")["path"]
    fill(blank[0], folder / "returns" / "Alfa.xlsx", *results()["Alfa"], C6="0.26.1")
    fill(blank[1], folder / "returns" / "Bravo.xlsx", *results()["Bravo"], D7="kg")
    done = ingest(store, folder)
    assert done.returncode == 2
    assert "Alfa.xlsx, sheet Results, row 6, column 3" in done.stderr
    assert "Bravo.xlsx, sheet Results, row 7" in done.stderr


def test_nothing_returned_and_a_folder_outside(store, folder):
    shutil.rmtree(folder / "returns")
    assert "holds a result yet" in ingest(store, folder).stderr
    edit(folder / "comparison.toml", "returns/*", "../*")
    assert "outside the recipe's folder" in ingest(store, folder).stderr


@pytest.mark.parametrize("lab", ["{ file_name = true }", "{ row = 1, column = 2 }"])
def test_the_pilots_own_forms(store, tmp_path, lab):
    (tmp_path / "in").mkdir()
    for name, file, unit, values in (
        ("NMI/A", "results_nmi-a (2)", "g", "1.5,0.1"),
        ("B", "B", "mg", "1600,200"),
        ("C", "C final", "g", "1.7,0.3"),
    ):
        text = f"Institute,{name}\nLoad,Mass / {unit},u / {unit}\n1 kg,{values}\n"
        (tmp_path / "in" / f"{file}.CSV").write_text(text)
    (tmp_path / "comparison.toml").write_text(
        'identifier = "X"\nunit = "g"\n[labs]\n"NMI/A" = {}\nB = {}\nC = {}\nD = {}\n'
        f'[[results]]\nfile = "in/*.csv"\nlab = {lab}\npoint = 1\nvalue = 2\nu = 3\n'
    )
    assert run("pin", tmp_path).returncode == 0
    said = ingest(store, tmp_path).stderr
    assert "not answered: D." in said
    assert "B gives values in mg, and not in g" in said
    assert "pin" not in said
    read = sorted(store.results("X")["lab", "value", "u"].rows())
    assert read == [("B", 1.6, 0.2), ("C", 1.7, 0.3), ("NMI/A", 1.5, 0.1)]
    assert set(store.upgrade(check=True)["change"]) == {"warning"}


def test_certificates_of_both_generations(store, tmp_path):
    second = AS_ROW.format(20, 61) + AS_ROW.format(100, -12)
    for lab, data in (("A", AS_LISTS), ("B", second)):
        (tmp_path / f"{lab}.xml").write_text(CERTIFICATE.format(lab=lab, data=data))
    (tmp_path / "comparison.toml").write_text(
        'identifier = "T"\nunit = "mK"\nrelative_to = "none"\n[[results]]\nfile = "*.xml"\n'
        'lab = "Laboratory"\ndate = "Date"\npoint = "basic_nominalValue"\n'
        'value = "basic_measurementError"\nexpanded_u = "U(basic_measurementError)"\n'
        'k = "k(basic_measurementError)"\n'
    )
    done = ingest(store, tmp_path)
    assert "skipped" not in done.stderr
    read = store.results("T")
    assert read["point"].to_list() == ["293.15 K"] * 2 + ["373.15 K"] * 2, done.stderr
    assert read["value"].to_list() == pytest.approx([72, 61, -9, -12])
    assert read["u"].to_list() == pytest.approx([30, 25, 30, 25])
    assert str(read["date"][0]) == "2026-03-04"


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        (">0.060<", ">0.06 0.06 0.06<", "a list has 3 entries"),
        ("<dcc:digital", "<!DOCTYPE x [<!ENTITY a 'b'>]><dcc:digital", "DOCTYPE"),
        ("</dcc:list>", "", "not well-formed"),
    ],
)
def test_a_bad_certificate_is_refused(tmp_path, old, new, said):
    (tmp_path / "c.xml").write_text(CERTIFICATE.format(lab="A", data=AS_LISTS).replace(old, new, 1))
    done = run("tables", tmp_path / "c.xml")
    assert (done.returncode, said in done.stderr) == (2, True), done.stderr


@pytest.mark.parametrize("make", [pl.DataFrame, pd.DataFrame])
def test_a_frame_gives_what_its_file_gives(store, tmp_path, make):
    table = [
        (f"{p} nm", lab, p + n / 3, 0.2 + n) for p in (350, 700) for n, lab in enumerate("ABC")
    ]
    exclude = '[[exclude]]\nlab = "C"\npoints = ["350 nm"]\nreason = "Late."'
    store.ingest(write_comparison(tmp_path, "FILE", table, exclude, at=True))
    frame = make(
        dict(zip(("at", "lab", "x", "u"), map(list, zip(*table, strict=True)), strict=True))
    )
    keys = {"identifier": "FRAME", "unit": "g", "point": "at", "value": "x"}
    keys["exclude"] = [{"lab": "C", "points": ["350 nm"], "reason": "Late."}]
    assert store.ingest(frame, **keys)["status"].item() == "new"
    assert store.doe("FRAME")["d", "u"].equals(store.doe("FILE")["d", "u"])
    assert store.ingest(frame, **keys)["status"].item() == "unchanged"
    with pytest.raises(kcdb.InputError, match="Did you mean identifier"):
        store.ingest(frame, identifer="X", unit="g", value="x")
    with pytest.raises(kcdb.InputError, match="one frame"):
        store.ingest(tmp_path, identifier="X")


@pytest.mark.parametrize("at", [350e-9, 350, "350", np.float64(3.5e-7), "350.0 NM"])
def test_a_plain_number_is_the_one_point_that_it_can_mean(store, tmp_path, at):
    table = [(p, lab, n, 1) for p in ("350 nm", "4 nm", "4 µm") for n, lab in enumerate("AB")]
    store.ingest(write_comparison(tmp_path, "X", table, at=True))
    assert set(store.doe("X", at=at)["point"]) == {"350 nm"}
    assert store.equivalence("A", "B", at=at)["point"].to_list() == ["350 nm"]
    assert set(store.matrix("X", at=at)["point"]) == {"350 nm"}
    for unclear in (4, 351e-9):
        with pytest.raises(kcdb.NotFoundError, match="The points are"):
            store.doe("X", at=unclear)


def test_the_covariance_of_linked_does(store, tmp_path):
    link = '[link]\nto = "R"\nlabs = ["A"]\nterms = "absolute"'
    store.ingest(
        write_comparison(tmp_path, "R", [("A", 10, 3), ("B", 15, 4)]),
        write_comparison(tmp_path, "S", [("A", 11, 1), ("C", 12, 2), ("D", 13, 5)], link),
    )
    # A linked DoE is x − A's result here + A's DoE in R, which is 0.36 (A − B).
    sensitivities = np.array([[0, 0, 0], [-1, 1, 0], [-1, 0, 1]]) * [1, 2, 5]
    expected = sensitivities @ sensitivities.T + 0.36**2 * 25
    matrix = [row["covariance"] for row in rows("--store", store.path, "covariance", "S")]
    assert np.reshape(matrix, (3, 3)) == pytest.approx(expected)
