"""Whether a table's uncertainties are standard or expanded, and by which factor."""

import re
from dataclasses import replace

from kcdb.formats.columns import Column, Layout
from kcdb.messages import Message
from kcdb.tables.inference.blocks import Block, Setting, position, quoted_header
from kcdb.tables.inference.column_roles import Choice, beside_references, lone_reference
from kcdb.tables.reader.switches import LARGEST_K, not_a_factor
from kcdb.vocabulary.header_words import names_artefacts, stated_k
from kcdb.vocabulary.numbers import is_missing


def describe_uncertainty(block: Block, choice: Choice, k: float | None) -> None:
    """Set u, or expanded_u with its k. ``k`` is the user's word on the factor."""
    layout, single, settings = choice.layout, choice.single, block.settings
    size, factors = single.get("uncertainty"), single.get("k")
    if not (size or single["value"].has_uncertainty):
        settings["u"] = Setting({"text": ""}, "the table has none")
        return
    column = size or _own_uncertainty(block, choice, k)
    heading, at = column.heading, position(column, layout)
    label = quoted_header(column) if size else "in the same cells as the values"
    guess = "uncertainty" in choice.guessed and heading.rank != 1
    if heading.kind == "standard" and not (heading.by_case and heading.k not in (None, 1)):
        doubt = _check_standard(block, layout, column, factors, k)
        settings["u"] = Setting(at, f"{label}, a standard uncertainty", guess or doubt or not size)
        return
    if upper := single.get("upper"):
        settings["expanded_u_neg"] = Setting(at, label)
        settings["expanded_u_pos"] = Setting(position(upper, layout), quoted_header(upper))
    else:
        settings["expanded_u"] = Setting(at, label, guess)
    settings["k"] = _factor(block, layout, column, factors, k)


def _own_uncertainty(block: Block, choice: Choice, k: float | None) -> Column:
    """Describe the uncertainties that stand in the values' own cells."""
    column = choice.single["value"]
    concise = not any(
        re.search(r"±|\+/?-|[0-9].*\+.*[-−]|[0-9].*[-−].*\+", cell) for cell in column.cells
    )
    told = k or column.heading.k or "k" in choice.single or stated_k(choice.layout.remarks) - {1}
    # GUM 7.2.2 reserves 7062(4) for a standard uncertainty, and warns that ± may be either.
    kind = "standard" if concise and not told else ""
    if kind:
        block.notes.append(
            Message(
                "brackets-are-standard",
                "The digits in brackets are read as standard uncertainties. If not, give {--k}.",
            )
        )
    return replace(column, heading=replace(column.heading, kind=kind, relative=False))


def _check_standard(
    block: Block, layout: Layout, column: Column, factors: Column | None, k: float | None
) -> bool:
    """Question a standard uncertainty that may be an expanded one. Return whether it may."""
    heading, where = column.heading, f"{layout.grid.name}, {column}"
    by_case = heading.by_case and all(other.heading.kind != "expanded" for other in layout.columns)
    printed = {cell for cell in factors.cells if not is_missing(cell)} if factors else set()
    others = {cell for cell in printed if not re.fullmatch(r"1([.,]0*)?", cell)}
    if heading.k not in (None, 1) or (by_case and others):
        why = Message(
            "standard-with-factor",
            "{column} is headed as a standard uncertainty, but has a coverage factor, so it may be"
            " an expanded one. Say which with {--u-column} {number} or {--expanded-u-column}"
            " {number}.",
            column=where,
            number=column.index + 1,
        )
        block.questions.append(why)
        return True
    if k not in (None, 1) or (by_case and not factors and stated_k(layout.remarks) - {1}):
        why = Message(
            "not-divided-by-k",
            "{column} is read as a standard uncertainty, and not divided by k. If it is expanded,"
            " add {--expanded-u-column} {number}.",
            column=where,
            number=column.index + 1,
        )
        block.warnings.append(why)
        return True
    return False


