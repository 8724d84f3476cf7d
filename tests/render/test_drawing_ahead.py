from concurrent.futures import wait

import pytest

from helpers import write_comparison
from kcdb import notes
from kcdb.jobs import children
from kcdb.render.report import drawing_ahead
from kcdb.render.report.document import report

FORMS = {"svg", "png"}


@pytest.fixture
def plots(store, tmp_path, monkeypatch):
    monkeypatch.setattr(children, "can_help", lambda: True)
    results = [(f"{p} MPa", lab, 10 + p * n, 1) for p in (1, 9) for n, lab in enumerate("AB計")]
    store.ingest(write_comparison(tmp_path, "X.P-K1", results, at=True))
    return report(store, "X.P-K1").plots


def draw(plots):
    """Let the child go first. Return how many plots it drew, and the codes of the remarks."""
    heard = []
    with notes.listening(heard.append), drawing_ahead.drawing_ahead() as drawer:
        for plot in plots:
            drawer.begin(plot, FORMS)
        done = wait(drawer._asked.values()).done
        drawer.finish(plots, FORMS)
    return sum(one.result() is not None for one in done), [note.code for note in heard]


def test_the_child_draws_the_same_pictures_and_passes_on_its_remarks(plots):
    assert draw(plots) == (4, ["font-lacks-characters"] * 4)
    assert [plot.pictures for plot in plots] == [plot.drawing.pictures(FORMS) for plot in plots]


@pytest.mark.parametrize("fault", ["ends", "prints", "cannot start"])
def test_plots_are_drawn_here_if_the_child_fails(plots, fault, monkeypatch, tmp_path):
    if fault == "ends":
        monkeypatch.setattr(drawing_ahead, "__name__", "no_such_module")
    elif fault == "prints":
        (tmp_path / "sitecustomize.py").write_text("print('Welcome', flush=True)")
        monkeypatch.syspath_prepend(tmp_path)
    else:
        monkeypatch.setattr("sys.executable", str(tmp_path / "no-python"))
    assert draw(plots) == (0, ["font-lacks-characters"] * 4)
    assert all(plot.pictures.keys() == FORMS for plot in plots)
