"""Calls give the same with a child process, without one, and with one that fails."""

import os
from functools import partial

import pytest

from kcdb import notes
from kcdb.jobs import children, helping


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(children, "can_help", lambda: True)


def offered(helper, *calls):
    """Return what gives each call's result, once the child has had its turn at all of them."""
    results = [helper.offer(call) for call in calls]
    helper._asking.submit(int).result()
    return results


def test_a_child_gives_its_results_and_passes_on_its_remarks():
    heard = []
    with notes.listening(heard.append), helping.helping("json") as helper:
        pid, remark = offered(helper, os.getpid, partial(notes.warn, "odd", "Odd {n}.", n=3))
        assert pid() != os.getpid()
        assert not heard
        remark()
    assert [(note.code, note) for note in heard] == [("odd", "Warning: Odd 3.")]


def test_a_call_that_the_child_has_not_begun_is_made_here():
    with helping.helping("json") as helper:
        helper.offer(input)  # The child waits for a line that never comes.
        assert helper.offer(os.getpid)() == os.getpid()


def test_an_error_is_raised_here_and_later_calls_are_still_made():
    with helping.helping("json") as helper:
        faulty, sound = offered(helper, partial(int, "x"), partial(int, "7"))
        with pytest.raises(ValueError, match="invalid literal"):
            faulty()
        assert sound() == 7


@pytest.mark.parametrize("fault", ["ends", "prints", "cannot start"])
def test_calls_are_made_here_if_the_child_fails(fault, monkeypatch, tmp_path):
    if fault == "ends":
        monkeypatch.setattr(helping, "__name__", "no_such_module")
    elif fault == "prints":
        (tmp_path / "sitecustomize.py").write_text("print('Welcome', flush=True)")
        monkeypatch.syspath_prepend(tmp_path)
    else:
        monkeypatch.setattr("sys.executable", str(tmp_path / "no-python"))
    with helping.helping("json") as helper:
        results = offered(helper, os.getpid, partial(int, "7"))
        assert [result() for result in results] == [os.getpid(), 7]
