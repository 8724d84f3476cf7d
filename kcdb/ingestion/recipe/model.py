"""The recipe, ``comparison.toml``: which table holds what, and which methods apply."""

import re
from contextlib import suppress
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, ValidationError, model_validator

from kcdb.analysis.links import methods as links
from kcdb.errors import InputError
from kcdb.ingestion.report.sections import ReportSections
from kcdb.stats.estimators import DEFAULT, GIVEN, NAMES, estimator
from kcdb.stats.methods import CALIBRATION, DESIGNS, REFERENCE_METHODS, check_method
from kcdb.stats.vectors import METHODS as COMPLEX_METHODS
from kcdb.tables.description import ResultTable, Schedule, Section

# The newest format of recipes. It says how tables, rows and columns are counted.
FORMAT = 2
# The methods that fit the results, and so settle each DoE's uncertainty.
_FITS = ("gls", *DESIGNS)
_WITH_PRINTED_DOES = {
    "value",
    "u",
    "stability_in",
    "same_lab_correlation",
    "correlations",
    "shared",
}
_LINK_KEYS = {"to", "method", "labs", "artefact", "points", "terms"}


def _check(*rules: tuple[object, str]) -> None:
    """Refuse the first broken rule. Each is given as whether it is broken, and its advice."""
    for is_broken, rule in rules:
        if is_broken:
            raise InputError("recipe-keys-conflict", "{rule}", rule=rule)


def _has_quality(method: str, quality: str) -> bool:
    """Tell whether a method is an estimator that declares a quality."""
    return method in NAMES and bool(getattr(estimator(method), quality))


def _methods_with(quality: str) -> str:
    return " or ".join(f'"{name}"' for name in NAMES if _has_quality(name, quality))


def _identifier(text: str) -> str:
    if not any(map(str.isalnum, text)) or not text.isprintable() or "->" in text or "<-" in text:
        raise InputError(
            "bad-identifier", 'write an identifier on one line, without arrows, such as "CCM.M-K1"'
        )
    return text.strip()


def _method(name: str) -> str:
    check_method(name, REFERENCE_METHODS)
    return name


def _link_method(name: str) -> str:
    return links.link_method(name).name


def _is_form(block: dict[str, Any]) -> bool:
    return "*" in str(block.get("file")) and not block.keys() & {"value", "u", "expanded_u"}


def _reason(text: str) -> str:
    if not text.strip():
        raise InputError("reason-empty", "say why, since the report will show it")
    return " ".join(text.split())


def _pin(text: str) -> str:
    if not re.fullmatch(r"[0-9a-f]{8}(-[0-9a-f]{8}){3}: .*", text):
        raise InputError(
            "not-a-pin",
            "this is not a pin. If it is a key, move it to its section. Otherwise delete it.",
        )
    return text


Identifier = Annotated[str, AfterValidator(_identifier)]
Coefficient = Annotated[float, Field(ge=-1, le=1)]


class LabNames(Section):
    country: str = ""
    full_name: str | None = None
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
    method: Annotated[str, AfterValidator(_method)] = DEFAULT
    labs: list[str] | None = Field(default=None, min_length=1)
    exclude: list[str] = []
    scatter: bool = False
    seed: int = Field(default=1, ge=0, lt=2**31)
    replicates: int | None = Field(default=None, ge=1_000, le=2_000_000)
    value: str | dict[str, str] | None = None
    u: str | dict[str, str] | None = None
    same_lab_correlation: Coefficient | dict[str, Annotated[float, Field(ge=0, le=1)]] = 0
    correlations: list[Correlation] = []
    shared: dict[str, Shared] = {}
    weights: Literal["result", "equal", "cutoff"] = "result"
    stability_in: Literal["pairs", "results"] | None = None

    @model_validator(mode="after")
    def _check_options(self) -> Self:
        method, keys = self.method, self.model_fields_set
        if {"seed", "replicates"} & keys and not _has_quality(method, "is_random"):
            _check((True, f"seed and replicates need method = {_methods_with('is_random')}"))
        _check(
            (
                self.scatter and not _has_quality(method, "is_inverse_variance"),
                'scatter needs method = "weighted-mean"',
            ),
            ("weights" in keys and method != "network", 'weights needs method = "network"'),
        )
        return self


class Doe(Section):
    inside: Literal["correlated", "independent"] | None = None
    outside: Literal["independent", "correlated", "own"] = "independent"
    between_lab: bool = True
    leave_one_out: bool = False
    exclude: list[str] = []


class Pairs(Section):
    use: list[str] = []


class Exclude(Section):
    lab: str | Annotated[list[str], Field(min_length=1)]
    points: list[str] = []
    artefacts: list[str] = []
    runs: list[str] = []
    reason: Annotated[str, AfterValidator(_reason)]


