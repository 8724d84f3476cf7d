"""Run the real command as a user would, and write small comparisons."""

import contextvars
import io
import json
import logging
import os
import subprocess
import sys
import warnings
from contextlib import chdir, contextmanager
from pathlib import Path
from unittest import mock

from kcdb import cli

CATALOG = Path(__file__).parents[1] / "ingest"
CASES = Path(__file__).parent / "fixtures" / "cases"
# The warnings that Python does not print by default.
_UNPRINTED = (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning)


def run(*words, env=None, cwd=None, typed=""):
    """Run the command in this process, and return what ``run_in_new_process`` would.

    It swaps the streams and the folder of the whole process, so only one thread may call it.
    """
    arguments = ["kcdb", *map(str, words)]
    stdin, stdout, stderr = _stream(typed), _stream(), _stream()
    with (
        mock.patch.dict(os.environ, env or {}),
        chdir(cwd or Path.cwd()),
        mock.patch.multiple(sys, argv=arguments, stdin=stdin, stdout=stdout, stderr=stderr),
        # The command tunes the garbage collector for a process that is about to end.
        mock.patch.multiple("gc", freeze=mock.DEFAULT, set_threshold=mock.DEFAULT),
        _warnings_and_logs_on_stderr(),
    ):
        try:
            # In an empty context, the command does not see a test's listener for notes.
            contextvars.Context().run(cli.main)
            code = 0
        except SystemExit as stop:
            code = stop.code or 0
    return subprocess.CompletedProcess(arguments, code, _written(stdout), _written(stderr))


def run_in_new_process(*words, env=None, cwd=None, typed=""):
    """Run the command as ``python -m kcdb``. This is slow: use it if the process is the subject."""
    return subprocess.run(
        [sys.executable, "-m", "kcdb", *map(str, words)],
        input=typed,
        capture_output=True,
        encoding="utf-8",
        env={**os.environ, **(env or {})},
        cwd=cwd,
        timeout=600,
    )


def _stream(text=""):
    return io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8")


def _written(stream):
    stream.seek(0)
    return stream.read()


@contextmanager
def _warnings_and_logs_on_stderr():
    """Print what a user would see of them. Otherwise pytest would take them."""

    def show(message, category, filename, lineno, *_):
        sys.stderr.write(warnings.formatwarning(message, category, filename, lineno))

    with warnings.catch_warnings(), mock.patch.object(logging.root, "handlers", []):
        for category in _UNPRINTED:
            warnings.simplefilter("ignore", category)
        warnings.showwarning = show
        yield


def rows(*words, **options):
    done = run(*words, "--format", "json", **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def edit(path, old, new):
    """Replace the first occurrence of a text in a file."""
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), "utf-8")


def write_comparison(parent, identifier, results, more="", *, unit="g", top="", at=False):
    """Write a recipe folder. Each result is (lab, value, u), or with ``at`` (point, lab, ...)."""
    folder = parent / identifier
    folder.mkdir(parents=True, exist_ok=True)
    lines = [("point",) * at + ("lab", "value", "u"), *results]
    (folder / "results.tsv").write_text(
        "".join("\t".join(map(str, line)) + "\n" for line in lines), "utf-8"
    )
    (folder / "comparison.toml").write_text(
        f'identifier = "{identifier}"\nunit = "{unit}"\n{top}\n'
        '[[results]]\nfile = "results.tsv"\ndecimal = "."\nlab = "lab"\nvalue = "value"\nu = "u"\n'
        + 'point = "point"\n' * at
        + more,
        "utf-8",
    )
    return folder
