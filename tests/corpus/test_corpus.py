"""The same recipe on the same file gives the same numbers in every release.

The expected numbers were read by the releases themselves: see ``keeping.py``. If a change corrects
one, name it in the changelog and list its recipe here.
"""

import pytest

from corpus.keeping import CORPUS, ingest_all, numbers_in, numbers_of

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
def read_now(tmp_path_factory):
    return numbers_in(ingest_all(tmp_path_factory.mktemp("corpus")))


@pytest.mark.parametrize("release", RELEASES)
def test_the_numbers_of_a_release_are_read_again(release, read_now):
    then, differing = numbers_of(release), set(MISREAD.get(release, ()))
    assert len(then) > 150
    if release == "0.1.0":  # It counted otherwise in these, and 0.2.0's count holds.
        differing |= {name for name in then if name.startswith("moved-")}
    kept = then.keys() - differing
    assert {name: read_now.get(name) for name in kept} == {name: then[name] for name in kept}
    assert not [name for name in differing if read_now.get(name) == then[name]]
