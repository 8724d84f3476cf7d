"""Run the real command in its own process, as a user would."""

import json
import os
import subprocess
import sys


def run(*words, env=None, cwd=None):
    return subprocess.run(
        [sys.executable, "-m", "kcdb", *map(str, words)],
        capture_output=True,
        encoding="utf-8",
        env={**os.environ, **(env or {})},
        cwd=cwd,
        timeout=600,
    )


def rows(*words, **options):
    done = run(*words, "--format", "json", **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)