class Form(Section):
    labs: list[str] = []
    points: list[str] = []
    artefacts: list[str] = []
    u_unit: str | None = None
    note: str | None = None

    def columns(self) -> dict[str, Any]:
        """Return the keys of a block of results that reads kcdb's own form."""
        keys: dict[str, Any] = {"lab": "Laboratory"}
        if self.artefacts:
            keys["artefact"] = {"column": "Artefact"}
        if self.points:
            keys["point"] = "Point"
        return keys | {
            "value": {"column": "Value", "unit_column": "Unit"},
            "expanded_u": {"column": "Expanded uncertainty", "unit_column": "Unit of uncertainty"},
            "k": "Coverage factor",
            "dof": "Degrees of freedom",
            "date": "Date",
        }


class Drift(Section):
    per_year: str | None = None
    per_year_u: str | None = None
    fit: bool = False
    to: date
    added_to: Literal["result", "reference"] = "result"

    @model_validator(mode="after")
    def _check_options(self) -> Self:
        _check(
            (
                self.fit and {"per_year", "per_year_u", "added_to"} & self.model_fields_set,
                "fit = true finds the drift itself: remove per_year, per_year_u and added_to",
            ),
            (
                not self.fit and self.per_year is None,
                "give per_year, or fit = true to find the drift from repeated results",
            ),
        )
        return self


class Overall(Section):
    artefacts: list[str] = Field(min_length=2)
    name: str = "overall"
    correlation: float = Field(default=1, ge=0, le=1)


class Link(Section):
    to: Identifier
    method: Annotated[str, AfterValidator(_link_method)] = links.DEFAULT
    labs: list[str] = []
    artefact: str | dict[str, str] | None = None
    points: dict[str, str] | None = None
    weights: Literal["difference", "doe", "result", "equal"] = "difference"
    terms: Literal["relative", "absolute"] | None = None
    uncertainty: bool = True
    extra_u: str | None = None
    quoted: list[ResultTable] = []

    @model_validator(mode="after")
    def _check_options(self) -> Self:
        method = links.link_method(self.method)
        unused = sorted(self.model_fields_set - _LINK_KEYS - method.keys)
        _check(
            (
                method.is_computed and not self.labs,
                'name the labs that took part in both, as in labs = ["A", "B"]',
            ),
            *(
                (True, f'{key} has no meaning with method = "{self.method}"; remove it')
                for key in unused
            ),
        )
        return self


