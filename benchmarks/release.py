"""Release 0.1.0, installed from git, as the baseline of the targets that name it."""

import os
import subprocess
import sys
from functools import cache
from pathlib import Path

COMMIT = "c184e065606d1517fc8c2a963175be0b5c2a5d33"
_CHECKOUT = Path(__file__).parents[1]


@cache
def python() -> Path:
    """Return a Python that runs the release, with the release's own pins.

    ``KCDB_RELEASE_PYTHON`` names one that is installed already. Run it with ``-P``, or
    ``-m kcdb`` finds the checkout's code in the current folder.
    """
    if given := os.environ.get("KCDB_RELEASE_PYTHON"):
        return Path(given)
    folder = Path(__file__).with_name("work") / "release"
    found, pins = folder / "bin" / "python", folder / "constraints.txt"
    if not (folder / "bin" / "kcdb").exists():
        subprocess.run([sys.executable, "-m", "venv", "--clear", folder], check=True)
        show = ["git", "-C", str(_CHECKOUT), "show", f"{COMMIT}:constraints.txt"]
        pins.write_bytes(subprocess.check_output(show))
        source = f"git+{_CHECKOUT.as_uri()}@{COMMIT}"
        subprocess.run([found, "-m", "pip", "install", "-q", "-c", pins, source], check=True)
    return found
