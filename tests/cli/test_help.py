"""Help, completion, earlier snapshots and the width of tables, through the real command."""

import os
import pty
import shlex
import subprocess
import sys
import termios
from contextlib import suppress

import pytest
import typer

import kcdb
from helpers import rows, run, write_comparison
from kcdb import cli
from kcdb.cli.commands import leaves
from kcdb.store import QUERIES
from kcdb.vocabulary.parameters import Task


def test_help_lists_every_command_under_a_task_with_its_whole_summary():
    shown = " ".join(run("--help").stdout.split())
    assert [task for task in Task if f"{task}:" in shown] == list(Task)
    for task in typer.main.get_command(cli.application()).by_task().values():
        for words, one in (leaf for item in task.items() for leaf in leaves(*item)):
            summary = " ".join(one.help.partition("\n\n")[0].split())
            assert f"{words} {summary}".replace("- ", "-") in shown.replace("- ", "-")


def test_a_misspelt_command_gets_the_near_one():
    done = run("equivalense")
    assert (done.returncode, "Did you mean 'equivalence'" in done.stderr) == (2, True)


def test_the_example_of_each_query_is_the_same_call_as_a_command():
    root = typer.main.get_command(cli.application())
    for name in set(QUERIES) - {"runs", "diff"}:
        command = root.get_command(None, name)
        words = shlex.split(command.help.partition("Example: ")[2])
        assert words[:2] == ["kcdb", name]
        given = command.make_context(name, words[2:]).params
        assert QUERIES[name].example.items() <= given.items(), name


@pytest.mark.parametrize(
    ("line", "offered"),
    [
        ("kcdb equiv", ["equivalence"]),
        ("kcdb doe --cov", ["--coverage"]),
        ("kcdb doe CCM.P", ["CCM.P-K1.c"]),
        ("kcdb equivalence PTB KR", ["KRISS"]),
    ],
)
def test_a_shell_completes_commands_flags_and_names(demo, line, offered):
    shell = {"COMP_WORDS": line, "COMP_CWORD": str(line.count(" "))}
    done = run(env={"_KCDB_COMPLETE": "complete_bash", "KCDB_STORE": str(demo.path), **shell})
    assert done.stdout.split() == offered


def test_a_table_fits_a_terminal(demo):
    reader, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 60))
    words = ["--store", str(demo.path), "doe", "EUROMET.M.P-K2", "--at", "4 MPa"]
    kept = {name: value for name, value in os.environ.items() if name != "COLUMNS"}
    with subprocess.Popen([sys.executable, "-m", "kcdb", *words], stdout=terminal, env=kept):
        os.close(terminal)
        shown = b""
        with open(reader, "rb", buffering=0) as screen, suppress(OSError):
            while chunk := screen.read(4096):
                shown += chunk
    piped = run(*words).stdout.splitlines()
    assert max(map(len, shown.decode().splitlines())) <= 60 < len(piped[1])
    assert set(" ".join(piped[2:]).split()) <= set(shown.decode().split())


def test_an_earlier_snapshot_gives_the_earlier_answer(store, tmp_path):
    for value in (1, 2):
        store.ingest(write_comparison(tmp_path, "X.M-K1", [("A", value, 1), ("B", 0, 1)]))
    words = ("equivalence", "A", "B", "--store", store.path)
    assert rows(*words, "--snapshot", 1)[0]["d"] == rows("--snapshot=1", *words)[0]["d"] == 1
    assert [store.equivalence("A", "B", snapshot=n)["d"][0] for n in (1, None)] == [1, 2]
    assert store.sql("SELECT max(value) FROM results", snapshot=1).item() == 1
    (page,) = kcdb.report("X.M-K1", tmp_path / "old.html", store=store, snapshot=1)
    assert "000001" in page.read_text("utf-8")
    assert run(*words, "--snapshot", 3).returncode == 2
