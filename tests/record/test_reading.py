from pytest import approx

from helpers import CASES


def test_between_lab_false_reaches_the_analysis(either_store):
    either_store.ingest(CASES / "uncertainty" / "between-lab")
    row = either_store.doe("NOTAU", lab="NRC").row(0, named=True)
    assert row["expanded_u"] == approx(1.6, abs=0.05)
    assert row["en"] == approx(1.37, abs=0.005)
