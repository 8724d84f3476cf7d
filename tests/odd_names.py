"""Comparisons whose names look like markup, formulas and paths, and one with 40 labs."""

import random

from helpers import write_comparison

ODD = "BIPM.RI(II)-K1.Co-60"
TITLE = "<script>alert(1)</script> & {{ 7*7 }}"
LABS = [
    "SP/FFA",
    "A*STAR",
    "=HYPERLINK(1)",
    "<img src=x onerror=alert(1)>",
    "$\\frac{$ & $x$",
    "[bold]B[/bold] ?a=1#top",
    "<r><t>rich</t></r>",
    "../up%2F",
]
FORTY = "WIDE.P-K1"


def write_odd(parent):
    results = [(lab, 100 + n, 2) for n, lab in enumerate(LABS)]
    return write_comparison(parent, ODD, results, unit="kBq", top=f"title = '{TITLE}'")


def write_forty(parent):
    draw = random.Random(1)
    results = [
        (f"{point} MPa", f"NMI-{n:02}/ABC", f"{9.8 + draw.gauss(0, 3e-5):.6f}", "0.000025")
        for point in (10, 20, 30)
        for n in range(40)
    ]
    return write_comparison(parent, FORTY, results, unit="mm²", at=True)
