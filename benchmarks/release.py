"""The versions of kcdb that are timed: this checkout, and earlier releases installed from git."""

import subprocess
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from benchmarks.measuring import Figure, Usage, process, within

_COMMITS = {
    "0.1.0": "c184e065606d1517fc8c2a963175be0b5c2a5d33",
    "0.2.0": "6a551400de36fa52bd29c95827cfee15e7869b45",
}
_CHECKOUT = Path(__file__).parents[1]
LAST = "0.2.0"


@dataclass(frozen=True)
class Version:
    name: str
    python: Path

    def command(self, *words: object) -> list[str]:
        # Without -P, Python would take the kcdb in the current folder.
        return [str(self.python), "-P", *map(str, words)]

    def store(self, folder: Path) -> Path:
        """Return this version's own store in a folder."""
        return folder / f"store-{self.name}"

    def run(self, folder: Path, *words: object) -> Usage:
        """Run a command on that store."""
        return process(self.command("-m", "kcdb", "--store", self.store(folder), *words))

    def seconds_of(self, program: str, *arguments: object) -> float:
        """Run a program that prints the seconds that its work took."""
        return float(subprocess.check_output(self.command("-c", program, *arguments)))


NOW = Version("now", Path(sys.executable))


@cache
def release(name: str = LAST) -> Version:
    """Return a release, which is installed with its own pins on first use."""
    folder = Path(__file__).with_name("work") / f"release-{name}"
    python, pins = folder / "bin" / "python", folder / "constraints.txt"
    if not (folder / "bin" / "kcdb").exists():
        subprocess.run([sys.executable, "-m", "venv", "--clear", folder], check=True)
        show = ["git", "-C", str(_CHECKOUT), "show", f"{_COMMITS[name]}:constraints.txt"]
        pins.write_bytes(subprocess.check_output(show))
        source = f"git+{_CHECKOUT.as_uri()}@{_COMMITS[name]}"
        subprocess.run([python, "-m", "pip", "install", "-q", "-c", pins, source], check=True)
    return Version(name, python)


def both() -> tuple[Version, Version]:
    return NOW, release()


def beside_release(work: str, now: float, released: float, most: float = 1.5) -> Figure:
    return within(work, now, released, most, f"release {LAST}")


def run_both(folder: Path, *words: object, repeats: int) -> list[Usage]:
    """Run a command in this version and the last release by turns, and return their medians."""
    rounds = [[version.run(folder, *words) for version in both()] for _ in range(repeats)]
    return [Usage.median(usages) for usages in zip(*rounds, strict=True)]
