"""For each key of a recipe, a small comparison in which that key must change an answer."""

from copy import deepcopy
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import openpyxl

import kcdb

ABSENT = object()

FILES = {
    "r.csv": """\
lab,name,value,other,u,wide,k,at,item,run,dof,day,flag,ref,uref,sent
A,P,100.0,200.1,0.10,0.30,2,1 kg,X,1,4,2020-01-10,yes,100.0,0.05,2019-05-20
B,Q,100.9,200.7,0.20,0.50,3,1 kg,X,1,9,2020-07-10,no,100.5,0.06,2019-06-20
C,R,99.5,199.2,0.15,0.40,2,1 kg,X,1,6,2021-01-10,yes,99.9,0.07,2019-07-20
D,S,101.6,200.4,0.30,0.70,2,1 kg,X,2,8,2021-06-10,yes,101.0,0.08,2019-08-20
""",
    "s.csv": "lab,value,u\nA,100.3,0.1\nB,100.1,0.2\nC,99.0,0.3\nE,100.6,0.4\n",
    "two.md": "|lab|value|u|\n|-|-|-|\n|A|1.0|0.1|\n|B|1.2|0.1|\n\n"
    "|lab|value|u|\n|-|-|-|\n|A|2.0|0.1|\n|B|2.2|0.1|\n",
    "marks.csv": "lab;value;u\nA;1,200;1\nB;1,300;2\n",
    "days.csv": "lab,value,u,day\nA,1.0,0.1,01/02/2020\nB,1.2,0.1,03/04/2020\n",
    "coded.csv": "lab,value,u\nMünz,1.0,0.1\nB,1.2,0.1\n".encode("cp1252"),
    "across.csv": "lab,A,B\nvalue,1.0,1.2\nu,0.1,0.2\n",
    "groups.csv": "at,A,,B,,C,\n1 kg,1.0,0.1,1.2,0.1,1.1,0.2\n2 kg,2.0,0.1,2.2,0.1,2.1,0.2\n",
    "shifted.csv": "lab,value,u,lab,value,u\nA,1.0,0.1,B,1.2,0.1\nC,1.1,0.1,D,1.3,0.1\n",
    "blocks.csv": "1 kg,,\nA,1.0,0.1\nB,1.2,0.1\n,,\n2 kg,,\nA,2.0,0.1\nB,2.2,0.1\n",
    "merged.csv": "lab,at,value,u\nA,1 kg,1.0,0.1\n,2 kg,2.0,0.1\nB,1 kg,1.1,0.1\n,2 kg,2.2,0.1\n",
    "again.csv": "lab,value,u\nA,100.0,0.1\nB,100.2,0.1\nA,100.5,0.1\n",
    "factors.csv": "lab,value,u,k\nA,1.0,0.1,2\nB,1.2,0.1,\n",
    "named.csv": "lab,value,u,first,second\nA,1.0,0.1,g,mg\nB,1.2,0.1,g,mg\n",
    "items.csv": """\
lab,item,value,u,day
A,X,100.0,0.1,2020-01-10
B,X,100.3,0.2,2020-06-10
C,X,99.8,0.3,2020-09-10
A,Y,100.4,0.1,2020-01-10
B,Y,100.9,0.2,2020-06-10
C,Y,100.1,0.3,2020-09-10
A,Z,100.2,0.1,2020-01-10
B,Z,100.1,0.2,2020-06-10
C,Z,100.7,0.3,2020-09-10
""",
    "pilot.csv": "lab,value,u,day\nA,100.0,0.1,2020-01-10\nB,100.3,0.2,2020-06-10\n"
    "C,100.2,0.3,2020-09-10\nA,100.8,0.1,2021-01-10\n",
    "range.csv": "lab,at,value,u\n"
    + "".join(
        f"{lab},{p} MPa,{2 + n * 1e-4 + p * p * 1e-5:.5f},0.0001\n"
        for n, lab in enumerate("AB")
        for p in (1, 2, 3, 4)
    ),
    "printed.csv": "lab,second,d,U,part,at,item,run\nA,B,0.11,0.21,Mass,1 MPa,X,\n"
    "B,C,0.72,0.38,air,2 MPa,Y,\n",
    "budget.csv": "lab,part,other,u,wide\nA,Mass,One,0.05,0.06\nA,air,Two,0.04,0.03\n",
    "side.csv": "lab,value,U\nA,2.0001,0.0002\nB,2.0002,0.0002\n",
    "sent-A.csv": "Laboratory,Point,Artefact,Value,Unit,Expanded uncertainty,Unit of uncertainty,"
    "Coverage factor,Degrees of freedom,Date\nA,1 kg,X,1.0,g,0.2,g,2,,\n",
    "runs.csv": "run,d\n1,0.1\n",
}

