"""Every link method works with every other part. A new one is tested here with no further word.

The labs have known biases and no noise. Those of the root have a weighted mean of zero, so each
linked DoE must be its lab's bias.
"""

import numpy as np
import pytest
from pytest import approx

import conforming
import kcdb
from helpers import edit, write_comparison
from kcdb.analysis.links.methods import NAMES, link_method

BIAS = {"A": 0.25, "B": -2.0, "R": 1.0, "X": 4.0, "Y": -7.0}
ROOT_U = {"A": 0.5, "B": 1.0, "R": 1.0}
CHILD_U = {"A": 0.7, "B": 1.2, "X": 1.5, "Y": 0.9}
INPUTS = [("ROOT", lab) for lab in ROOT_U] + [("CHILD", lab) for lab in CHILD_U]


def write_family(parent, method, suffix="", moved=None):
    """Write ROOT and CHILD. One of ``INPUTS`` may be moved by its standard uncertainty."""
    declared = link_method(method)

    def results(name, level, uncertainties):
        return [
            (lab, f"{level + BIAS[lab] + (u if moved == (name, lab) else 0):.4f}", f"{u:.4f}")
            for lab, u in uncertainties.items()
        ]

    top = 'relative_to = "none"'
    write_comparison(parent, f"ROOT{suffix}", results("ROOT", 1000, ROOT_U), top=top)
    link = f'[link]\nto = "ROOT{suffix}"\nmethod = "{method}"\nlabs = ["A", "B"]\n'
    if declared.is_computed and declared.needs_method:
        link += f'[reference]\nmethod = "{declared.needs_method}"\n'
    level = 1003 if declared.is_computed else 0
    child = write_comparison(
        parent, f"CHILD{suffix}", results("CHILD", level, CHILD_U), link, top=top
    )
    if not declared.is_computed:
        edit(child / "comparison.toml", "[[results]]", "[[degrees]]")
    return child


def linked_does(store, suffix=""):
    return store.doe(f"CHILD{suffix}")["d"].to_numpy()


def pairs(store, suffix=""):
    return store.matrix(f"CHILD{suffix}")["d"].to_numpy()


@pytest.mark.parametrize("method", NAMES)
def test_a_link_method_conforms(store, tmp_path, method):
    declared = link_method(method)
    folder = write_family(tmp_path / "recipes", method)
    for number, moved in enumerate(INPUTS):
        write_family(tmp_path / "recipes", method, f".{number}", moved)
    store.ingest(tmp_path / "recipes")

    does, matrix = store.doe("CHILD"), store.matrix("CHILD")
    assert dict(does["lab", "d"].rows()) == approx({lab: BIAS[lab] for lab in CHILD_U})
    assert matrix["d"].to_list() == approx(
        [BIAS[a] - BIAS[b] for a, b in matrix["lab_a", "lab_b"].rows()]
    )
    # d is linear in the inputs, so what each one's u moves it by adds up in quadrature.
    for answer, ask in ((does, linked_does), (matrix, pairs)):
        changes = [ask(store, f".{number}") - ask(store) for number in range(len(INPUTS))]
        expected = 2 * np.linalg.norm(changes, axis=0)
        assert answer["propagated_expanded_u"].to_numpy() == approx(expected)

    if declared.is_computed:
        link_labs = store.links("CHILD")
        assert link_labs["lab", "target_d"].rows() == [("A", approx(0.25)), ("B", approx(-2))]
        assert link_labs["shift"].to_list() == approx([0, 0], abs=1e-9)
        assert 0 not in link_labs["shift_u"].to_list()
    if declared.is_computed and not declared.fits_results:
        evaluated = kcdb.evaluate(folder / "results.tsv")
        conforming.assert_same(evaluated, store.doe("CHILD", basis="own"), ["lab"])
    assert dict(store.doe("CHILD", basis="joint")["lab", "d"].rows()) == approx(
        {lab: BIAS[lab] for lab in CHILD_U}
    )
    conforming.assert_views_agree(store, "CHILD")
    conforming.assert_explained(store, "CHILD", "X", "R")
    conforming.assert_reported(store, "CHILD", tmp_path, declared.sentence)

    conforming.print_answers(store, "CHILD", folder, spoilt_lab="Y")
    store.ingest(folder)
    conforming.assert_only_the_misprint_differs(store, "CHILD", "Y")
