"""What a release offered stays, and all that is public is described."""

import inspect
import re
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import get_args

import pytest
from matplotlib.figure import Figure

import kcdb
import released
from helpers import run
from kcdb.cli.publishing import Kind
from kcdb.render.plots.kinds import KINDS
from kcdb.store import QUERIES
from kcdb.store.description import Description

FIXTURES = Path(__file__).parent / "fixtures" / "interface"
RELEASES = {
    path.stem: tomllib.loads(path.read_text("utf-8")) for path in sorted(FIXTURES.glob("[0-9]*"))
}
DEPARTURES = tomllib.loads((FIXTURES / "departures.toml").read_text("utf-8"))
CALLS = released.calls()

each_release = pytest.mark.parametrize("release", RELEASES.values(), ids=list(RELEASES))


@pytest.fixture(scope="module")
def commands():
    return released.commands()


@pytest.fixture(scope="module")
def columns(demo, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("KCDB_DATABASE_URL", raising=False)
        answers = released.answers(demo, tmp_path_factory.mktemp("answers"))
    return {"views": released.views(demo), "answers": answers}


@each_release
def test_released_commands_and_flags_stay(release, commands):
    for name, text in release["commands"].items():
        before, now = text.split(), released.words_of(commands[name])
        assert {word for word in before if word.startswith("-")} <= set(now), name
        assert sum(map(str.isupper, now)) >= sum(map(str.isupper, before)), name
        assert now.count("NEEDED") <= before.count("NEEDED"), name


@each_release
def test_released_calls_stay(release):
    assert set(release["exports"]) <= set(kcdb.__all__)
    for name, text in release["calls"].items():
        before = list(inspect.signature(eval(f"lambda {text}: 0")).parameters.values())
        now = inspect.signature(CALLS[name]).parameters
        order = [one for one in now if one != "self"]
        for place, one in enumerate(before):
            assert one.default in (one.empty, now[one.name].default), (name, one.name)
            if one.kind is not one.KEYWORD_ONLY:
                assert (order[place], now[one.name].kind) == (one.name, one.kind), name
        added = {one for one in order if now[one].kind is not now[one].VAR_KEYWORD}
        added -= {one.name for one in before}
        assert not [one for one in added if now[one].default is inspect.Parameter.empty], name


@each_release
def test_released_routes_stay(release, store):
    routes = released.routes(store)
    for path, names in release["routes"].items():
        now = routes[path]
        assert {name for name in now if now[name]} <= set(names.split()) <= set(now), path


@pytest.mark.parametrize("kind", ["views", "answers"])
@pytest.mark.parametrize("version", RELEASES)
def test_released_columns_keep_their_places_and_types(version, kind, columns):
    """A new column goes after all released ones, also after ``release``."""
    departures = {how: of[kind] if version == "0.1.0" else {} for how, of in DEPARTURES.items()}
    for name, text in RELEASES[version][kind].items():
        before, now = (_typed(words) for words in (text.split(), columns[kind][name]))
        before |= _typed(departures["retyped"].get(name, "").split())
        assert {column: now.get(column) for column in before} == before, name
        moved = [old for old, new in zip(before, now, strict=False) if old != new]
        assert moved == departures["moved"].get(name, "").split(), f"{name}: new columns go last"


def _typed(words):
    return dict(word.split(":") for word in words)


@pytest.mark.parametrize("name", ["doe", "matrix", "reference", "results"])
def test_csv_has_the_columns_of_the_answer(name, demo, columns):
    done = run("--store", demo.path, name, "EURAMET.M.FF-K4.b", "--format", "csv")
    assert done.stdout.partition("\n")[0].split(",") == list(_typed(columns["answers"][name]))


@pytest.mark.parametrize("name", CALLS)
def test_a_public_function_documents_its_arguments_and_shows_a_call(name):
    function = kcdb.Store if name == "Store.__init__" else CALLS[name]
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