RESULTS = {"file": "r.csv", "lab": "lab", "value": "value", "u": "u"}
WIDE = {"file": "r.csv", "lab": "lab", "value": "value", "expanded_u": "u", "k": 2}
TARGETS = {
    "ROOT": {"unit": "g", "results": [RESULTS | {"file": "s.csv"}]},
    "ITEMS": {
        "unit": "g",
        "results": [RESULTS | {"file": "items.csv", "artefact": {"column": "item"}}],
    },
    "RANGE": {"unit": "g", "results": [RESULTS | {"file": "range.csv", "point": "at"}]},
}


def columns(method, names, **options):
    def ask(store, name):
        return getattr(store, method)(name, **options).select(names.split()).rows()

    return ask


READ = columns("results", "lab run artefact point value u dof date in_reference has_doe")
DOES = columns("doe", "lab run artefact point d expanded_u d_ppm")
PAIRS = columns("matrix", "lab_a lab_b d expanded_u")
AUDIT = columns("audit", "lab run other_lab point artefact printed computed status", all=True)
CITED = columns("results", "table citation")
BUDGET = columns("budget", "lab component u", detail=True)
CLAIMS = columns("cmc", "lab claim_expanded_u")
FITTED = columns("distortion", "lab s0 reported_s0 reported_lambda en_s0")
FACTS = columns("attributes", "lab topic name text")


def listed(column):
    return lambda store, name: store.comparisons().filter(comparison=name)[column].to_list()


def lab_listed(lab, column):
    return lambda store, _: store.labs(lab=lab)[column].to_list()


def noted(store, name):
    return store.audit(name, all=True)["note"].to_list()


def blank_forms(store, name):
    folder = Path(store.revisions(name)["path"][-1]).parent
    paths = kcdb.form(folder, folder / "forms")["path"] if "form =" in recipe_in(folder) else []
    return [list(openpyxl.load_workbook(path).active.values) for path in paths]


def recipe_in(folder):
    return (folder / "comparison.toml").read_text("utf-8")


@dataclass
class Case:
    """The key at ``path`` is ``before`` in one store, and ``after`` in the other."""

    path: str
    after: object
    before: object = ABSENT
    base: dict = field(default_factory=dict)
    ask: object = DOES

    def recipe(self, changed):
        recipe = deepcopy({"unit": "g", "results": [RESULTS], **self.base})
        *parents, key = self.path.split(".")
        place = recipe
        for step in parents:
            place = place[int(step)] if step.isdecimal() else place.setdefault(step, {})
        value = self.after if changed else self.before
        if value is not ABSENT:
            place[key] = value
        return {name: given for name, given in recipe.items() if given not in ({}, [])}


def table(key, after, before=ABSENT, like=RESULTS, ask=READ, top=None, **more):
    base = {"results": [like | more], **(top or {})}
    return Case(f"results.0.{key}", after, before, base, ask)


def under(section, base, ask, top=None):
    """Return a maker of cases for the keys of one section."""

    def case(key, after, before=ABSENT, *, ask=ask, top=top, **more):
        keys = {name: one for name, one in (base | more).items() if one is not None}
        listed = section.endswith(".0")
        given = {section.removesuffix(".0"): [keys] if listed else keys}
        return Case(f"{section}.{key}", after, before, (top or {}) | given, ask)

    return case


def results(**more):
    return {"results": [RESULTS | more]}


