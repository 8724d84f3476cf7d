"""Bad input names its place and its fix, and leaves the store as it was."""

import re
import shutil
import sqlite3

import pytest

import kcdb
from helpers import edit, run, write_comparison
from kcdb.lake.manifest import FORMAT_VERSION

VOLUME, TABLE = "euramet-m-ff-k4b/comparison.toml", "euramet-m-ff-k4b/table6.tsv"
K2, APMP = "euromet-m-p-k2/comparison.toml", "apmp-m-ff-k4/comparison.toml"

CASES = [
    (TABLE, "20 002,87", "20 0O2,87", r"table6.tsv, row 3, column 2: .*not a number"),
    (TABLE, "20 002,44\t0,49", "abc\tdef", r"table6.tsv, row 2, column 2: .*not a number"),
    (TABLE, "0,80", "0,00", r"table6.tsv, row 3, column 3: .*above zero"),
    (TABLE, "0,80", "-0,80", r"table6.tsv, row 3, column 3: .*above zero"),
    (TABLE, "0,80", "", r"table6.tsv, row 3, column 3: the uncertainty is missing"),
    (TABLE, "20 002,87", "", r"table6.tsv, row 3, column 2: the value is missing"),
    (TABLE, "JV\t", "\t", r"table6.tsv, row 3, column 1: the lab's name is missing"),
    (TABLE, "JV\t", "IPQ\t", r"row 5, column 2: IPQ has a duplicate.*row 3, column 2"),
    (VOLUME, 'unit = "mL"', 'unit = "kg"', r"table6.tsv, row 2, column 2: .*in mL.*in kg"),
    (VOLUME, 'unit = "mL"', 'unit = "mLL"', r'row 2, column 2: "mLL" is not a known unit'),
    (VOLUME, 'unit = "mL"', "", r"comparison.toml: unit: this key is missing"),
    (VOLUME, 'unit = "mL"', "unit = mL", r"not valid TOML.*line 5"),
    (VOLUME, "quantity =", "quantiti =", r"line 4: quantiti: .*unknown. Did you mean quantity"),
    (VOLUME, "weights =", "wieghts =", r"line \d+: link.wieghts: .*Did you mean weights"),
    (VOLUME, 'weights = "doe"', 'weights = "d"', r"link.weights: 'd' does not fit.*'equal'"),
    (VOLUME, "k = 2", "", r"results\[1\]: expanded_u needs its coverage factor"),
    (VOLUME, '"Volume (ml)"', '"Volum (ml)"', r"no column headed.*Did you mean Volume \(ml\)"),
    (VOLUME, '"table6.tsv"', '"table66.tsv"', r"table66.tsv does not exist. Did you mean table6"),
    (VOLUME, '"table6.tsv"', '"../tour.txt"', r"outside the recipe's folder"),
    (VOLUME, '"4.86 ppm"', '"4.86"', r"link.extra_u: '4.86' has no unit"),
    (VOLUME, '"4.86 ppm"', '"-4.86 ppm"', r"link.extra_u: .*cannot be negative"),
    (VOLUME, 'to = "CCM.FF-K4"', "", r"link.to: this key is missing"),
    (VOLUME, '"SP", "PTB"', '"SP", "NIST"', r"link.labs: 'NIST' has no result"),
    (VOLUME, '"SP", "PTB"', '"SP", "IPQ"', r"link.labs: IPQ did not take part in CCM.FF-K4"),
    (VOLUME, "CENAM#Initial", "CENAM", r'CENAM has several results.*"CENAM#'),
    (VOLUME, 'to = "CCM.FF-K4"', 'to = "EURAMET.M.FF-K4b"', r"form a cycle"),
    (K2, '"1077.5 kPa"', '"1077 kPa"', r"CCM.P-K1.c has no point 'V-762 1077 kPa'. It has"),
    (K2, 'artefact = "V-762"', 'artefact = "V-7"', r"CCM.P-K1.c has no point 'V-7 "),
    (K2, '"1 MPa" =', '"9 MPa" =', r"link.points: no result is at '9 MPa'"),
    (
        K2,
        'scatter = true\n\n[doe]\ninside = "independent"',
        "[doe]\nleave_one_out = true",
        "linked",
    ),
    (APMP, "[overall]", "[overall]\ncorrelation = 0.5", r"overall.correlation must be 1"),
    (K2, 'nominal = "98.05 mm²"', "", r"needs nominal under \[artefacts"),
    ("euromet-m-p-k2/results.tsv", " / MPa", "", r"row 2, column 1: the point '1.0' has no unit"),
    ("euromet-m-p-k2/results.tsv", "\tPTB, May 1994", "", r"5 headings in row 6 but 6 groups"),
    ("apmp-m-p-k1c/comparison.toml", '{ column = 2, unit = "mm²" }', "2", r"column 12: .*in mm³"),
    (APMP, "correlation = 0.8", "correlation = -0.8", r"not positive definite for "),
    (APMP, "correlation = 0.8", "correlation = 1.2", r"same_lab_correlation: 1.2 does not fit"),
    ("euromet-881/schedule.tsv", "SMD\tEarly July 2006", "SMD\tsoon", r"row 6, column 2: .*date"),
    (
        "ccm-p-k1c/comparison.toml",
        "[reference]",
        '[link]\nto = "APMP.M.P-K1.c"\nlabs = ["PTB"]\n[reference]',
        r"cycle, CCM.P-K1.c -> APMP.M.P-K1.c -> CCM.P-K1.c",
    ),
]


