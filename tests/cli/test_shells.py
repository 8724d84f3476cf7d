"""What shells do differently: wildcards, and the quoting of printed commands."""

import json
import os
import subprocess
import sys

from helpers import rows, run, write_comparison
from kcdb.messages import COMMAND_LINE, option, shell_word, spelling

WORDS = ["plain", "", "4 MPa", "RI(II)-K1", "Jo's", 'a "b"', "a&b|c", "1,2", "*", "µg", "$x `y`!"]
WORDS += [r"C:\data", "C:\\my data\\", r"a\"b", "a^b", "~", "#1", "a;b", "5 %"]


def in_shell(line, **options):
    """Run Python in this system's shell: sh, or cmd on Windows."""
    line = f"{shell_word(sys.executable)} {line}"
    return subprocess.run(line, shell=True, capture_output=True, encoding="utf-8", **options)


def test_a_quoted_word_comes_through_the_shell_unchanged():
    words = ["-c", "import json, sys; print(json.dumps(sys.argv[1:]))", *WORDS]
    assert json.loads(in_shell(" ".join(map(shell_word, words))).stdout) == WORDS


def test_windows_gets_no_single_quotes():
    assert not [word for word in WORDS if shell_word(word, "win32").startswith("'")]


def test_a_message_quotes_the_value_of_an_option():
    with spelling(COMMAND_LINE):
        assert option("at", "4 MPa") == '--at "4 MPa"'


def test_the_command_that_draft_prints_runs_as_printed(tmp_path):
    (tmp_path / "results.csv").write_text("lab,value / g,u / g\nA,1.5,0.1\nB,1.7,0.2\n", "utf-8")
    said = run("draft", "results.csv", "--out", "Jo's (new) draft", cwd=tmp_path).stderr
    (printed,) = [line for line in said.splitlines() if line.startswith("  kcdb ingest")]
    assert printed.endswith('"Jo\'s (new) draft"')
    done = in_shell(f"-m {printed}", cwd=tmp_path)
    assert f"Jo's (new) draft{os.sep}comparison.toml" in done.stderr


def test_wildcards_are_expanded_in_paths_and_nowhere_else(tmp_path):
    folder = tmp_path / "reports [2026]"
    for name in ("X.M-K1", "X.M-K2", "Y.M-K1"):
        write_comparison(folder, name, [("A", 10, 3), ("B", 15, 4)])
    stored = rows("ingest", folder / "X.M-K?", cwd=tmp_path)
    assert [row["comparison"] for row in stored] == ["X.M-K1", "X.M-K2"]
    assert (
        rows("evaluate", folder / "Y*" / "*.tsv")[0]["d"]
        == rows("doe", "X.M-K1", cwd=tmp_path)[0]["d"]
    )
    several = run("tables", folder / "*" / "*.tsv")
    assert (several.returncode, "fits 3 files" in several.stderr) == (2, True)
    none = run("ingest", folder / "Z*", cwd=tmp_path)
    assert (none.returncode, "Z* does not exist" in none.stderr) == (2, True)
    assert "'*'" in run("doe", "*", cwd=tmp_path).stderr