DATED = results(date="day")
ITEMS = results(file="items.csv", artefact={"column": "item"})
RANGE = results(file="range.csv", point="at")
AGAIN = results(file="again.csv", repeats=True)
GLS = {"reference": {"method": "gls"}}
LINK = {"to": "ROOT", "labs": ["A", "B"]}
DRIFT = {"per_year": "0.2 g", "to": date(2020, 6, 1)}
GROUPS = {"file": "groups.csv", "lab": {"row": 1, "from_column": 2}, "point": 1, "value": 2, "u": 3}
SIDES = {**WIDE, "expanded_u_neg": "u", "expanded_u_pos": "wide"}
del SIDES["expanded_u"]
OWN = {"reference": {"method": "external"}}
WITH_OWN = RESULTS | {"reference": "ref", "reference_expanded_u": "uref", "reference_k": 2}
PRINTED = {"file": "printed.csv", "lab": "lab", "values": {"d": "d"}}
PAIR = {"other_lab": "second", "values": {"pair_d": "d"}}
STATED = {"section": "Section 1", "values": {"d": "0.11 g"}, "lab": "A"}
DISTORTION = {"file": "side.csv", "lab": "lab", "name": "s0", "value": "value"}
AREAS = RANGE | {"unit": "mm²"}
LACKS = {"unprinted": {"weights": "Not printed."}}
SECOND = {"documents": {"paper": "A paper."}}
PARTS = columns("results", "value u value_imag u_imag r_imag")
IMAGINARY = {"value_imag": "other", "u_imag": "u"}
DEGREES = {"column": "other", "unit": "deg"}
POLAR = {"phase": DEGREES, "phase_u": "u"}
ON_LINE = {"reference": {"method": "calibration-line"}}

exclude = under(
    "exclude.0", {"lab": "A", "reason": "Lost."}, columns("decisions", "lab point reason")
)
form = under("form", {"labs": ["A"]}, blank_forms, {"results": [{"file": "sent-*.csv"}]})
reference = under("reference", {}, DOES)
doe = under("doe", {}, DOES)
drift = under("drift", DRIFT, DOES, DATED)
overall = under("overall", {"artefacts": ["X", "Y"]}, DOES, ITEMS)
link = under("link", LINK, DOES)
schedule = under("schedule.0", {"file": "r.csv", "lab": "lab", "date": "day"}, READ)
published = under("published.0", PRINTED, AUDIT)
stated = under("stated.0", STATED, AUDIT)
budgets = under("budgets.0", {"file": "budget.csv", "lab": 1, "component": 2, "u": 4}, BUDGET)
cmcs = under("cmcs.0", {"file": "r.csv", "lab": "lab", "expanded_u": "wide"}, CLAIMS)
distortion = under("distortion.0", DISTORTION, FITTED, AREAS)
attributes = under(
    "attributes.0", {"file": "r.csv", "lab": "lab", "topic": "kit", "values": {"a": "name"}}, FACTS
)


def whole(section, maker):
    """The case of a section that is there or not."""
    like = maker("", None)
    base = {name: given for name, given in like.base.items() if name != section}
    return Case(section, like.base[section], ABSENT, base, like.ask)


def correlated(path, after, before=ABSENT, top=None, **reference):
    return Case(path, after, before, (top or {}) | {"reference": {"method": "gls", **reference}})


