"""What a release offered stays, and all that is public is described."""

import inspect
import re
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import get_args

import pytest
import typer
from matplotlib.figure import Figure

import kcdb
from kcdb import cli
from kcdb.cli.commands import leaves
from kcdb.cli.publishing import Kind
from kcdb.render.plots.kinds import KINDS
from kcdb.store import QUERIES
from kcdb.store.description import Description
from kcdb.web.app import create_app
from kcdb.web.settings import Settings

RELEASED = tomllib.loads(
    (Path(__file__).parent / "fixtures/interface/0.1.0.toml").read_text("utf-8")
)
VOLUME = "EURAMET.M.FF-K4.b"
CALLS = {name: getattr(kcdb, name) for name in kcdb.__all__ if name.islower()} | {
    f"Store.{name}": method
    for name, method in inspect.getmembers(kcdb.Store, inspect.isfunction)
    if not name.startswith("_")
}


@pytest.fixture(scope="module")
def commands():
    tasks = typer.main.get_command(cli.application()).by_task().values()
    return dict(leaf for task in tasks for name, one in task.items() for leaf in leaves(name, one))


def test_released_commands_and_flags_stay(commands):
    for name, words in RELEASED["commands"].items():
        parameters = commands[name].params
        flags = {flag for one in parameters for flag in (*one.opts, *one.secondary_opts)}
        assert {word for word in words.split() if word.startswith("--")} <= flags, name
        needed = [one.required for one in parameters if one.param_type_name == "argument"]
        before = [word == "NEEDED" for word in words.split() if word.isupper()]
        assert len(needed) >= len(before), name
        assert sum(needed) <= sum(before), name


def test_released_calls_stay():
    assert set(RELEASED["exports"]) <= set(kcdb.__all__)
    for name, text in RELEASED["calls"].items():
        before = list(inspect.signature(eval(f"lambda {text}: 0")).parameters.values())
        now = inspect.signature(CALLS.get(name) or kcdb.Store).parameters
        order = [one for one in now if one != "self"]
        for place, one in enumerate(before):
            assert one.default in (one.empty, now[one.name].default), (name, one.name)
            if one.kind is not one.KEYWORD_ONLY:
                assert (order[place], now[one.name].kind) == (one.name, one.kind), name
        added = set(order) - {one.name for one in before}
        assert not [one for one in added if now[one].default is inspect.Parameter.empty], name


def test_released_routes_stay(store):
    paths = create_app(store, None, Settings()).openapi()["paths"]
    for path, names in RELEASED["routes"].items():
        now = {one["name"]: one["required"] for one in paths[path]["get"].get("parameters", [])}
        assert {name for name in now if now[name]} <= set(names.split()) <= set(now), path


def test_released_columns_stay(demo):
    with demo._reading() as snapshot:
        for view, names in RELEASED["views"].items():
            assert set(names.split()) <= set(snapshot.select(f"FROM {view} LIMIT 0").columns), view
    given = {"comparison": VOLUME, "a": "KRISS", "b": "IPQ", "lab": "JV"}
    special = {"audit": {"comparison": VOLUME}, "diff": {"old": 1, "new": 1}}
    for name, names in RELEASED["answers"].items():
        method = getattr(demo, name)
        needed = (
            n for n, p in inspect.signature(method).parameters.items() if p.default is p.empty
        )
        rows = method(**special.get(name) or {one: given[one] for one in needed})
        assert set(names.split()) <= set(rows.columns), name


@pytest.mark.parametrize("name", [*CALLS, "Store"])
def test_a_public_function_documents_its_arguments_and_shows_a_call(name):
    function = CALLS.get(name, kcdb.Store)
    text = inspect.getdoc(function)
    for argument in set(inspect.signature(function).parameters) - {"self"}:
        assert re.search(rf"(?m)^ +\**{argument}: \S", text), f"{argument} is not under Args:"
    assert re.search(rf"(?s)(Example:|>>>).*\b{function.__name__}\(", text)


def test_each_query_is_described_whole(commands):
    for name, query in QUERIES.items():
        assert name in commands
        assert all(one.meaning.text for one in query.parameters), name
        assert {one.name for one in query.parameters if one.default is ...} <= set(query.example)
    # These two are about the snapshots themselves.
    for name in {*QUERIES, "sql", "plot", "report"} - {"runs", "diff", "snapshots"}:
        assert "snapshot" in inspect.signature(getattr(kcdb.Store, name)).parameters, name
        assert "--snapshot" in {flag for one in commands[name].params for flag in one.opts}, name


def test_tables_is_the_function_though_a_package_has_that_name(tmp_path):
    (tmp_path / "a.csv").write_text("lab,value,u\nA,1,2\nB,3,4\n")
    program = "import kcdb.tables.listing; from kcdb import tables; print(tables('a.csv').height)"
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True)
    assert done.stdout.split() == [b"1"], done.stderr
    assert inspect.isfunction(kcdb.tables)


def test_a_plot_is_a_figure_of_the_labs(demo, tmp_path):
    figure = kcdb.plot("CCM.FF-K4", at="20 L", store=demo.path, out=tmp_path / "graph.csv")
    assert isinstance(figure, Figure)
    assert "CENAM" in {label.get_text() for label in figure.axes[0].get_xticklabels()}
    assert "CENAM" in (tmp_path / "graph.csv").read_text("utf-8")
    for arguments, code in [
        ({"kind": "histogram"}, "no-such-plot"),
        ({"kind": "history"}, "plot-option-unused"),
        ({"out": "graph.gif"}, "no-such-plot-form"),
        ({"out": "s3://bucket/graph.svg"}, "address-for-path"),
        ({"snapshot": 7}, "no-such-snapshot"),
    ]:
        with pytest.raises(kcdb.InputError) as caught:
            demo.plot("CCM.FF-K4", **arguments)
        assert caught.value.code == code


def test_the_command_and_the_method_offer_every_plot_with_its_options(commands):
    assert set(get_args(Kind)) == set(KINDS)
    taken = {one.name for kind in KINDS.values() for one in Description(kind).parameters}
    assert taken <= {one.name for one in commands["plot"].params}
    assert taken <= set(inspect.signature(kcdb.Store.plot).parameters)
