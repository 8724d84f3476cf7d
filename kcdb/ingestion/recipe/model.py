"""The recipe, ``comparison.toml``: which table holds what, and which methods apply."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from kcdb.ingestion.recipe.layout import ResultTable, Schedule, Section
from kcdb.ingestion.report.sections import ReportSections
from kcdb.stats.conventions import Convention
from kcdb.stats.names import METHODS, check_method

REFERENCE_METHODS = (*METHODS, "line", "gls")


def _identifier(text: str) -> str:
    if not any(map(str.isalnum, text)) or not text.isprintable() or "->" in text or "<-" in text:
        raise ValueError('write an identifier on one line, without arrows, such as "CCM.M-K1"')
    return text.strip()


def _method(name: str) -> str:
    check_method(name, REFERENCE_METHODS)
    return name


Identifier = Annotated[str, AfterValidator(_identifier)]
Coefficient = Annotated[float, Field(ge=-1, le=1)]


class LabNames(Section):
    country: str = ""
    formerly: list[str] = []
    also: list[str] = []
    misprinted: list[str] = []
    runs: dict[str, str] = {}


class Artefact(Section):
    nominal: str | None = None
    stability: str | None = None
    constraint_u: str | None = None


class Correlation(Section):
    labs: list[str] = Field(min_length=2)
    r: Coefficient


class Shared(Section):
    u: str
    labs: list[str] | None = None
    artefact: str | None = None


class Reference(Section):
    method: Annotated[str, AfterValidator(_method)] = "weighted-mean"
    labs: list[str] | None = Field(default=None, min_length=1)
    exclude: list[str] = []
    scatter: bool = False
    seed: int = Field(default=1, ge=0, lt=2**31)
    replicates: int | None = Field(default=None, ge=1_000, le=2_000_000)
    value: str | dict[str, str] | None = None
    u: str | dict[str, str] | None = None
    same_lab_correlation: Coefficient = 0
    correlations: list[Correlation] = []
    shared: dict[str, Shared] = {}

    @model_validator(mode="after")
    def _options_fit_the_method(self) -> Self:
        if self.method != "gls" and (self.same_lab_correlation or self.correlations or self.shared):
            raise ValueError('correlations and shared components need method = "gls"')
        if self.method != "median" and {"seed", "replicates"} & self.model_fields_set:
            raise ValueError('seed and replicates need method = "median"')
        if self.scatter and self.method != "weighted-mean":
            raise ValueError('scatter needs method = "weighted-mean"')
        if self.method == "external" and (self.value is None or self.u is None):
            raise ValueError('method = "external" needs value and u')
        return self


class Doe(Section):
    inside: Literal["correlated", "independent"] | None = None
    outside: Literal["independent", "correlated", "own"] = "independent"
    between_lab: bool = True
    leave_one_out: bool = False
    exclude: list[str] = []


class Pairs(Section):
    use: list[str] = []


class Drift(Section):
    per_year: str
    per_year_u: str | None = None
    to: date
    added_to: Literal["result", "reference"] = "result"


class Overall(Section):
    artefacts: list[str] = Field(min_length=2)
    name: str = "overall"
    correlation: float = Field(default=1, ge=0, le=1)


class Link(Section):
    to: Identifier
    method: Literal["offset", "gls", "published"] = "offset"
    labs: list[str] = []
    artefact: str | dict[str, str] | None = None
    points: dict[str, str] | None = None
    weights: Literal["difference", "doe", "result", "equal"] = "difference"
    terms: Literal["relative", "absolute"] | None = None
    uncertainty: bool = True
    extra_u: str | None = None
    quoted: list[ResultTable] = []

    @model_validator(mode="after")
    def _options_fit_the_method(self) -> Self:
        if self.method != "published" and not self.labs:
            raise ValueError('name the labs that took part in both, as in labs = ["A", "B"]')
        unused = {"offset": set(), "gls": {"weights", "uncertainty", "extra_u"}}.get(
            self.method, {"weights", "uncertainty", "extra_u", "quoted"}
        )
        if given := sorted(unused & self.model_fields_set):
            raise ValueError(f'{given[0]} has no meaning with method = "{self.method}"; remove it')
        return self


class Recipe(ReportSections):
    identifier: Identifier
    unit: str = Field(min_length=1)
    title: str | None = None
    quantity: str | None = None
    citation: str | None = None
    documents: dict[str, str] = {}
    point: str | None = None
    relative_to: Literal["auto", "reference", "nominal", "none"] = "auto"
    labs: dict[str, LabNames] = {}
    artefacts: dict[str, Artefact] = {}
    results: list[ResultTable] = []
    degrees: list[ResultTable] = []
    schedule: list[Schedule] = []
    reference: Reference = Reference()
    doe: Doe = Doe()
    pairs: Pairs = Pairs()
    drift: Drift | None = None
    overall: Overall | None = None
    link: Link | None = None
    inferred: dict[str, str] = {}

    @property
    def reference_method(self) -> str:
        """The method as the record holds it: "published" where only DoEs were printed."""
        return "published" if self.degrees else self.reference.method

    @model_validator(mode="after")
    def _sections_fit_together(self) -> Self:
        method, link = self.reference_method, self.link.method if self.link else None
        reference, doe = self.reference.model_fields_set, self.doe.model_fields_set
        rules = [
            (
                bool(self.results) == bool(self.degrees),
                "give [[results]], or [[degrees]] if only DoEs were printed, but not both",
            ),
            (
                self.degrees and (reference - {"value", "u"} or self.drift),
                "printed DoEs are taken as they are: remove [drift] and [reference]'s method",
            ),
            (
                reference & {"value", "u"} and method not in ("external", "published"),
                'a given reference value needs method = "external" under [reference]',
            ),
            (
                link == "published" and not self.degrees,
                'a link with method = "published" needs the linked DoEs under [[degrees]]',
            ),
            (link == "gls" and method != "gls", 'a GLS link needs [reference] method = "gls" too'),
            (
                link == "gls" and reference & {"labs", "exclude"},
                "a GLS link fits every result; to leave a lab out, name it in its table's skip",
            ),
            (
                link != "gls" and any(one.constraint_u for one in self.artefacts.values()),
                'constraint_u needs a link with method = "gls"',
            ),
            (
                method in ("gls", "published") and doe - {"exclude"},
                "[doe] can only exclude labs here, since the method settles each DoE",
            ),
            (
                method == "line" and (doe & {"between_lab", "leave_one_out"}),
                'between_lab and leave_one_out have no meaning with method = "line"',
            ),
            (
                (self.doe.inside == "correlated" and method == "line")
                or (self.doe.outside == "correlated" and method != "weighted-mean"),
                '"correlated" under [doe] is the rule of the weighted mean',
            ),
            (
                self.doe.leave_one_out and (doe & {"inside", "outside"} or self.reference.scatter),
                "leave_one_out settles each DoE: remove inside, outside and scatter",
            ),
            (
                self.drift and self.drift.added_to == "reference" and method != "weighted-mean",
                'added_to = "reference" needs the weighted mean',
            ),
            (
                self.doe.leave_one_out and link,
                "leave_one_out gives each lab another reference value, so its DoEs cannot be "
                "linked: remove it or [link]",
            ),
            (
                link == "gls" and self.overall and self.overall.correlation < 1,
                "the artefacts share a GLS link's uncertainty, so overall.correlation must be 1",
            ),
        ]
        for broken, message in rules:
            if broken:
                raise ValueError(message)
        if method in METHODS:
            Convention(method, self.doe.between_lab, self.doe.leave_one_out)
        return self
