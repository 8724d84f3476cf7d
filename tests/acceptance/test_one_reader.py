"""``evaluate FILE`` equals ``draft``, ``ingest`` and ``doe``, however the file is written.

Each seed makes known results, and picks a layout, spellings, an estimator and options for them.
"""

import csv
import random
import re
from typing import NamedTuple

import openpyxl
import pytest

import kcdb
from kcdb import notes
from kcdb.stats.estimators import estimators

SEEDS = range(96)
LABS = ["PTB", "NIST", "NMIJ", "KRISS", "Métas", "NMi VSL", "A*STAR"]
LAYOUTS = ["down", "down", "down", "halves", "turned", "groups"]
METHODS = [one for one in estimators() if not one.is_given]
SWITCHES = [("true", "false"), ("ja", "nein"), ("x", ""), ("1", "0"), ("Oui", "Non")]


class Result(NamedTuple):
    point: int
    lab: str
    micrograms: int
    u: int
    include: bool
    dof: int | None


class Case:
    def __init__(self, seed):
        self.seed, self.random = seed, random.Random(seed)
        pick, maybe = self.random.choice, lambda: self.random.random() < 0.4
        self.layout = LAYOUTS[seed % len(LAYOUTS)]
        self.points = [1, 20, 300] if self.layout == "groups" or (seed % 6 < 2) else [0]
        self.has_include, self.has_dof = (maybe() and self.layout != "groups" for _ in range(2))
        labs = self.random.sample(LABS, 6)
        self.results = [
            Result(
                point,
                lab,
                round(self.random.gauss(1_000_000 * (1 + point), 400)),
                self.random.randint(100, 600),
                not (self.has_include and lab == labs[2]),
                pick([5, 30, None]) if self.has_dof else None,
            )
            for point in self.points
            for lab in labs
        ]
        self.mark, self.suffix = pick([".", ","]), pick(["csv", "csv", "tsv", "md", "xlsx"])
        self.style = pick(["u", "U in header", "U and k", "brackets", "plus or minus", "ppm"])
        self.in_column = maybe() and self.layout == "down" and self.style in ("u", "U and k")
        self.switch, self.excludes = pick(SWITCHES), maybe()
        self.method = METHODS[(seed // 2) % len(METHODS)]
        self.options = self.pick_options()

    def pick_options(self):
        options = {}
        if self.random.random() < 0.3:
            options["coverage"] = 0.95
        if self.method.between_lab and self.random.random() < 0.4:
            options["between_lab"] = False
        elif self.method.name in ("weighted-mean", "mean", "dl", "pm") and self.seed % 2:
            options["leave_one_out"] = True
        if self.method.is_random:
            options |= {"seed": self.seed, "replicates": 1000}
        return options

    def number(self, micrograms, places):
        return f"{micrograms / 10**places:.{places}f}".replace(".", self.mark)

    def headers(self):
        pick = self.random.choice
        value = pick(["Value", "x_i", "Result", "Messwert"])
        unit = "" if self.in_column else pick([" / g", " (g)", " [g]"])
        size = "" if self.in_column else " / mg"
        measures = {
            "u": [value + unit, pick(["u", "Standard uncertainty", "u(x)"]) + size],
            "U in header": [value + unit, pick(["U / mg (k = 2)", "u / mg (2σ)"])],
            "U and k": [value + unit, pick(["U", "Expanded uncertainty"]) + size, "k"],
            "brackets": [value + unit],
            "plus or minus": [f"Result ± U{unit} (k = 2)"],
            "ppm": [value + unit, "u / ppm"],
        }[self.style]
        switch = pick(["exclude", "Outlier"] if self.excludes else ["include", "Used in KCRV"])
        return (
            measures
            + ["Unit"] * self.in_column
            + [switch] * self.has_include
            + ["dof"] * self.has_dof
        )

    def cells(self, result):
        x, u, k = result.micrograms, result.u, self.random.choice([2, 3])
        unit = self.random.choice(["g", "g", "mg"]) if self.in_column else "g"
        places = 6 if unit == "g" else 3
        value, u_places = self.number(x, places), places if self.in_column else 3
        measures = {
            "u": [value, self.number(u, u_places)],
            "U in header": [value, self.number(2 * u, 3)],
            "U and k": [value, self.number(k * u, u_places), str(k)],
            "brackets": [f"{value}({u})"],
            "plus or minus": [f"{value} ± {self.number(2 * u, 6)}"],
            "ppm": [value, f"{1e6 * u / x:.12f}".replace(".", self.mark)],
        }[self.style]
        switch = self.switch[result.include == self.excludes]
        dof = str(result.dof or self.random.choice(["large", "∞", "inf", ""]))
        return (
            measures + [unit] * self.in_column + [switch] * self.has_include + [dof] * self.has_dof
        )

    def name(self, result):
        """Spell a lab's name: with a footnote mark, and after its first row in another case."""
        name = (
            result.lab if result.point < 2 else self.random.choice([result.lab, result.lab.lower()])
        )
        return name + self.random.choice(["", "", "†", "¹", "ᵃ"])

    def rows(self):
        headers, lab = self.headers(), self.random.choice(["Lab", "NMI", "Participant"])
        if self.layout == "groups":
            names = [
                cell
                for one in self.results[:6]
                for cell in [self.name(one)] + [""] * (len(headers) - 1)
            ]
            body = [
                [
                    str(point),
                    *(c for one in self.results if one.point == point for c in self.cells(one)),
                ]
                for point in self.points
            ]
            return [["", *names], ["Nominal / kg", *headers * 6], *body]
        rows = [[lab, *headers], *([self.name(one), *self.cells(one)] for one in self.results)]
        if self.layout == "turned":
            return list(map(list, zip(*rows, strict=True)))
        if self.layout == "halves":
            return [
                [*left, "", *right]
                for left, right in zip(rows[:4], [rows[0], *rows[4:]], strict=True)
            ]
        if self.points != [0]:
            once = self.random.random() < 0.5
            points = [
                ""
                if once and at % 6
                else self.random.choice(
                    [f"{one.point} kg", f"{one.point}000 g"][: 1 + bool(at % 6)]
                )
                for at, one in enumerate(self.results)
            ]
            rows = [[point, *row] for point, row in zip(["Point", *points], rows, strict=True)]
        elif self.random.random() < 0.5:
            rows.insert(3, ["ABSENT", *["---"] * len(headers)])
            rows.append([self.random.choice(["KCRV (weighted mean)", "Mittelwert"]), *rows[1][1:]])
        empty = [""] * (len(rows[0]) - 1)
        if self.suffix != "md" and self.random.random() < 0.5:
            rows = [
                ["Comparison of 2024", *empty],
                ["", *empty],
                *rows,
                ["† Measured late.", *empty],
            ]
        return rows

    def write(self, folder):
        if self.layout == "turned" and self.style in ("brackets", "plus or minus"):
            self.style = "u"
        rows, path = self.rows(), folder / f"case{self.seed}.{self.suffix}"
        if self.suffix == "xlsx":
            book = openpyxl.Workbook()
            for row in rows:
                book.active.append([cell or None for cell in row])
            book.save(path)
        elif self.suffix == "md":
            rows.insert(1, ["---"] * len(rows[0]))
            path.write_text("".join(f"| {' | '.join(row)} |\n" for row in rows), "utf-8")
        else:
            delimiter = "\t" if self.suffix == "tsv" else ";" if self.mark == "," else ","
            with path.open("w", encoding="utf-8", newline="") as file:
                csv.writer(file, delimiter=delimiter).writerows(rows)
        return path

    def confirm(self, recipe):
        """Delete the marks, and state the method and its options."""
        text = re.sub(
            r"(?m)^identifier = .*", f'identifier = "CASE-{self.seed}"', recipe.read_text("utf-8")
        )

        def keys(*names):
            return "".join(
                f"{n} = {str(self.options[n]).lower()}\n" for n in names if n in self.options
            )

        method = f'method = "{self.method.name}"\n{keys("seed", "replicates")}'
        text, count = re.subn(r"(?m)^method = .*", method, text.replace("CONFIRM", ""))
        assert count == 1
        recipe.write_text(f"{text}\n[doe]\n{keys('between_lab', 'leave_one_out')}", "utf-8")


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """A store with every case, and each case with its file."""
    folder, cases = tmp_path_factory.mktemp("one_reader"), {}
    with notes.listening(lambda _: None), pytest.MonkeyPatch.context() as patch:
        patch.delenv("KCDB_DATABASE_URL", raising=False)
        for case in map(Case, SEEDS):
            cases[case.seed] = case, case.write(folder)
            out = folder / "recipes" / str(case.seed)
            kcdb.draft(cases[case.seed][1], out)
            case.confirm(out / "comparison.toml")
        store = kcdb.Store(folder / "store")
        store.ingest(folder / "recipes")
    return store, cases


def in_grams(frame, *names):
    """Return the named numbers by point and lab."""
    return {
        (row["point"] or "", row["lab"]): [
            row[name] * {"g": 1, "mg": 1e-3}[row["unit"]] for name in names
        ]
        for row in frame.iter_rows(named=True)
    }


@pytest.mark.parametrize("seed", SEEDS)
def test_evaluate_equals_draft_ingest_and_doe(stored, seed):
    store, (case, path) = stored[0], stored[1][seed]
    with notes.listening(lambda _: None):
        evaluated = kcdb.evaluate(path, case.method.name, **case.options)
        degrees = store.doe(f"CASE-{seed}", coverage=case.options.get("coverage"))

    truth = {(f"{one.point} kg" if one.point else "", one.lab): one for one in case.results}
    assert in_grams(evaluated, "value", "value_u") == {
        key: pytest.approx([one.micrograms / 1e6, one.u / 1e6], rel=1e-11)
        for key, one in truth.items()
    }
    left_out = {
        (p or "", lab)
        for p, lab in evaluated.filter(~evaluated["in_reference"])["point", "lab"].rows()
    }
    assert left_out >= {key for key, one in truth.items() if not one.include}

    expected = in_grams(evaluated, "d", "expanded_u")
    assert in_grams(degrees, "d", "expanded_u") == {
        key: pytest.approx(numbers, rel=1e-6, abs=1e-11) for key, numbers in expected.items()
    }
    for name in ("in_reference", "equivalent"):
        flags = [
            {(p or "", lab): x for p, lab, x in one["point", "lab", name].rows()}
            for one in (evaluated, degrees)
        ]
        assert flags[0] == flags[1]
