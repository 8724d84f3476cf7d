"""Invented reports, whose printed DoEs are worked out here with NumPy alone."""

import numpy as np


def table(caption, *rows):
    """Write a Markdown table from rows whose cells are separated by commas."""
    lines = [f"| {row.replace(',', ' | ')} |" for row in rows]
    rule = "|---" * (rows[0].count(",") + 1) + "|"
    return "\n".join([caption, "", lines[0], rule, *lines[1:], "", ""])


def of_labs(caption, header, *columns, digits=2):
    """Write a table with a row for each of the labs LA, LB and so on."""
    rows = (
        ",".join([f"L{chr(65 + at)}", *(f"{number:.{digits}f}" for number in numbers)])
        for at, numbers in enumerate(zip(*columns, strict=True))
    )
    return table(caption, header, *rows)


def weighted_degrees(x, expanded, *, inside=True):
    """Return d and U(d) against the weighted mean of the labs that are ``inside``."""
    weights = expanded**-2.0 * inside
    d = x - weights @ x / weights.sum()
    return d, np.sqrt(expanded**2 + np.where(inside, -1, 1) / weights.sum())


def ordinary_report(seed):
    """Return a report of good results, its kind, and the values that its table prints."""
    draws = np.random.default_rng(seed)
    count = draws.integers(3, 16)
    u = 0.1 * np.exp(draws.normal(0, 0.6, count))
    # From labs that agree far better than their uncertainties to labs that disagree.
    x = draws.choice([0, 10, 1000]) + draws.normal(0, u) * draws.choice([0.05, 0.3, 1, 1, 3])
    x[0] += draws.choice([0, 0, 0, 2, 200])
    kind = ("weighted", "en", "subset", "drift", "median", "none")[seed % 6]
    drift = np.linspace(-0.08, 0.08, count) if kind == "drift" else 0
    inside = np.arange(count) > 0 if kind == "subset" else True
    d, expanded_d = weighted_degrees(x - drift, 2 * u, inside=inside)
    if kind == "median":
        d, expanded_d = x - np.median(x), 2 * np.hypot(u, 0.05)
    caption, header = "Table 1. Results", "Lab,x / mg,U / mg"
    if kind == "en":
        text = of_labs(caption, f"{header},En", x, 2 * u, d / expanded_d, digits=3)
    else:
        text = of_labs(caption, header, x, 2 * u, digits=3)
    if kind not in ("en", "none"):
        text += of_labs("Table 2. DoEs", "Lab,D_i / mg,U(D_i) / mg", d, expanded_d, digits=3)
    return text, kind, x.round(3)
