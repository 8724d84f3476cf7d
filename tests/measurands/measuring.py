"""Write comparisons whose results have further columns."""

import numpy as np

PARTS = ("value", "u", "value_imag", "u_imag", "r_imag")
RESPONSES = ("value", "u", "response", "response_u")
LINE = '[reference]\nmethod = "calibration-line"\n'

# Two synthetic examples, each worked with a second tool: GTC 1.5.2 and metas-b-least 0.6.0.
# The last lab of each is excluded.
REFLECTIONS = [
    ("A", 102, 2, -48, 2, 0),
    ("B", 99, 3, -51, 2, 0.5),
    ("C", 101, 2, -53, 4, -0.3),
    ("D", 98, 3, -50, 3, 0),
    ("E", 108, 2, -44, 3, 0.4),
]
CYLINDERS = [
    ("A", "1800.0", "1.0", "0.90040", "0.00030"),
    ("B", "1900.0", "0.6", "0.94970", "0.00030"),
    ("C", "2000.0", "1.5", "1.00080", "0.00040"),
    ("D", "2100.0", "0.8", "1.04980", "0.00030"),
    ("E", "2200.0", "1.2", "1.10030", "0.00050"),
    ("F", "2050.0", "0.7", "1.02660", "0.00030"),
]


def write(parent, identifier, columns, results, more="", *, unit="mV", top="", table="results"):
    """Write a recipe folder. A result is a lab and a cell for each column, named by its key."""
    folder = parent / identifier
    folder.mkdir(exist_ok=True)
    lines = [("lab", *columns), *results]
    text = "".join("\t".join(map(str, line)) + "\n" for line in lines)
    (folder / "r.tsv").write_text(text, "utf-8")
    keys = "".join(f"{key} = {n}\n" for n, key in enumerate(("lab", *columns), 1))
    (folder / "comparison.toml").write_text(
        f'identifier = "{identifier}"\nunit = "{unit}"\n{top}\n'
        f'[[{table}]]\nfile = "r.tsv"\ndecimal = "."\n{keys}{more}',
        "utf-8",
    )
    return folder


def drawn_parts(random, labs):
    low, high = [10, 0.5, -20, 0.5, -0.9], [14, 3, -16, 3, 0.9]
    return [(lab, *random.uniform(low, high).tolist()) for lab in labs]


def covariance(result):
    _, _, u, _, u_imag, r = result
    return np.array([[u * u, r * u * u_imag], [r * u * u_imag, u_imag * u_imag]])
