"""``kcdb evaluate`` in its own process."""

import csv

import pytest

from helpers import rows, run

CONTRACT = [
    "point",
    "lab",
    "included",
    "d",
    "expanded_u",
    "en",
    "reference",
    "reference_u",
    "tau",
    "chi2",
    "p_value",
]


@pytest.fixture
def results(tmp_path):
    path = tmp_path / "results.csv"
    path.write_text("lab,value,u\nA,10,3\nB,15,4\n")
    return path


def test_json_and_csv_hold_the_same_digits_and_no_store_is_made(results):
    listed = rows("evaluate", results, cwd=results.parent)
    assert set(CONTRACT) <= set(listed[0])
    assert [row["expanded_u"] for row in listed] == pytest.approx([3.6, 6.4])
    printed = csv.DictReader(run("evaluate", results, "--format", "csv").stdout.splitlines())
    assert [float(row["d"]) for row in printed] == [row["d"] for row in listed]
    assert list(results.parent.iterdir()) == [results]


def test_columns_are_named_by_header_or_number(tmp_path):
    path = tmp_path / "odd.csv"
    path.write_bytes(
        "wer;erst;dann;breite\nMüller;1,5;10,0;9,0\nB;2,5;15,0;12,0\n".encode("cp1252")
    )
    flags = "--lab-column wer --value-column 3 --expanded-u-column breite --k 3"
    first = rows("evaluate", path, *flags.split(), "--decimal", ",", "--encoding", "cp1252")[0]
    assert (first["lab"], first["reference_u"]) == ("Müller", pytest.approx(2.4))
    assert first["reference"] == pytest.approx(11.8)


def test_every_choice_reaches_the_rows(results):
    flags = "--method pm --no-between-lab --leave-one-out --bootstrap --replicates 2000 --seed 7"
    assert rows("evaluate", results, *flags.split(), "--coverage", "0.9")[0]["convention"] == (
        "inside the reference value; leave-one-out; without between-lab variance; "
        "bootstrap of 2000 with seed 7; 90 % coverage"
    )
    against_value = rows("evaluate", results, "--reference", "-2", "--reference-u", "4")[0]
    assert (against_value["d"], against_value["expanded_u"]) == (12, 10)


@pytest.mark.parametrize("flags", ["--method all", "--method all --pairs"])
def test_a_single_result_prints(tmp_path, flags):
    path = tmp_path / "one.csv"
    path.write_text("lab,value,u\nA,10,3\n")
    done = run("evaluate", path, *flags.split())
    assert done.returncode == 0, done.stderr
    assert "Only one result" in done.stderr


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        ("lab,value,uncertainty\nA,1,1\nB,2,1\n", "", "--k"),
        ("lab,value,u\nA,1,1\nB,2,-1\n", "", "bad.csv"),
        ("lab,value,u\nA,1,1\nB,2,1\n", "--reference 1", "--reference-u"),
        ("lab,value,u\nA,1,1\nB,2,1\n", "--reference 1 --reference-lab A", "not both"),
    ],
)
def test_bad_input_exits_with_2_and_prints_no_rows(tmp_path, text, flags, words):
    path = tmp_path / "bad.csv"
    path.write_text(text)
    done = run("evaluate", path, *flags.split())
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr
    assert "Traceback" not in done.stderr
