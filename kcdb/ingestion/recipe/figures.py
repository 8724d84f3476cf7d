"""The numbers that a recipe itself states, such as a drift rate or an artefact's stability."""

from collections.abc import Iterator
from typing import NamedTuple

from kcdb.errors import InputError, suggest
from kcdb.ingestion.recipe.sources import Context
from kcdb.messages import Message
from kcdb.vocabulary.quantities import parse_quantity
from kcdb.vocabulary.units.conversion import check_fraction_of, conversion, convert, is_relative
from kcdb.vocabulary.units.parsing import Unit

# Values on the measurand's scale. Every other number is a difference, and may be relative.
_LEVELS = ("nominal", "reference_value")
_SIGNED = (*_LEVELS, "drift_rate")


class _Figure(NamedTuple):
    value: float
    step: float  # the worth of its last digit
    is_relative: bool


def _read(name: str, text: str, target: Unit) -> _Figure:
    number, unit = parse_quantity(text)
    if unit is None and target.text != "1":
        raise InputError(
            "recipe-number-without-unit",
            '{text!r} has no unit. Write "{text} {unit}", or give it in ppm.',
            text=text,
            unit=target.text,
        )
    unit = unit or target
    relative = name not in _LEVELS and is_relative(unit, target)
    if relative is None:
        check_fraction_of(target)
        # Of a pure number, ppm may be a fraction or a unit. Of anything else it is a fraction.
        relative = bool(target.dimension)
        if not relative:
            raise InputError(
                "stated-relative-unclear",
                "{unit} could be relative or not here. Give the number in the comparison's unit.",
                unit=unit.text,
            )
    factor = unit.factor if relative else conversion(unit, target)
    if number.value < 0 and name not in _SIGNED:
        raise InputError(
            "stated-negative", "an uncertainty cannot be negative, but this is {text!r}.", text=text
        )
    value = convert(number.value, unit, target) if name in _LEVELS else number.value * factor
    if name == "nominal" and not value:
        raise InputError(
            "nominal-zero", "relative DoEs cannot be formed from zero. Remove this key."
        )
    return _Figure(value, number.step * factor, relative)


def _parse(context: Context, name: str, text: str, key: str) -> _Figure:
    """Read a stated number. An error names its key."""
    try:
        figure = _read(name, text, context.unit)
    except InputError as error:
        raise context.error(key, error.message) from None
    if figure.is_relative and context.recipe.is_complex:
        why = Message(
            "relative-beside-complex",
            "complex results have no relative form here. Give the number in their unit.",
        )
        raise context.error(key, why)
    return figure


def nominal(context: Context, artefact: str) -> float | None:
    """Return an artefact's nominal value, or a single printed reference value in its stead."""
    stated = context.recipe.artefacts.get(artefact)
    if stated and stated.nominal:
        return abs(
            _parse(context, "nominal", stated.nominal, f"artefacts.{artefact}.nominal").value
        )
    value = context.recipe.reference.value
    if isinstance(value, str):
        return abs(_parse(context, "reference_value", value, "reference.value").value)
    return None


def _stated(context: Context) -> Iterator[tuple[str, str | None, str, str | None, str | None]]:
    """Yield each stated number's name, text, recipe key, artefact and point."""
    recipe = context.recipe
    for artefact, stated in recipe.artefacts.items():
        context.check_artefact(artefact, f"artefacts.{artefact}")
        for name in ("nominal", "stability", "constraint_u"):
            text = getattr(stated, name)
            if (name, text) != ("stability", "repeats"):
                yield name, text, f"artefacts.{artefact}.{name}", artefact, None
    for name in ("value", "u"):
        written, key = getattr(recipe.reference, name), f"reference.{name}"
        by_point = written.items() if isinstance(written, dict) else [(None, written)]
        for at, text in by_point:
            point = None if at is None else context.point_key(at, key)
            if text and point is None and name == "value" and len(context.point_ids) > 1:
                why = Message(
                    "reference-for-each-point",
                    'give a value for each point: {{ "1 MPa" = "...", ... }}.',
                )
                raise context.error(key, why)
            yield f"reference_{name}", text, key, None, point
    for name, shared in recipe.reference.shared.items():
        key = f"reference.shared.{name}"
        if shared.artefact is not None:
            context.check_artefact(shared.artefact, key)
        yield f"shared {name}", shared.u, key, shared.artefact, None
    if recipe.drift:
        yield "drift_rate", recipe.drift.per_year, "drift.per_year", None, None
        yield "drift_rate_u", recipe.drift.per_year_u, "drift.per_year_u", None, None
    if recipe.link:
        yield "link_u", recipe.link.extra_u, "link.extra_u", None, None


def add_figures(context: Context) -> None:
    """Add the stated numbers, and the marks on those inputs that are inferred."""
    recipe, revision = context.recipe, context.revision
    inputs = {"k": "k", "date": "date"}

    def add(name: str, text: str, figure: _Figure, artefact: str | None, point: str | None) -> None:
        revision.add(
            "figure",
            figure_id=revision.count("figure") + 1,
            name=name,
            artefact=artefact,
            point_key=point,
            value=figure.value,
            value_step=figure.step,
            is_relative=figure.is_relative,
            value_text=text,
        )

    for name, text, key, artefact, point in _stated(context):
        if text is not None:
            add(name, text, _parse(context, name, text, key), artefact, point)
            inputs[key.rpartition(".")[2]] = name
    if recipe.degrees and context.unit.relative and not {"nominal", "value"} & inputs.keys():
        # DoEs printed in ppm alone are fractions of an artefact whose size is not known.
        add("nominal", "1", _Figure(1 / context.unit.factor, 0.0, False), None, None)
    for key, reason in recipe.inferred.items():
        if key not in inputs:
            hint = suggest(key, inputs) or f" Its inputs are {', '.join(inputs)}."
            why = Message("no-such-input", "the recipe has no such input.{hint}", hint=hint)
            raise context.error(f"inferred.{key}", why)
        revision.add("inference", input=inputs[key], reason=reason)
