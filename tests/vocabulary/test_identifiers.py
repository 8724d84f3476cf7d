import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kcdb.vocabulary.names import name_key, parse_identifier


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("CCM.FF-K4.1.2011", ("CCM", "M", "FF", "key", 4, "1.2011")),
        ("CCQM-P110-B1", ("CCQM", "QM", None, "pilot", 110, "B1")),
        ("CCRI(III)-K9.AmBe.1", ("CCRI", "RI", "III", "key", 9, "AmBe.1")),
        ("BIPM.RI(II)-K1.Tc-99m", ("BIPM", "RI", "II", "key", 1, "Tc-99m")),
        ("APMP.SIM.M.P-K1c", ("APMP.SIM", "M", "P", "key", 1, "c")),
        ("GULFMET.TF-S1", ("GULFMET", "TF", None, "supplementary", 1, None)),
        ("CCT-K7", ("CCT", "T", None, "key", 7, None)),
        ("ccm.t–k1", ("CCM", "M", "T", "key", 1, None)),
        ("EUROMET-881", ("EUROMET", None, None, None, None, None)),
        ("SIMPLE-K1", (None,) * 6),
    ],
)
def test_parts(text, parts):
    assert parse_identifier(text) == parts


@pytest.fixture
def printed(reference_data):
    return (reference_data / "reference" / "identifiers.txt").read_text("utf-8").split()


def test_no_two_printed_identifiers_collapse(printed):
    assert len({name_key(text) for text in printed}) == len(printed) == 1039
    regular = [parts for parts in map(parse_identifier, printed) if parts.kind]
    assert len(set(regular)) == len(regular)


def test_only_misspelt_identifiers_are_irregular(printed):
    assert [text for text in printed if not parse_identifier(text).kind] == [
        "CCM.M.P-K15.1",
        "EURAMET.MM.FF-S3",
        "EUROMET(III)-S1",
        "EUROMET.BIPM.EM-K10.a",
    ]


def test_the_parts_spell_the_identifier_again(printed):
    for text in printed:
        body, area, branch, kind, number, suffix = parse_identifier(text)
        if kind:
            start = body if body.startswith("CC") else f"{body}.{area}"
            spelt = f"{start}.{branch or ''}-{kind[0]}{number}.{suffix or ''}"
            assert name_key(spelt) == name_key(text)


def test_a_slip_of_punctuation_finds_the_same_comparison(printed):
    for text in printed:
        assert name_key(re.sub(r"[-.()]", " ", text).lower()) == name_key(text)


@pytest.mark.parametrize("text", ["K11.2", "K11_2", "K11 2", "K11-2", "K11²", "K11．2", "K1.12"])
def test_numbers_never_run_together(text):
    assert name_key(text) != name_key("K112")


_NUMBERS = st.lists(st.integers(0, 130), min_size=1, max_size=3)


@given(_NUMBERS, _NUMBERS, st.sampled_from(".-_/ "))
def test_keys_are_equal_only_for_equal_numbers(one, other, mark):
    keys = [name_key("CCQM-K" + mark.join(map(str, numbers))) for numbers in (one, other)]
    assert (keys[0] == keys[1]) == (one == other)
