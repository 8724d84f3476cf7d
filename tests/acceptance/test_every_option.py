"""No key of a recipe and no flag of ``evaluate`` is accepted and then ignored."""

import json
from contextlib import suppress
from datetime import date
from typing import get_args

import pytest
import typer
from matplotlib import rc_context
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from pydantic import BaseModel

import kcdb
from acceptance.recipe_cases import CASES, FILES, TARGETS
from helpers import rows
from kcdb import cli
from kcdb.ingestion.recipe.model import Recipe


def toml(value):
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{json.dumps(k)} = {toml(v)}' for k, v in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(toml, value))}]"
    return str(value) if isinstance(value, date) else json.dumps(value)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    for name, content in FILES.items():
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    with rc_context({"pdf.fonttype": 42}), PdfPages(folder / "pages.pdf") as pdf:
        for page in (1, 2):
            figure = Figure()
            cells = [
                ["lab", "value", "u"],
                *([lab, f"{page}.{n}", "0.1"] for n, lab in enumerate("ABC")),
            ]
            for row, line in enumerate(cells):
                for column, text in enumerate(line):
                    figure.text(0.2 + 0.2 * column, 0.8 - 0.04 * row, text)
            pdf.savefig(figure)
    return folder


def declared(model, key):
    """Name a key by the class that declares it, so that an inherited key needs one case."""
    owner = next(one for one in model.__mro__ if key in vars(one).get("__annotations__", ()))
    return f"{owner.__name__}.{key}"


def all_keys(kind):
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        for key, field in kind.model_fields.items():
            yield declared(kind, key)
            yield from all_keys(field.annotation)
    for part in get_args(kind):
        yield from all_keys(part)


def key_of(case):
    place = Recipe.model_validate({"identifier": "X", **case.recipe(changed=True)})
    *parents, key = case.path.split(".")
    for step in parents:
        if isinstance(place, list):
            place = place[int(step)]
        else:
            place = place[step] if isinstance(place, dict) else getattr(place, step)
    return declared(type(place[0] if isinstance(place, list) else place), key)


def test_every_key_of_a_recipe_has_a_case():
    assert set(all_keys(Recipe)) == set(map(key_of, CASES))


def ingest(store, folder, files, changed):
    recipes = TARGETS | {f"CASE-{n}": case.recipe(changed) for n, case in enumerate(CASES)}
    for name, recipe in recipes.items():
        (folder / name).mkdir(parents=True)
        lines = (
            f"{key} = {toml(value)}\n" for key, value in {"identifier": name, **recipe}.items()
        )
        text = "".join(lines)
        (folder / name / "comparison.toml").write_text(text, "utf-8")
        for file in files.iterdir():
            if file.name in text or file.name.replace("-A", "-*") in text:
                (folder / name / file.name).write_bytes(file.read_bytes())
    store.ingest(folder)


def test_every_key_of_a_recipe_changes_an_answer(either_store, files, tmp_path):
    # Some tables cannot be read at all without their key.
    with suppress(kcdb.IngestError):
        ingest(either_store, tmp_path / "before", files, changed=False)
    before = {}
    for number, case in enumerate(CASES):
        with suppress(kcdb.NotFoundError):
            before[number] = case.ask(either_store, f"CASE-{number}")
    ingest(either_store, tmp_path / "after", files, changed=True)
    after = {number: case.ask(either_store, f"CASE-{number}") for number, case in enumerate(CASES)}
    ignored = [
        CASES[n].path for n, answer in after.items() if not answer or answer == before.get(n)
    ]
    assert not ignored


