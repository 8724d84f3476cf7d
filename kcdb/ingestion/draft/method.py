"""A draft's reference method. Where it gives the printed DoEs or En, it needs no mark."""

from collections.abc import Sequence
from dataclasses import replace

from kcdb.ingestion.draft.outline import Outline, listed_tables
from kcdb.ingestion.draft.reproduction import Printed, Reproduction, reproduce
from kcdb.ingestion.draft.rows import compared
from kcdb.stats.estimators import DEFAULT, GIVEN
from kcdb.tables.inference.blocks import Block, Setting

_FACTORS = ("k", "reference_k")


def _guessed_factors(block: Block) -> list[str]:
    return [key for key in _FACTORS if key in block.settings and block.settings[key].doubt]


def _as_standard(block: Block) -> Block:
    why = "with k = 2, the printed figures are not reproduced"
    factors = dict.fromkeys(_guessed_factors(block), Setting(1, why, True))
    return replace(block, settings=block.settings | factors)


def settle_method(outline: Outline, printed: Sequence[Printed]) -> None:
    """Choose the method, and the k that no table states, by what the report prints."""
    blocks = outline.active
    if blocks[0].kind != "results":
        return
    outcome = reproduce(compared(blocks), printed)
    if outcome and not outcome.holds and any(map(_guessed_factors, blocks)):
        standard = list(map(_as_standard, blocks))
        other = reproduce(compared(standard), printed)
        if other and other.holds:
            outcome = other
            for block, changed in zip(blocks, standard, strict=True):
                block.settings = changed.settings
    method = GIVEN if "reference" in blocks[0].settings else DEFAULT
    if outcome and (outcome.holds or outcome.gives_every_d) and outcome.convention.method != GIVEN:
        method = outcome.convention.method
        if outcome.holds and outcome.convention.inside == "independent":
            outline.doe["inside"] = Setting("independent", "u²(d) = u² + u²(ref), as printed")
    is_proof = bool(outcome and outcome.is_proof)
    comment = _verdict(outcome) if outcome and outcome.count else "the report's method"
    if (source := outline.unused_references) and not is_proof:
        comment += f". The reference values may be in {source}, which is not used"
    # Several of the rarer methods may give the same figures.
    outline.method = Setting(method, comment, not (is_proof and method in (DEFAULT, GIVEN)))
    if outcome and is_proof:
        for block in blocks:
            _confirm(block, outcome)


def _verdict(outcome: Reproduction) -> str:
    where = listed_tables(outcome.tables)
    if not outcome.differing:
        return f"it gives all {outcome.count} figures of DoEs and En in {where}"
    if outcome.gives_every_d and not outcome.holds:
        return f"it gives the DoEs in {where}, but not their uncertainties or En"
    if not outcome.holds:
        return (
            f"the report's method. No simple one gives the DoEs or En of {where}, so look for"
            " excluded labs, drift, a fit or an assigned value"
        )
    labs = list(dict.fromkeys(row.lab for row, _ in outcome.differing))
    return (
        f"it gives {outcome.agreeing.total()} of the {outcome.count} figures of DoEs and En in"
        f" {where}. Check those of {', '.join(labs[:6])}"
    )


def _confirm(block: Block, outcome: Reproduction) -> None:
    """Remove the marks of the guesses that the printed figures depend on."""
    keys = ["value", "u", "expanded_u", "reference", *_guessed_factors(block)]
    if outcome.convention.method == GIVEN:
        keys.append("in_reference")
    for key in keys if block.grid.number in outcome.tested or "doe" in block.settings else ():
        if setting := block.settings.get(key):
            comment = "it gives the printed figures" if key in _FACTORS else setting.comment
            block.settings[key] = Setting(setting.value, comment)
