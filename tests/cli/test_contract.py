"""The command line's contract: columns, formats, streams and exit codes."""

import csv
import io
import subprocess
import sys

import pytest

import kcdb
from helpers import rows, run, run_in_new_process, write_comparison

DOE = "comparison artefact point lab lab_as_printed d expanded_u unit d_ppm expanded_u_ppm en"
PAIR = "family point comparison_a comparison_b d_ppm expanded_u_ppm en equivalent path"


@pytest.mark.parametrize(
    ("words", "columns"),
    [
        (["comparisons"], "comparison family"),
        (["labs"], "lab"),
        (["reference", "ccm.p-k1c"], "artefact point value u unit chi2 dof p_value"),
        (["doe", "EURAMET.M.FF-K4b"], f"{DOE} basis origin"),
        (["equivalence", "kriss", "ipq", "--at", "20000 mL"], PAIR),
        (["matrix", "APMP.M.FF-K4", "--at", "20 L"], f"{PAIR} lab_a lab_b"),
        (["explain", "EUROMET-881", "--lab", "CMI", "--at", "1 kbar"], "step value u unit detail"),
        (["results", "EUROMET-881"], "lab value u value_text file source_row"),
        (["history", "PTB"], "comparison date en"),
        (["sql", "FROM pairs LIMIT 2"], PAIR),
    ],
)
def test_rows_are_flat_and_hold_their_columns(demo, words, columns):
    found = rows(*words, env={"KCDB_STORE": str(demo.path)})
    assert set(columns.split()) <= set(found[0])
    assert not any(isinstance(value, list | dict) for row in found for value in row.values())


def test_demo_can_be_repeated(tmp_path):
    first, second = run_in_new_process("demo", cwd=tmp_path), run("demo", cwd=tmp_path)
    assert first.returncode == second.returncode == 0
    assert first.stdout == second.stdout
    assert "APMP.M.FF-K4 -> CCM.FF-K4 <- EURAMET.M.FF-K4.b" in first.stdout
    assert rows("recompute", cwd=tmp_path)[0]["status"] == "unchanged"


@pytest.mark.parametrize(
    ("words", "code", "shown"),
    [
        (["doe", "X-K1"], 0, "計量"),
        (["doe", "X-K1", "--lab", "標準"], 2, "標準"),
        (["doe", "--no-such-flag"], 2, "Usage: kcdb doe"),
        (["verify"], 1, "record"),
    ],
)
def test_a_real_process_ends_as_run_does_and_writes_utf_8(store, tmp_path, words, code, shown):
    store.ingest(write_comparison(tmp_path, "X-K1", [("A", 10, 3), ("計量", 15, 4)]))
    (store.path / "record.sqlite").write_text("Only verify reads the record.")
    real = run_in_new_process("--store", store.path, *words, env={"PYTHONIOENCODING": "ascii"})
    assert real.returncode == code
    assert shown in real.stdout + real.stderr
    here = run("--store", store.path, *words)
    assert (here.returncode, here.stdout, here.stderr) == (code, real.stdout, real.stderr)


def test_formats_and_streams(demo):
    words = ("equivalence", "BEV", "KRISS", "--at", "40 bar", "--store", demo.path)
    table = run(*words)
    assert table.stdout.splitlines()[2].split()[4:7] == ["29", "56", "0.51"]
    assert (
        table.stderr
        == "There is no result at 40 bar. This answer is at the nearest point: 4104.4 kPa.\n"
    )
    (line,) = csv.DictReader(io.StringIO(run(*words, "--format", "csv").stdout))
    assert float(line["d_ppm"]) == rows(*words)[0]["d_ppm"]


