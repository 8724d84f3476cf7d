"""The catalogue's printed tables, read without kcdb so that they can check it."""

from helpers import CATALOG


def table(folder, name):
    lines = (CATALOG / folder / name).read_text("utf-8").splitlines()
    return [line.split("\t") for line in lines]


def number(text):
    return float(text.replace(" ", "").replace(",", "."))


def by_lab_columns(folder, name):
    """Yield (point, lab, D, U) from a table with two columns per lab and the names last."""
    _, *body, last = table(folder, name)
    for row in body:
        for at, lab in enumerate(filter(None, last)):
            yield row[0], lab, number(row[1 + 2 * at]), number(row[2 + 2 * at])
