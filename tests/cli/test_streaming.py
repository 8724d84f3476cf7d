"""A matrix is printed in parts, and reads as if it were printed whole."""

import io
import json

import polars as pl
import pytest

import kcdb
from helpers import run, write_comparison
from kcdb.render.rows import to_csv, to_json

COMPARISONS, LABS = 4, 3


@pytest.fixture(scope="module")
def family(tmp_path_factory):
    """Lab n of comparison c lies 10c + n above the link lab. Each artefact has another value."""
    folder = tmp_path_factory.mktemp("family")
    for c in range(COMPARISONS):
        results = [("LINK", 50 * c, 1), *((f"L{c}X{n}", 60 * c + n, 1) for n in range(LABS))]
        link = '[link]\nto = "C0"\nlabs = ["LINK"]\n' if c else ""
        write_comparison(folder / "recipes", f"C{c}", results, link, top='relative_to = "none"')
    store = kcdb.Store(folder / "store")
    store.ingest(folder / "recipes")
    return store


@pytest.fixture(autouse=True)
def _small_parts(monkeypatch):
    monkeypatch.setattr("kcdb.cli.queries._PART_ROWS", 37)
    monkeypatch.setattr("kcdb.answers.matrix._COUNTED_AT_A_TIME", 50)


def test_every_pair_is_printed_once(family):
    done = run("--store", family.path, "matrix", "C0", "--format", "csv")
    rows = pl.read_csv(io.StringIO(done.stdout))
    others = rows.filter(pl.col("lab_a") != "LINK", pl.col("lab_b") != "LINK")
    above = {f"L{c}X{n}": 10 * c + n for c in range(COMPARISONS) for n in range(LABS)}
    assert others.height == len(above) * (len(above) - 1)
    assert {(a, b): d for a, b, d in others["lab_a", "lab_b", "d"].rows()} == pytest.approx(
        {(a, b): above[a] - above[b] for a in above for b in above if a != b}
    )


@pytest.mark.parametrize(("form", "whole"), [("csv", to_csv), ("json", to_json)])
def test_the_parts_give_the_bytes_and_the_remarks_of_the_whole(demo, form, whole):
    done = run("--store", demo.path, "matrix", "CCM.FF-K4", "--at", "20 L", "--format", form)
    assert done.stdout == whole(demo.matrix("CCM.FF-K4", at="20 L"))
    remarks = done.stderr.splitlines()
    assert len(remarks) == len(set(remarks)) > 0


def test_a_matrix_without_pairs_has_its_header(store, tmp_path):
    store.ingest(write_comparison(tmp_path, "ALONE", [("A", 1, 1)]))
    csv, as_json = (
        run("--store", store.path, "matrix", "ALONE", "--format", form).stdout
        for form in ("csv", "json")
    )
    assert (csv[:13], csv.count("\n"), json.loads(as_json)) == ("family,point,", 1, [])
