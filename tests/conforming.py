"""What must hold for any method: in the views, in explain, in the audit and in a report."""

import html

import numpy as np
import openpyxl
import polars as pl
from polars.testing import assert_frame_equal
from pytest import approx

from helpers import rows as command_rows

INTERVAL = ["d", "expanded_u", "expanded_u_neg", "expanded_u_pos", "en", "equivalent"]
PROPAGATED = ["propagated_expanded_u", "propagated_equivalent"]


def assert_same(left, right, keys, columns=INTERVAL):
    assert left.height
    left, right = (rows.select(*keys, *columns).sort(keys) for rows in (left, right))
    assert_frame_equal(left, right, rel_tol=1e-8, abs_tol=1e-10)


def assert_views_agree(store, name):
    does = store.sql(f"FROM doe WHERE comparison = '{name}' AND basis = 'linked'")
    assert_same(store.doe(name), does, ["lab"], INTERVAL + PROPAGATED)
    family = does["family"][0]
    pairs = store.sql(f"FROM pairs WHERE family = '{family}'")
    keys = ["comparison_a", "comparison_b", "lab_a", "lab_b"]
    assert_same(store.matrix(name), pairs, keys, INTERVAL + PROPAGATED)


def assert_explained(store, name, lab, other_lab):
    """The steps end at the answer, and the contributions add up to its propagated u."""
    pair = store.equivalence(lab, other_lab, family=name).filter(comparison_a=name)
    for answer, words in ((store.doe(name, lab=lab), ()), (pair, ("--other-lab", other_lab))):
        steps = pl.DataFrame(
            command_rows("--store", store.path, "explain", name, "--lab", lab, *words)
        )
        last = steps.filter(pl.col("value").is_not_null()).row(-1, named=True)
        assert (last["value"], 2 * last["u"]) == approx(answer["d", "expanded_u"].row(0))
        contributions = steps.filter(step="contribution")["u"].to_numpy()
        assert 2 * np.linalg.norm(contributions) == approx(answer["propagated_expanded_u"].item())


def print_answers(store, name, folder, spoilt_lab):
    """Add to a recipe the tables that its report would print. One lab's En is misprinted."""
    is_spoilt = pl.col("lab") == spoilt_lab
    does = store.doe(name).select("lab", "d", "expanded_u", en=pl.col("en") + is_spoilt)
    pairs = store.matrix(name).filter(comparison_a=name, comparison_b=name)
    pairs = pairs.select(
        lab="lab_a", other_lab="lab_b", pair_d="d", pair_expanded_u="expanded_u", pair_en="en"
    )
    with (folder / "comparison.toml").open("a", encoding="utf-8") as recipe:
        for file, table in (("does.csv", does), ("pairs.csv", pairs)):
            table.write_csv(folder / file, float_precision=3)
            recipe.write(f'\n[[published]]\nfile = "{file}"\ndecimal = "."\nbasis = "linked"\n')
            for column in table.columns:
                key = column if column.endswith("lab") else f"values.{column}"
                recipe.write(f'{key} = "{column}"\n')


def assert_only_the_misprint_differs(store, name, spoilt_lab):
    audited = store.audit(name, all=True)
    assert audited.filter(status="differs")["lab", "quantity"].rows() == [(spoilt_lab, "en")]
    computed = audited.filter(pl.col("computed").is_not_null(), pl.col("status") != "differs")
    assert computed.height > audited.height / 2
    assert (computed["computed"] - computed["printed"]).abs().max() <= 0.00051


def assert_reported(store, name, folder, sentence):
    [page], [workbook] = (
        store.report(name, folder / f"report.{form}") for form in ("html", "xlsx")
    )
    assert sentence in html.unescape(page.read_text("utf-8"))
    sheets = openpyxl.load_workbook(workbook)
    cells = [cell for sheet in sheets for row in sheet.values for cell in row]
    numbers = np.array([cell for cell in cells if isinstance(cell, int | float)])
    for number in store.doe(name)["d", "expanded_u"].to_numpy().ravel():
        assert np.isclose(numbers, number, rtol=1e-9).any()
