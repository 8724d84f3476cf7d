"""What a kcdb offers to programs. Run at a release, it writes that release's fixture.

    python tests/released.py > tests/fixtures/interface/VERSION.toml

It uses what every release has, so an earlier release's own Python can run it, from another folder.
"""

import inspect
import json
import logging
import tempfile
from importlib.resources import files
from pathlib import Path

import polars as pl
import typer

import bipm_files as xml
import kcdb
from kcdb import cli
from kcdb.web.app import create_app

_VOLUME = "EURAMET.M.FF-K4.b"
_NEEDED = {"comparison": _VOLUME, "a": "KRISS", "b": "IPQ", "lab": "JV"}
_QUERIES = """attributes budget claims cmc comparisons distortion doe doubts equivalence explain
history index labs links matrix methods points reference releases results revisions runs snapshots
sources stability verify"""
# Options that give an answer other columns. The first word is the query.
_VARIANTS = {
    "audit": {"comparison": _VOLUME},
    "audit --all": {"comparison": _VOLUME, "all": True},
    "budget --detail": {"detail": True},
    "diff": {"old": 1, "new": 1},
    "diff --pairs": {"old": 1, "new": 1, "pairs": True},
    "doe --basis own": {"basis": "own"},
    "doe --basis published": {"basis": "published"},
    "doe --coverage": {"coverage": 0.95},
    "explain --other-lab": {"other_lab": "IPQ"},
    "matrix --coverage": {"coverage": 0.95},
    "reference --coverage": {"coverage": 0.95},
    "stability --detail": {"detail": True},
}
_EVALUATIONS = {
    "evaluate": {},
    "evaluate --pairs": {"pairs": True},
    "evaluate --method all": {"method": "all", "replicates": 1000},
    "evaluate --method all --pairs": {"method": "all", "replicates": 1000, "pairs": True},
}
_RESULTS = "lab,value,u\nA,10.1,0.2\nB,10.3,0.1\nC,9.8,0.3\n"
_WEIGHINGS = """filled / g,empty / g,water temperature / °C,air density / kg/m3
150.3712,51.2503,20.42,1.18
150.3689,51.2501,20.51,1.18
"""
_RECIPE = 'identifier = "K"\nunit = "g"\n[[results]]\nfile = "r.csv"\nlab = 1\nvalue = 2\nu = 3\n'


def commands():
    """Return each command by the words that run it."""

    def leaves(words, command):
        if not hasattr(command, "list_commands"):
            yield " ".join(words), command
            return
        for name in command.list_commands(None):
            yield from leaves([*words, name], command.get_command(None, name))

    return dict(leaves([], typer.main.get_command(cli.application())))


def words_of(command):
    words = []
    for parameter in command.params:
        if parameter.param_type_name == "argument":
            words.append("NEEDED" if parameter.required else "OPTIONAL")
        else:
            words += [*parameter.opts, *parameter.secondary_opts]
    return words


def calls():
    methods = inspect.getmembers(kcdb.Store, inspect.isfunction)
    return {name: getattr(kcdb, name) for name in kcdb.__all__ if name.islower()} | {
        f"Store.{name}": method
        for name, method in methods
        if name == "__init__" or not name.startswith("_")
    }


def _signature(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [one.replace(annotation=one.empty) for one in parameters if one.name != "self"]
    return str(inspect.Signature(bare))[1:-1]


def routes(store):
    """Return each route's parameters, and whether each is needed."""
    if "settings" in inspect.signature(create_app).parameters:
        from kcdb.web.settings import Settings

        app = create_app(store, None, Settings())
    else:
        app = create_app(store, None, 10.0)
    return {
        path: {one["name"]: one["required"] for one in verbs["get"].get("parameters", [])}
        for path, verbs in app.openapi()["paths"].items()
        if "get" in verbs
    }


def _queries(demo):
    for words, options in ({name: {} for name in _QUERIES.split()} | _VARIANTS).items():
        method = getattr(demo, words.split()[0], None)
        parameters = inspect.signature(method).parameters if method else {}
        if method and set(options) <= set(parameters):
            needed = [name for name, one in parameters.items() if one.default is one.empty]
            yield words, method(**{name: _NEEDED[name] for name in needed} | options)


def _jobs(folder):
    (folder / "r.csv").write_text(_RESULTS, "utf-8")
    (folder / "comparison.toml").write_text(_RECIPE, "utf-8")
    store = kcdb.Store(folder / "store")
    yield "ingest", store.ingest(folder / "comparison.toml")
    yield "ingest --dry-run", store.preview(folder / "comparison.toml")
    yield "recompute", store.recompute()
    yield "mirror export", store.export_bundle(folder / "bundle")
    yield "mirror import", kcdb.Store(folder / "copy").import_bundle(folder / "bundle")
    sent = [xml.submission("AAA", (5032, 30, "a")), xml.submission("BBB", (4962, 40, "b"))]
    store.ingest(xml.write(folder / "series.xml", xml.NEW, submissions=sent))
    yield "submissions", store.submissions(xml.SERIES)
    for words, options in _EVALUATIONS.items():
        yield words, kcdb.evaluate(folder / "r.csv", **options)
    if hasattr(store, "withdraw"):
        yield "tables", kcdb.tables(folder / "r.csv")
        (folder / "w.csv").write_text(_WEIGHINGS, "utf-8")
        for words, budget in (("gravimetric", False), ("gravimetric --budget", True)):
            yield words, kcdb.gravimetric(folder / "w.csv", expansion="1e-5 /K", budget=budget)
        yield "keep", store.keep(1)
        yield "withdraw", store.withdraw("K")
        yield "restore", store.restore("K")


def answers(demo, folder):
    """Return the columns of each answer as "name:type", in the order that CSV has them."""
    return {
        words: [f"{name}:{_type_name(kind)}" for name, kind in rows.schema.items()]
        for words, rows in (*_queries(demo), *_jobs(folder))
    }


def _type_name(kind):
    return f"{_type_name(kind.inner)}[]" if kind == pl.List else str(kind.base_type())


def views(demo):
    """Return the same for each view and table that SQL can name."""
    columns = demo.sql(
        "SELECT table_name, column_name || ':' || replace(data_type, ' ', '_')"
        " FROM information_schema.columns ORDER BY table_name, ordinal_position"
    )
    by_view = {}
    for view, column in columns.rows():
        by_view.setdefault(view, []).append(column)
    return by_view


def main():
    logging.disable()
    with tempfile.TemporaryDirectory() as folder:
        demo = kcdb.Store(Path(folder, "demo"))
        demo.ingest(str(files("kcdb.catalog")))
        sections = {
            "commands": {name: words_of(command) for name, command in commands().items()},
            "calls": {name: [_signature(function)] for name, function in calls().items()},
            "routes": routes(demo),
            "views": views(demo),
            "answers": answers(demo, Path(folder)),
        }
    print(f"# What release {kcdb.__version__} offers. tests/released.py wrote this, run by it.\n")
    print(f"exports = {json.dumps(kcdb.__all__)}")
    for title, entries in sections.items():
        print(f"\n[{title}]")
        for name, words in entries.items():
            print(f"{json.dumps(name)} = {json.dumps(' '.join(words))}")


if __name__ == "__main__":
    main()