def test_labs_with_no_common_family_get_an_explanation(demo):
    done = run("--store", demo.path, "equivalence", "SMD", "KRISS")
    assert (done.returncode, done.stdout) == (0, "")
    assert "no common family" in done.stderr
    assert "SMD is in EUROMET-881" in done.stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["doe", "CCM.P-K1.x"], "Did you mean CCM.P-K1.c"),
        (["doe", "EUROMET-881", "--at", "1 MPa"], "The points are 50 MPa, 100 MPa"),
        (["doe", "EUROMET-881", "--at", "50 L"], "The points are 50 MPa, 100 MPa"),
        (["doe", "CCM.P-K1.c", "--artefact", "X"], "C-415, V-762"),
        (["doe", "CCM.P-K1.c", "--lab", "BEV"], "BEV has no DoE in CCM.P-K1.c"),
        (["doe", "APMP.M.P-K1.c.1", "--basis", "own"], "Use --basis linked"),
        (["equivalence", "BEV", "KRISS", "--at", "9 MPa"], "1077.5 kPa, 4104.4 kPa"),
        (["equivalence", "LNE", "BNM-LNE"], "one lab"),
        (["matrix", "CCM.P-K1.c"], "Give --at"),
        (["sql", "SELEC 1"], "syntax error"),
    ],
)
def test_a_miss_exits_with_2_and_says_what_there_is(demo, words, message):
    done = run("--store", demo.path, *words)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr


def test_a_query_creates_no_store(tmp_path):
    done = run("labs", cwd=tmp_path)
    assert done.returncode == 2
    assert "kcdb demo" in done.stderr
    assert not list(tmp_path.iterdir())


def test_sql_only_reads_and_only_the_snapshot(demo, tmp_path):
    (tmp_path / "other.csv").write_text("a\n1\n")
    inside = next(demo.path.glob("snapshots/0*")) / "out.csv"
    for query in (
        "DROP VIEW doe",
        f"FROM read_csv('{tmp_path / 'other.csv'}')",
        f"COPY (SELECT 1) TO '{inside}'",
        f"WITH x AS (COPY (SELECT 1) TO '{inside}') SELECT 1",
        f"SELECT 1; COPY (SELECT 1) TO '{inside}'",
    ):
        with pytest.raises(kcdb.InputError):
            demo.sql(query)
    assert not inside.exists()
    assert demo.sql("SELECT count(*) AS n FROM comparisons; -- all")["n"][0] == 9


def test_a_matrix_is_antisymmetric_and_spans_the_family(demo):
    matrix = demo.matrix("EUROMET.M.P-K2", at="4 MPa")
    keys = ("lab_a", "comparison_a", "lab_b", "comparison_b")
    found = {row[:4]: row[4:] for row in matrix[*keys, "d_ppm", "expanded_u_ppm"].rows()}
    assert len(found) == matrix.height
    assert len({key[:2] for key in found}) == 5 + 6 + 11 + 2 + 10
    for key, (d, expanded) in found.items():
        assert found[key[2:] + key[:2]] == pytest.approx((-d, expanded))


def test_explain_goes_from_the_cell_to_the_linked_degree(demo):
    steps = demo.explain("EURAMET.M.FF-K4.b", lab="JV")
    assert '(table6.tsv, row 3): "20 002,87" in column 2' in steps["detail"][0]
    assert steps.filter(step="link offset")["value", "u"].row(0) == pytest.approx(
        (-7.37, 9.91), abs=0.03
    )
    assert steps["step", "value"].row(-1) == ("linked DoE", pytest.approx(30, abs=0.5))
    marks = demo.explain("APMP.M.FF-K4", lab="NMISA", at="20 L").filter(step="inferred input")
    assert [text.partition(":")[0] for text in marks["detail"]] == ["constraint_u", "k"]


def test_odd_names_and_folders_stay_text(tmp_path):
    name, store = "O'Neil; -- [b]$x", kcdb.Store(tmp_path / "it's [1] a=b*")
    store.ingest(write_comparison(tmp_path, "X'K1", [(name, 10, 3), ("計量", 15, 4)]))
    assert store.equivalence(name, "計量")["d"].to_list() == [pytest.approx(-5)]
    assert store.sql("SELECT count(*) AS n FROM pairs")["n"][0] == 2
    assert name in run("--store", store.path, "doe", "X'K1").stdout


def test_a_query_imports_nothing_heavy(demo):
    words = ["--store", str(demo.path), "equivalence", "BEV", "KRISS", "--at", "4 MPa"]
    command = [sys.executable, "-X", "importtime", "-m", "kcdb", *words]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "polars" in loaded
    assert not loaded & {"scipy", "sqlalchemy", "pint", "matplotlib", "fastapi"}