class Recipe(ReportSections):
    format: int | None = Field(default=None, ge=1, le=FORMAT)
    identifier: Identifier
    unit: str = Field(min_length=1)
    status: Literal["draft-a", "draft-b", "final"] = "final"
    title: str | None = None
    quantity: str | None = None
    citation: str | None = None
    documents: dict[str, str] = {}
    point: str | None = None
    period: str | None = None
    relative_to: Literal["auto", "reference", "nominal", "none"] = "auto"
    labs: dict[str, LabNames] = {}
    artefacts: dict[str, Artefact] = {}
    form: Form | None = None
    results: list[ResultTable] = []
    degrees: list[ResultTable] = []
    schedule: list[Schedule] = []
    reference: Reference = Reference()
    exclude: list[Exclude] = []
    doe: Doe = Doe()
    pairs: Pairs = Pairs()
    drift: Drift | None = None
    overall: Overall | None = None
    link: Link | None = None
    inferred: dict[str, str] = {}
    pins: dict[str, Annotated[str, AfterValidator(_pin)]] = {}

    @model_validator(mode="before")
    @classmethod
    def _read_own_forms(cls, keys: Any) -> Any:
        """Give a block of results that has a wildcard, and no columns, those of the form."""
        blocks = keys.get("results")
        # Whatever is wrong with these keys is told when they are validated.
        with suppress(ValidationError):
            if isinstance(blocks, list) and all(isinstance(block, dict) for block in blocks):
                columns = Form.model_validate(keys.get("form", {})).columns()
                return keys | {"results": [columns | b if _is_form(b) else b for b in blocks]}
        return keys

    @property
    def has_own_references(self) -> bool:
        """Whether a column gives the reference value of each lab's own artefact."""
        return any(table.reference for table in self.results)

    @property
    def is_complex(self) -> bool:
        return any(table.is_complex for table in (*self.results, *self.degrees))

    @property
    def reference_method(self) -> str:
        """The method as the record holds it: "published" where only DoEs were printed."""
        if self.degrees:
            return "published"
        is_implied = self.has_own_references and "method" not in self.reference.model_fields_set
        return GIVEN if is_implied else self.reference.method

    @property
    def is_pooled(self) -> bool:
        """Whether labs are compared across all artefacts, at one overall point."""
        return self.has_own_references or self.reference_method in (*DESIGNS, CALIBRATION)

    @model_validator(mode="after")
    def _check_reference(self) -> Self:
        method, reference, drift = self.reference_method, self.reference, self.drift
        keys, doe = reference.model_fields_set, self.doe.model_fields_set
        is_fitted = bool(drift and drift.fit)
        is_mean = _has_quality(method, "is_inverse_variance")
        _check(
            (
                bool(self.results) == bool(self.degrees),
                "give [[results]], or [[degrees]] if only DoEs were printed, but not both",
            ),
            (
                self.degrees and (keys - _WITH_PRINTED_DOES or drift),
                "printed DoEs are taken as they are: remove [drift] and [reference]'s method",
            ),
            (
                self.degrees and self.exclude,
                "printed DoEs have no reference value to [[exclude]] from",
            ),
            (
                keys & {"value", "u"} and method not in (GIVEN, "published"),
                'a given reference value needs method = "external" under [reference]',
            ),
            (
                method == GIVEN and not self.has_own_references and not {"value", "u"} <= keys,
                'method = "external" needs value and u, or a column of reference values',
            ),
            (
                self.has_own_references
                and (
                    method != GIVEN
                    or keys & {"value", "u"}
                    or not all(table.reference for table in self.results)
                ),
                "a column of reference values must be in every table of [[results]], and takes "
                "the place of [reference]'s method, value and u",
            ),
            (
                reference.stability_in and not any(a.stability for a in self.artefacts.values()),
                "stability_in needs stability under [artefacts.NAME]",
            ),
            (
                (method in (*_FITS, CALIBRATION, "published") or is_fitted) and doe - {"exclude"},
                "[doe] can only exclude labs here, since the method settles each DoE",
            ),
            (
                method == "line" and (doe & {"between_lab", "leave_one_out"}),
                'between_lab and leave_one_out have no meaning with method = "line"',
            ),
            (
                (self.doe.inside == "correlated" and method == "line")
                or (self.doe.outside == "correlated" and not is_mean),
                '"correlated" under [doe] is the rule of the weighted mean',
            ),
            (
                self.doe.leave_one_out and (doe & {"inside", "outside"} or reference.scatter),
                "leave_one_out settles each DoE: remove inside, outside and scatter",
            ),
            (
                drift and drift.added_to == "reference" and not is_mean,
                'added_to = "reference" needs the weighted mean',
            ),
            (
                is_fitted and (reference.scatter or not (is_mean or method in _FITS)),
                'a fitted drift needs method = "weighted-mean" without scatter, "gls", "loops" or '
                '"network"',
            ),
            (
                self.overall and self.is_pooled,
                "this method compares the labs across all artefacts itself: remove [overall]",
            ),
        )
        return self

    @model_validator(mode="after")
    def _check_measurand(self) -> Self:
        method, reference = self.reference_method, self.reference
        tables, quoted = (*self.results, *self.degrees), self.link.quoted if self.link else []
        _check(
            (
                any(bool(table.response) != (method == CALIBRATION) for table in tables),
                f'method = "{CALIBRATION}" goes with response and response_u in every table of '
                "[[results]]",
            ),
            (
                self.period and (method in ("line", CALIBRATION) or self.is_complex),
                "period cannot be used with a line, nor with complex results",
            ),
            (
                any(table.magnitudes for table in (*self.results, *quoted)),
                "magnitudes is for a table under [[degrees]]",
            ),
            (
                any(table.is_complex or table.response for table in quoted),
                "[[link.quoted]] takes real DoEs",
            ),
        )
        if not self.is_complex:
            return self
        unfit = {
            "[drift]": self.drift,
            "[overall]": self.overall,
            "[[link.quoted]]": quoted,
            "reference.scatter": reference.scatter,
            "reference.shared": reference.shared,
            "a key under [doe] other than exclude": self.doe.model_fields_set - {"exclude"},
            'stability = "repeats"': any(a.stability == "repeats" for a in self.artefacts.values()),
            'link.terms = "relative"': self.link and self.link.terms == "relative",
            "reference.value": reference.value,
        }
        _check(
            (
                not all(table.is_complex for table in tables),
                "if one table has complex results, all must have: add value_imag or phase",
            ),
            (
                method not in (*COMPLEX_METHODS, "published"),
                'complex results need method = "weighted-mean" or "mean"',
            ),
            *((used, f"{key} cannot be used with complex results") for key, used in unfit.items()),
        )
        return self

    @model_validator(mode="after")
    def _check_link(self) -> Self:
        link = self.link and links.link_method(self.link.method)
        is_fit = link and link.fits_results
        _check(
            (
                not is_fit and any(artefact.constraint_u for artefact in self.artefacts.values()),
                'constraint_u needs a link with method = "gls"',
            )
        )
        if not (link and self.link):
            return self
        _check(
            (
                not link.is_computed and not self.degrees,
                f'a link with method = "{link.name}" needs the linked DoEs under [[degrees]]',
            ),
            (
                link.needs_method not in (None, self.reference_method),
                f'this link needs [reference] method = "{link.needs_method}" too',
            ),
            (
                is_fit and (self.exclude or self.reference.model_fields_set & {"labs", "exclude"}),
                "a GLS link fits every result; to leave a lab out, name it in its table's skip",
            ),
            (
                is_fit and self.drift and self.drift.fit,
                'a fitted drift needs a link with method = "offset"',
            ),
            (
                is_fit and self.overall and self.overall.correlation < 1,
                "the artefacts share a GLS link's uncertainty, so overall.correlation must be 1",
            ),
            (
                self.doe.leave_one_out,
                "leave_one_out gives each lab another reference value, so its DoEs cannot be "
                "linked: remove it or [link]",
            ),
        )
        return self