NAMED = "--lab-column lab --value-column value --u-column u"
IMAGINARY = "--value-imag-column c2 --u-imag-column c3"
POLAR = "--phase-column c10 --phase-u-column c3"
ON_LINE = "--method calibration-line --response-column c2 --response-u-column c3"
# Each flag, with the words that both calls have and those that the second one adds.
FLAGS = {
    "--method": ("s.csv", "dl"),
    "--reference": ("s.csv --reference 100 --reference-u 0.1", "99"),
    "--reference-u": ("s.csv --reference 100 --reference-u 0.1", "0.3"),
    "--reference-lab": ("s.csv", "A"),
    "--pairs": ("s.csv", ""),
    "--coverage": ("s.csv", "0.99"),
    "--between-lab": ("s.csv --method dl --no-between-lab", ""),
    "--inside": ("s.csv", "independent"),
    "--leave-one-out": ("s.csv", ""),
    "--bootstrap": ("s.csv --coverage 0.95", ""),
    "--replicates": ("s.csv --method median --replicates 1000", "2000"),
    "--seed": ("s.csv --method median --replicates 1000", "2"),
    "--k": ("side.csv --k 2", "3"),
    "--unit": ("s.csv", "g"),
    "--u-unit": ("s.csv --unit g", "mg"),
    "--table": ("two.md --table 1", "2"),
    "--page": ("pages.pdf --page 1", "2"),
    "--decimal": ("marks.csv --decimal .", ","),
    "--encoding": ("coded.csv --encoding cp1251", "cp1252"),
    "--lab-column": (f"odd.csv {NAMED}", "c1"),
    "--value-column": (f"odd.csv {NAMED}", "c2"),
    "--u-column": (f"odd.csv {NAMED}", "c3"),
    "--expanded-u-column": ("odd.csv --value-column value --expanded-u-column u --k 2", "c3"),
    "--k-column": ("odd.csv --value-column value --expanded-u-column u --k-column c4", "c2"),
    "--point-column": (f"odd.csv {NAMED}", "c5"),
    "--artefact-column": (f"odd.csv {NAMED}", "c5"),
    "--unit-column": (f"odd.csv {NAMED}", "c6"),
    "--include-column": (f"odd.csv {NAMED}", "c7"),
    "--dof-column": (f"odd.csv {NAMED} --coverage 0.95", "c4"),
    "--date-column": (f"odd.csv {NAMED}", "c8"),
    "--period": ("s.csv", "1"),
    "--value-imag-column": (f"odd.csv {NAMED} {IMAGINARY}", "c4"),
    "--u-imag-column": (f"odd.csv {NAMED} {IMAGINARY}", "c4"),
    "--r-imag-column": (f"odd.csv {NAMED} {IMAGINARY}", "c9"),
    "--phase-column": (f"odd.csv {NAMED} {POLAR}", "c11"),
    "--phase-u-column": (f"odd.csv {NAMED} {POLAR}", "c4"),
    "--r-phase-column": (f"odd.csv {NAMED} {POLAR}", "c9"),
    "--response-column": (f"odd.csv {NAMED} {ON_LINE}", "c4"),
    "--response-u-column": (f"odd.csv {NAMED} {ON_LINE}", "c9"),
    "--reference-column": (f"odd.csv {NAMED} --reference-column c2 --reference-u-column c3", "c4"),
    "--reference-expanded-u-column": (
        "odd.csv --value-column value --expanded-u-column u --k 2 --reference-column c2 "
        "--reference-expanded-u-column c3",
        "c4",
    ),
    "--reference-u-column": (
        f"odd.csv {NAMED} --reference-column c2 --reference-u-column c3",
        "c4",
    ),
}
ODD = """\
lab,value,u,c1,c2,c3,c4,c5,c6,c7,c8,c9,c10,c11
A,10.0,0.1,P,11.0,0.3,2,X,mg,yes,2020-01-10,0.1,10°,15°
B,10.9,0.2,Q,11.7,0.5,3,X,mg,no,2020-07-10,0.2,11°,16°
C,9.5,0.1,R,11.2,0.4,2,Y,mg,yes,2021-01-10,0.1,12°,14°
D,9.7,0.3,S,11.4,0.6,4,Y,mg,yes,2021-02-10,0.3,13°,17°
"""


def test_every_flag_of_evaluate_has_a_case():
    group = typer.main.get_command(cli.application())
    command = group.get_command(typer.Context(group), "evaluate")
    flags = {one.opts[0] for one in command.params if one.param_type_name == "option"}
    assert flags - {"--format", "--help"} == FLAGS.keys()


@pytest.mark.parametrize("flag", FLAGS)
def test_every_flag_of_evaluate_changes_its_numbers(flag, files, monkeypatch):
    monkeypatch.chdir(files)
    (files / "odd.csv").write_text(ODD, "utf-8")

    def answer(words):
        evaluated = rows("evaluate", *words.split())
        # The convention only repeats the flags.
        return [row | {"convention": None, "method": None} for row in evaluated]

    words, added = FLAGS[flag]
    assert answer(words) != answer(f"{words} {flag} {added}")
