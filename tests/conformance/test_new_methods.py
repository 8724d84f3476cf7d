"""A new estimator, and a new link method, each need one file and no other change."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import kcdb

HERE = Path(__file__).parent


def test_a_method_that_is_one_new_file_conforms(tmp_path):
    package = shutil.copytree(Path(kcdb.__file__).parent, tmp_path / "kcdb")
    shutil.copytree(HERE.parent / "fixtures" / "new_methods", package, dirs_exist_ok=True)
    # The copy is imported before pytest puts the checkout on the path.
    program = "import sys, kcdb, pytest; sys.exit(pytest.main(sys.argv[1:]))"
    options = ["-k", "inverse-u or best-lab", "--basetemp", tmp_path / "work", "-p", "no:xdist"]
    done = subprocess.run(
        [sys.executable, "-c", program, HERE, *options],
        cwd=tmp_path,
        env={name: value for name, value in os.environ.items() if not name.startswith("PYTEST")},
        capture_output=True,
        encoding="utf-8",
    )
    assert " 2 passed" in done.stdout, done.stdout + done.stderr