def _factor(
    block: Block, layout: Layout, column: Column, factors: Column | None, k: float | None
) -> Setting:
    heading, where = column.heading, f"{layout.grid.name}, {column}"
    if k and heading.k and k != heading.k:
        why = Message(
            "k-against-header",
            "{column} states k = {stated:g}, but {--k} {k:g} is used.",
            column=where,
            stated=heading.k,
            k=k,
        )
        block.warnings.append(why)
    usual, remarked = k or heading.k, stated_k(layout.remarks)
    if usual and not 1 <= usual <= LARGEST_K:
        block.questions.append(not_a_factor(f"{usual:g}").at(where))
    if factors:
        return _column_of_factors(block, layout, factors, usual)
    if usual:
        return Setting(usual, "as given" if k else "from the header")
    if len(remarked) == 1 and heading.kind and 1 < min(remarked) <= LARGEST_K:
        why = Message(
            "k-from-text", "k = {k:g} is taken from the text around the table.", k=min(remarked)
        )
        block.notes.append(why)
        return Setting(min(remarked), "from the text around the table")
    block.questions.append(_k_needed(where, bool(heading.kind)))
    if len(remarked) == 1 and min(remarked) >= 1:
        return Setting(min(remarked), "from the text around the table", True)
    advice = "" if heading.kind else ". For a standard uncertainty write 1"
    return Setting(2, f"the table does not state k{advice}", True)


def _column_of_factors(
    block: Block, layout: Layout, factors: Column, usual: float | None
) -> Setting:
    where: dict[str, object] = {"column": position(factors, layout)}
    if usual:
        where["default"] = float(usual)
        printed = set(map(_tidy, factors.cells))
        if printed - {"", f"{usual:g}"}:
            why = Message(
                "k-only-fills-gaps",
                "The factors in {column} are used; k = {k:g} only fills its gaps.",
                column=str(factors),
                k=usual,
            )
            block.warnings.append(why)
    return Setting(where, quoted_header(factors))


def _k_needed(column: str, expanded: bool) -> Message:
    if expanded:
        return Message(
            "expanded-without-k",
            "{column} is an expanded uncertainty without its coverage factor. Give {--k}, such as"
            " {--k=2} (or {--k=1} if it is a standard uncertainty), or add a column k.",
            column=column,
        )
    return Message(
        "standard-or-expanded",
        "{column} does not say whether the uncertainty is standard or expanded. Give {--k=1} if it"
        " is standard, or its coverage factor, such as {--k=2}.",
        column=column,
    )


def describe_references(block: Block, choice: Choice, k: float | None) -> None:
    """Set each lab's own reference value, unless the columns only repeat a common one."""
    layout, settings, size = choice.layout, block.settings, choice.single.get("reference_u")
    taken = {column.index for column in (*choice.single.values(), *choice.points)}
    value = choice.single.get("reference") or lone_reference(layout, taken)
    if not value:
        return
    guess = "reference" in choice.guessed or not size
    is_common = guess and _is_common(value, choice)
    if is_common or not size:
        why = Message(
            "reference-column-unused",
            "{column} is not used. To compare each lab with it, give {--reference-column} and"
            " {--reference-u-column}.",
            column=str(value),
        )
        if is_common:
            block.notes.append(why)
        else:
            block.warnings.append(why)
        return
    comment = f"{quoted_header(value)}, the value of each lab's own artefact"
    settings["reference"] = Setting(position(value, layout), comment, guess)
    heading, at = size.heading, position(size, layout)
    if heading.kind == "standard" and heading.k in (None, 1):
        settings["reference_u"] = Setting(at, quoted_header(size))
        return
    settings["reference_expanded_u"] = Setting(at, quoted_header(size))
    own = settings["k"].value if "k" in settings else None
    usual = own if isinstance(own, int | float) and not settings["k"].doubt else k
    factors = next(iter(beside_references(layout, "k")), None)
    if "k" in choice.single and not (factors or heading.k or usual or stated_k(layout.remarks)):
        why = Message(
            "reference-without-k",
            "{table}, {column} has no coverage factor, since the column of k is the labs'. Add"
            ' "(k = 2)" to its header, or give {--k}.',
            table=layout.grid.name,
            column=str(size),
        )
        block.questions.append(why)
    settings["reference_k"] = _factor(
        block, layout, size, factors, None if heading.k or factors else usual
    )


def _is_common(values: Column, choice: Choice) -> bool:
    """Whether all labs have the same number in this column, at each point."""
    labs = set(choice.single["lab"].cells) if "lab" in choice.single else set()
    # An artefact that a single lab measured is that lab's own, and no point.
    shared = [
        column.cells
        for column in choice.points
        if not names_artefacts(column.heading.text) or len(set(column.cells)) < len(labs)
    ]
    rows = zip(map(_tidy, values.cells), *shared, strict=True)
    distinct = {row for row in rows if not is_missing(row[0])}
    return len(distinct) == len({row[1:] for row in distinct})


def _tidy(number: str) -> str:
    """Write 2, 2.0 and 2,00 alike."""
    return re.sub(r"\.0*$|(\.[0-9]*[1-9])0+$", r"\1", number.replace(",", "."))
