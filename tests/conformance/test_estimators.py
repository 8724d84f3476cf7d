"""Every estimator works with every other part. A new one is tested here with no further word."""

import polars as pl
import pytest
from pytest import approx

import conforming
import kcdb
from kcdb.stats.estimators import NAMES, estimator

# B and E have asymmetric intervals, and G stays out of the reference value.
TABLE = """lab,value,expanded_u_neg,expanded_u_pos,dof,include
A,34.3012,2.0614,2.0614,60,yes
B,32.9031,0.9127,1.8433,14,yes
C,34.5344,1.6601,1.6601,18,yes
D,32.4207,0.5822,0.5822,9,yes
E,31.9026,1.1035,0.6218,13,yes
F,35.8015,0.7609,0.7609,60,yes
G,33.1048,1.0013,1.0013,30,no
"""
VALUES = {line[0]: float(line.split(",")[1]) for line in TABLE.splitlines()[1:]}
ROLES = ("expanded_u_neg", "expanded_u_pos", "dof", "include")
GIVEN = 33.0, 0.2
REPLICATES = 10_000


def write_recipe(folder, method):
    declared = estimator(method)
    folder.mkdir()
    (folder / "results.csv").write_text(TABLE, "utf-8")
    columns = "".join(f'{role} = "{role}"\n' for role in ROLES)
    options = f"replicates = {REPLICATES}\n" if declared.is_random else ""
    if declared.is_given:
        options = f'value = "{GIVEN[0]} g"\nu = "{GIVEN[1]} g"\n'
    (folder / "comparison.toml").write_text(
        f'identifier = "K"\nunit = "g"\nrelative_to = "none"\n'
        f'[[results]]\nfile = "results.csv"\nlab = "lab"\nvalue = "value"\nk = 2\n{columns}'
        f'[reference]\nmethod = "{method}"\n{options}',
        "utf-8",
    )


@pytest.mark.parametrize("method", NAMES)
def test_an_estimator_conforms(store, tmp_path, method):
    declared, folder = estimator(method), tmp_path / "recipe"
    write_recipe(folder, method)
    store.ingest(folder)

    def evaluated(**options):
        return kcdb.evaluate(
            folder / "results.csv",
            method,
            k=2,
            replicates=REPLICATES,
            reference=GIVEN if declared.is_given else None,
            **options,
        )

    reference = store.reference("K")["value"].item()
    assert min(VALUES.values()) < reference < max(VALUES.values())
    assert dict(store.doe("K")["lab", "d"].rows()) == approx(
        {lab: value - reference for lab, value in VALUES.items()}
    )
    pairs = store.matrix("K")
    value_a, value_b = (pl.col(f"lab_{end}").replace_strict(VALUES) for end in "ab")
    assert pairs["d"].to_list() == approx(pairs.select(value_a - value_b).to_series().to_list())

    for coverage in (None, 0.95):
        rows = evaluated(coverage=coverage)
        conforming.assert_same(rows, store.doe("K", coverage=coverage), ["lab"])
        stored = store.reference("K", coverage=coverage)["value", "u", "expanded_u"].row(0)
        assert stored == approx(rows["reference", "reference_u", "reference_expanded_u"].row(0))
        conforming.assert_same(
            evaluated(coverage=coverage, pairs=True),
            store.matrix("K", coverage=coverage),
            ["lab_a", "lab_b"],
        )
    conforming.assert_views_agree(store, "K")
    conforming.assert_explained(store, "K", "B", "E")
    conforming.assert_reported(store, "K", tmp_path, declared.sentence)

    conforming.print_answers(store, "K", folder, spoilt_lab="C")
    store.ingest(folder)
    conforming.assert_only_the_misprint_differs(store, "K", "C")