CASES = [
    Case("identifier", "NAMED-2", "NAMED-1", ask=lambda store, _: DOES(store, "NAMED-2")),
    Case("format", 1, 99),
    Case("pins", {"results[1]": "00000000-00000000-00000000-00000000: A"}, {"results[1]": "A"}),
    Case("unit", "mg", "g", results(value={"column": "value", "unit": "g"}), READ),
    Case("title", "Mass", ask=listed("title")),
    Case("quantity", "mass", ask=listed("quantity")),
    Case("citation", "A report.", ask=CITED),
    Case("documents", {"paper": "Two."}, {"paper": "One."}, results(document="paper"), CITED),
    Case("point", "1 kg"),
    Case("relative_to", "none"),
    Case("results", [RESULTS | {"file": "s.csv"}], [RESULTS]),
    Case("degrees", [RESULTS | {"file": "s.csv"}], [RESULTS], {"results": []}),
    Case(
        "inferred",
        {"k": "The text says so."},
        base={"results": [WIDE]},
        ask=columns("explain", "detail", lab="A"),
    ),
    Case("status", "draft-b", ask=listed("stage")),
    Case("period", "1 g"),
    whole("exclude", exclude),
    exclude("lab", "B"),
    exclude("reason", "Late."),
    exclude("points", ["1 MPa"], top=RANGE),
    exclude("artefacts", ["X"], top=ITEMS),
    exclude("runs", ["2"], top=AGAIN),
    whole("form", form),
    form("labs", ["B"]),
    form("points", ["1 kg"]),
    form("artefacts", ["X"]),
    form("u_unit", "mg"),
    form("note", "Weigh twice."),
    table("lab.file_name", True, False, lab={}, file="sent-A.csv", value=4, u=6),
    # Complex results, and responses.
    table("value_imag", "wide", ask=PARTS, **IMAGINARY),
    table("u_imag", "wide", ask=PARTS, **IMAGINARY),
    table("r_imag", "uref", ask=PARTS, **IMAGINARY),
    table("expanded_u_imag", "wide", "u", WIDE, PARTS, value_imag="other"),
    table("phase", DEGREES | {"column": "ref"}, ask=PARTS, **POLAR),
    table("phase_u", "wide", ask=PARTS, **POLAR),
    table("r_phase", "uref", ask=PARTS, **POLAR),
    table("phase_expanded_u", "wide", "u", WIDE, PARTS, phase=DEGREES),
    table("response", "other", ask=DOES, top=ON_LINE, response="ref", response_u="uref"),
    table("response_u", "wide", ask=DOES, top=ON_LINE, response="ref", response_u="uref"),
    Case(
        "degrees.0.magnitudes",
        True,
        base={"results": [], "degrees": [RESULTS]},
        ask=columns("methods", "topic"),
    ),
    # Where a thing stands.
    table("file", "s.csv"),
    table("table", 2, 1, file="two.md"),
    table("page", 2, 1, file="pages.pdf"),
    table("label", "Table 9", ask=CITED),
    table("document", "paper", ask=CITED, top=SECOND),
    table("encoding", "cp1252", "cp1251", file="coded.csv"),
    table("decimal", ",", ".", file="marks.csv"),
    table("date_order", "dmy", "mdy", file="days.csv", date="day"),
    table("rows", [2, 3]),
    table("transpose", True, file="across.csv"),
    table("blocks", True, file="blocks.csv", lab=1, value=2, u=3, point={"row": 1, "column": 1}),
    table("repeat", 2, like=GROUPS),
    table("repeat_to", 5, like=GROUPS, repeat=2),
    table("repeat_from", 1, file="shifted.csv", repeat=3, lab=1, value=2, u=3),
    table("fill_down", True, file="merged.csv", point="at"),
    table("lab", "name"),
    table("run", "run"),
    table("point", "at"),
    table("artefact", "X"),
    table("skip", ["D"]),
    table("value", "other"),
    table("units", {"1 kg": "mg"}, point="at"),
    table("u", "wide"),
    table("expanded_u", "wide", like=WIDE),
    table("expanded_u_neg", "uref", like=SIDES, ask=columns("results", "expanded_u_neg")),
    table("expanded_u_pos", "uref", like=SIDES, ask=columns("results", "expanded_u_pos")),
    table("k", "k", like=WIDE),
    table("systematic_u", "uref", ask=columns("results", "systematic_u")),
    table("use_k", 3.0, like=WIDE),
    table("reference", "other", like=WITH_OWN, ask=DOES, top=OWN),
    table("reference_u", "wide", "uref", ask=DOES, top=OWN, reference="ref"),
    table("reference_expanded_u", "wide", like=WITH_OWN, ask=DOES, top=OWN),
    table("reference_k", 3, like=WITH_OWN, ask=DOES, top=OWN),
    table("dof", "dof", ask=columns("doe", "expanded_u", coverage=0.95)),
    table("date", "day"),
    table("include", "flag", ask=DOES),
    table("exclude", "flag", ask=DOES),
    table("repeats", True, file="again.csv"),
    Case("results.1.in_reference", False, base={"results": [RESULTS, RESULTS | {"lab": "name"}]}),
    Case("results.1.doe", False, base={"results": [RESULTS, RESULTS | {"lab": "name"}]}),
    table("value.column", 4, value={"column": 3}),
    table(
        "point.row",
        5,
        point={"row": 1, "column": 1},
        file="blocks.csv",
        rows=[2, 3],
        lab=1,
        value=2,
        u=3,
    ),
    table("point.text", "2 kg", point={"text": "1 kg"}),
    table("lab.from_column", 2, 4, like=GROUPS, repeat=2),
    table("point.remove", "k", point={"column": "at"}),
    table("u.unit", "mg", u={"column": "u"}),
    table(
        "u.unit_column", 5, 4, file="named.csv", u={"column": 3}, value={"column": 2, "unit": "g"}
    ),
    table("u.relative", True, False, top={"unit": "1"}, u={"column": "u", "unit": "%"}),
    table("k.default", 3.0, 2.0, like=WIDE, file="factors.csv", k={"column": "k"}),
    table("value.subtract", "100", value={"column": "value"}),
    whole("schedule", schedule),
    schedule("lab", "name", top=results(lab="name"), lab="lab"),
    schedule("date", "sent"),
    # Labs. Their names hold for the whole store, so each case has its own.
    Case("labs", {"Main": {"misprinted": ["A"]}}),
    Case(
        "labs.Solo.country",
        "PT",
        base=results(lab={"text": "Solo"}, rows=[2, 2]),
        ask=lab_listed("Solo", "country"),
    ),
    Case(
        "labs.Named.full_name",
        "The lab",
        base=results(lab={"text": "Named"}, rows=[2, 2]),
        ask=lab_listed("Named", "full_name"),
    ),
    Case("labs.Heir.formerly", ["Old"], base=results(lab={"text": "Old"}, rows=[2, 2])),
    Case("labs.Short.also", ["Long"], base=results(lab={"text": "Long"}, rows=[2, 2])),
    Case("labs.Right.misprinted", ["A"]),
    Case("labs.Pilot.runs", {"A": "1", "B": "2"}),
    # Methods.
    Case("artefacts", {"X": {}}),
    Case("artefacts.X.nominal", "50 g", "100 g", {"relative_to": "nominal"}),
    Case("artefacts.X.stability", "0.2 g", ask=PAIRS),
    Case("artefacts.X.constraint_u", "0.2 g", base=GLS | {"link": LINK | {"method": "gls"}}),
    Case("reference", {"method": "mean"}),
    reference("method", "dl"),
    reference("labs", ["A", "B"]),
    reference("exclude", ["A"]),
    reference("scatter", True),
    reference("seed", 2, method="median", replicates=1000),
    reference("replicates", 2000, 1000, method="median"),
    reference("value", "100 g", "99 g", method="external", u="0.1 g"),
    reference("u", "0.2 g", "0.1 g", method="external", value="100 g"),
    reference("stability_in", "results", "pairs", top={"artefacts": {"X": {"stability": "0.2 g"}}}),
    reference("weights", "equal", top=ITEMS, method="network"),
    correlated("reference.same_lab_correlation", 0.5, top=AGAIN),
    correlated("reference.correlations", [{"labs": ["A", "B"], "r": 0.5}]),
    correlated("reference.correlations.0.r", 0.2, correlations=[{"labs": ["A", "B"], "r": 0.5}]),
    correlated(
        "reference.correlations.0.labs", ["A", "C"], correlations=[{"labs": ["A", "B"], "r": 0.5}]
    ),
    correlated("reference.shared", {"scale": {"u": "0.05 g", "labs": ["A", "B"]}}),
    correlated(
        "reference.shared.scale.u", "0.08 g", shared={"scale": {"u": "0.05 g", "labs": ["A", "B"]}}
    ),
    correlated("reference.shared.scale.labs", ["A", "B"], shared={"scale": {"u": "0.05 g"}}),
    correlated(
        "reference.shared.scale.artefact",
        "X",
        top=ITEMS,
        shared={"scale": {"u": "0.05 g", "labs": ["A", "B"]}},
    ),
    Case("doe", {"exclude": ["A"]}),
    doe("inside", "independent"),
    doe("outside", "own", top={"reference": {"exclude": ["D"]}}),
    doe("between_lab", False, top={"reference": {"method": "dl"}}),
    doe("leave_one_out", True),
    doe("exclude", ["A"]),
    Case("pairs", {"use": ["A#2"]}, base=AGAIN, ask=PAIRS),
    Case("pairs.use", ["A#2"], ["A#"], AGAIN, PAIRS),
    whole("drift", drift),
    drift("per_year", "0.4 g"),
    drift("per_year_u", "0.1 g"),
    drift("to", date(2021, 6, 1), ask=columns("reference", "value")),
    drift("added_to", "reference", per_year_u="0.1 g"),
    Case(
        "drift.fit",
        True,
        base=results(file="pilot.csv", date="day") | {"drift": {"to": DRIFT["to"]}},
    ),
    whole("overall", overall),
    overall("artefacts", ["X", "Z"]),
    overall("name", "both"),
    overall("correlation", 0.5),
    whole("link", link),
    link("to", "ITEMS", ask=listed("family"), top={"title": "Moved"}, artefact="X"),
    link("method", "gls", top=GLS),
    link("labs", ["A", "C"]),
    link("artefact", "Y", "X", to="ITEMS"),
    link("points", {"1 MPa": "2 MPa"}, top=RANGE, to="RANGE"),
    link("weights", "equal"),
    link("terms", "relative", "absolute", top=results(value="other")),
    link("uncertainty", False),
    link("extra_u", "0.2 g"),
    link("quoted", [{"file": "printed.csv", "lab": "lab", "value": "d", "u": "U"}]),
    # What else a report prints.
    whole("published", published),
    published("lab", "second"),
    published("run", {"text": "2"}, top=AGAIN, rows=[2, 2]),
    published("point", "at", {"text": "1 MPa"}, top=RANGE),
    published("artefact", {"column": "item"}, "X", top=ITEMS),
    published("means", {"A": "C"}),
    published("values", {"expanded_u": "U"}),
    published("basis", "linked", top={"link": LINK}),
    published("k", 3.0, values={"expanded_u": "U"}),
    published("lacks", "weights", top=LACKS),
    published("other_lab", {"text": "D"}, "second", values={"pair_d": "d"}),
    published("sign", "other_lab - lab", **PAIR),
    published("lab_of", "ROOT", top={"link": LINK}, basis="linked"),
    published("other_lab_of", "ROOT", top={"link": LINK}, **PAIR),
    published(
        "side_point",
        True,
        top=RANGE,
        file="side.csv",
        point={"text": "0 MPa"},
        values={"result": "value", "result_expanded_u": "U", "expanded_u": "U"},
    ),
    published("example", True),
    Case(
        "unprinted",
        {"weights": "Lost."},
        LACKS["unprinted"],
        {"published": [PRINTED | {"lacks": "weights"}]},
        noted,
    ),
    whole("stated", stated),
    stated("section", "Section 2", ask=columns("audit", "table", all=True)),
    stated("values", {"d": "0.5 g"}),
    stated("document", "paper", top=SECOND, ask=columns("audit", "document", all=True)),
    stated("lab", "B"),
    stated("labs", ["A", "B"], values={"chi2": "16.2"}, lab=None),
    stated("point", "2 MPa", "1 MPa", top=RANGE),
    stated("artefact", "Y", "X", top=ITEMS),
    whole("budgets", budgets),
    budgets("lab", {"text": "B"}),
    budgets("component", 3),
    budgets("u", 5),
    budgets("grouped", True),
    whole("cmcs", cmcs),
    cmcs("lab", {"text": "B"}, rows=[2, 2]),
    cmcs("expanded_u", "u"),
    cmcs("k", 3.0),
    whole("distortion", distortion),
    distortion("lab", {"text": "B"}, rows=[2, 2]),
    distortion("name", "lambda", value={"column": "value", "unit": "1/MPa"}),
    distortion("value", "U"),
    distortion("expanded_u", "value", "U", k=2),
    distortion("k", 3, 2, expanded_u="U"),
    distortion("up_to", {"A": "3 MPa"}),
    whole("attributes", attributes),
    attributes("topic", "ambient"),
    attributes("values", {"b": "item"}),
    Case("measured", {"A#": "May 2020", "A#2": "May 2021"}, base=AGAIN, ask=READ),
]