def contents(store):
    with sqlite3.connect(store.path / "record.sqlite") as record:
        return list(record.iterdump()), sorted((store.path / "snapshots").iterdir())


@pytest.fixture
def filled(demo, tmp_path):
    return kcdb.Store(shutil.copytree(demo.path, tmp_path / "filled"))


@pytest.mark.parametrize(("file", "old", "new", "message"), CASES)
def test_bad_input(filled, catalog, file, old, new, message):
    before = contents(filled)
    edit(catalog / file, old, new)
    folder = (catalog / file).parent
    with pytest.raises(kcdb.IngestError) as caught:
        filled.ingest(folder)
    assert re.search(message, str(caught.value)), str(caught.value)
    assert str(folder) in str(caught.value)
    assert contents(filled) == before


def test_command_exits_with_2_and_no_traceback(filled, catalog):
    edit(catalog / TABLE, "0,80", "x")
    done = run("--store", filled.path, "ingest", (catalog / TABLE).parent)
    assert (done.returncode, done.stdout) == (2, "")
    assert "row 3, column 3" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("part", ["record", "snapshot"])
def test_store_of_a_newer_version_is_left_alone(filled, catalog, part):
    if part == "record":
        with sqlite3.connect(filled.path / "record.sqlite") as record:
            record.execute("UPDATE alembic_version SET version_num = '9999'")
    else:
        manifest = next(filled.path.glob("snapshots/*/manifest.json"))
        edit(manifest, f'"format_version": {FORMAT_VERSION}', '"format_version": 99')
    edit(catalog / TABLE, "0,80", "0,81")
    before = contents(filled)
    for words in (["ingest", catalog], ["recompute"], *[["labs"]] * (part == "snapshot")):
        done = run("--store", filled.path, *words)
        assert done.returncode == 2
        assert "newer kcdb" in done.stderr
    assert contents(filled) == before


def test_two_differing_recipes_of_one_comparison_are_both_refused(store, tmp_path):
    write_comparison(tmp_path / "in" / "a", "X-K1", [("A", 1, 1)])
    write_comparison(tmp_path / "in" / "b", "x.k1", [("A", 2, 1)])
    with pytest.raises(kcdb.IngestError, match=r"both hold x\.k1") as caught:
        store.ingest(tmp_path / "in")
    assert caught.value.rows.is_empty()


def test_a_lost_decimal_mark_gets_a_warning(store, catalog, caplog):
    edit(catalog / TABLE, "20 002,87", "2000287")
    store.ingest((catalog / TABLE).parent)
    assert 'table6.tsv, row 3, column 2: the value of JV, "2000287", is far out' in caplog.text
