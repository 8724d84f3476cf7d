"""The same recipe on the same file gives the same numbers in every release.

The expected numbers were read by the releases themselves: see ``keeping.py``. If a change corrects
one, name it in the changelog and list its recipe here.
"""

from pathlib import Path

import pytest

from corpus.keeping import CORPUS, ingest_all, numbers_in, numbers_of
from kcdb import notes

RELEASES = sorted(path.stem for path in CORPUS.glob("*.tsv"))
# The recipes that a release read wrongly, and that later ones read better or refuse.
MISREAD = {
    "0.1.0": {
        f"read-{name}"
        for name in (
            *("minus-byte-ad", "minus-drawn", "minus-mapped-to-2", "minus-mapped-to-space"),
            *("image-minus", "ole-before-number", "white-minus", "point-mapped-to-space"),
            *("mu-char-style", "mu-cid", "mu-field", "mu-reportlab", "mu-span", "mu-symbol"),
            *("ole-in-header", "covered", "struck-digit", "equation-brackets", "difference-mK"),
            *("format-exponent", "format-less-than", "summary-assigned", "summary-kcrv"),
        )
    },
}


@pytest.fixture(scope="module")
def ingested(tmp_path_factory):
    """The numbers that this version reads, and its remarks."""
    heard = []
    with notes.listening(heard.append):
        return numbers_in(ingest_all(tmp_path_factory.mktemp("corpus"))), heard


@pytest.mark.parametrize("release", RELEASES)
def test_the_numbers_of_a_release_are_read_again(release, ingested):
    read_now, _ = ingested
    then, differing = numbers_of(release), set(MISREAD.get(release, ()))
    assert len(then) > 150
    if release == "0.1.0":  # It counted otherwise in these, and 0.2.0's count holds.
        differing |= {name for name in then if name.startswith("moved-")}
    kept = then.keys() - differing
    assert {name: read_now.get(name) for name in kept} == {name: then[name] for name in kept}
    assert not [name for name in differing if read_now.get(name) == then[name]]


def test_each_recipe_that_0_1_0_counted_otherwise_draws_one_warning(ingested):
    read_now, heard = ingested
    doubts = [note.fields["doubt"] for note in heard if note.code == "check-and-pin"]
    warned = [Path(doubt.fields["place"].rpartition(": ")[0]).parent.name for doubt in doubts]
    moved = [name for name in warned if name.startswith("moved-")]
    assert sorted(moved) == sorted(name for name in read_now if name.startswith("moved-"))
    # Others are warned of only where cells are found from their place on a page, or are hidden.
    files = {
        doubt.fields["file"]
        for doubt, name in zip(doubts, warned, strict=True)
        if name not in moved
    }
    assert {name for name in files if not name.endswith(".pdf")} == {
        "tabular.tex",
        "traps/page.html",
    }
