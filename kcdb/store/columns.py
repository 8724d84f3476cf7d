"""The columns that a query's table shows, where they depend on its rows or its arguments.

Each function returns names separated by spaces. JSON and CSV always hold every column.
"""

from collections.abc import Sequence

import polars as pl

from kcdb.store.description import Arguments

_ABSOLUTE = "d d_imag d_abs expanded_u expanded_u_neg expanded_u_pos unit"
_RELATIVE = "d_ppm expanded_u_ppm expanded_u_neg_ppm expanded_u_pos_ppm"


def of_degrees(rows: pl.DataFrame, arguments: Arguments) -> str:
    numbers = _d_and_verdict(rows, always_in_unit=True)
    return f"artefact point lab run {numbers} z zeta basis origin release note"


def of_history(rows: pl.DataFrame, arguments: Arguments) -> str:
    numbers = _d_and_verdict(rows, always_in_unit=True)
    return f"date_shown release comparison artefact point run {numbers} basis"


def of_matrix(rows: pl.DataFrame, arguments: Arguments) -> str:
    look_alike = rows.select("point", "lab_a", "lab_b", "path").is_duplicated().any()
    telling_apart = "artefact_a run_a run_b" if look_alike else ""
    numbers = _d_and_verdict(rows, always_in_unit=False)
    return f"lab_a lab_b {telling_apart} {numbers} path release note"


def of_pairs(rows: pl.DataFrame, arguments: Arguments) -> str:
    return f"point {of_matrix(rows, arguments)}"


def of_steps(rows: pl.DataFrame, arguments: Arguments) -> str:
    varying = [name for name in ("artefact", "run") if rows[name].n_unique() > 1]
    return f"{' '.join(varying)} step value u unit share detail"


def of_comparisons(rows: pl.DataFrame, arguments: Arguments) -> str:
    stage = "stage" if (rows["stage"] != "final").any() else ""
    return f"comparison family linked_to status {stage} release method labs points title"


def of_reference(rows: pl.DataFrame, arguments: Arguments) -> str:
    numbers = "value u k expanded_u" if "k" in rows.columns else "value u"
    numbers += " value_imag u_imag r_imag"
    if rows["gamma"].count():
        numbers += " intercept intercept_u slope slope_u line_covariance gamma"
    tests = "chi2 dof p_value labs_chi2 labs_dof labs_p_value tau robust_sd"
    return f"artefact point {numbers} drift_rate drift_rate_u unit {tests} method release doubt"


def of_links(rows: pl.DataFrame, arguments: Arguments) -> str:
    names = ("offset", "offset_u", "link_offset", "shift", "shift_u")
    numbers = _in_ppm_or_unit(rows, names, by="offset")
    return f"artefact point lab run part {numbers} chi2 dof p_value verdicts_changed"


def of_budget(rows: pl.DataFrame, arguments: Arguments) -> str:
    if "component" in rows:
        return "artefact point lab run component u unit share"
    totals = "combined_u stated_u status result_u unit dominant dominant_share stated_dominant"
    return f"artefact point lab run {totals}"


def of_cmc(rows: pl.DataFrame, arguments: Arguments) -> str:
    names = ("result_expanded_u", "smallest_expanded_u", "claim_expanded_u")
    numbers = _in_ppm_or_unit(rows, names, by="smallest_expanded_u")
    rule = "" if arguments.get("rule", "smallest") == "smallest" else "rule"
    return f"artefact point lab run basis en {numbers} verdict {rule} note"


def of_review(rows: pl.DataFrame, arguments: Arguments) -> str:
    lab = "lab" if rows["lab"].n_unique() > 1 else ""
    is_mixed = (rows["evidence"] != rows["verdict"]).any() or not rows["counts"].all()
    return (
        f"{lab} code range claim verdict comparison age {'evidence counts' if is_mixed else ''} "
        "point en claim_expanded_u smallest_expanded_u unit matched_by note"
    )


def of_record(rows: pl.DataFrame, arguments: Arguments) -> str:
    numbers = _d_and_verdict(rows, always_in_unit=False)
    return f"lab date_shown comparison artefact point run basis {numbers}"


def of_stability(rows: pl.DataFrame, arguments: Arguments) -> str:
    if "fitted" in rows:
        return "artefact point lab run date value expanded_u fitted unit"
    drift = "drift_per_year drift_per_year_u stated_drift_per_year"
    return f"artefact point lab results first_date last_date change stability_u {drift} unit"


def of_releases(rows: pl.DataFrame, arguments: Arguments) -> str:
    first = "" if arguments.get("comparison") else "comparison"
    return f"{first} release value u unit does computed computed_u computed_unit doubt doi note"


def _d_and_verdict(rows: pl.DataFrame, *, always_in_unit: bool) -> str:
    """Name d, U and the verdict. The propagated verdict is shown only if it differs somewhere."""
    all_in_ppm = rows["d_ppm"].null_count() == 0
    names = [_ABSOLUTE] if always_in_unit or not all_in_ppm else []
    names += [_RELATIVE, "en", "equivalent"]
    names.append("propagated_expanded_u_ppm" if all_in_ppm else "propagated_expanded_u")
    if (
        "propagated_equivalent" in rows
        and (rows["equivalent"] != rows["propagated_equivalent"]).any()
    ):
        names.append("propagated_equivalent")
    return " ".join(names)


def _in_ppm_or_unit(rows: pl.DataFrame, names: Sequence[str], by: str) -> str:
    """Name the columns in ppm if every row has ``by`` in ppm, and else those in the unit."""
    if rows[f"{by}_ppm"].null_count() == 0:
        return " ".join(f"{name}_ppm" for name in names)
    return " ".join([*names, "unit"])
