"""The NIST Consensus Builder's .ncb files: lines of key=value, with lists separated by commas."""

from kcdb.errors import InputError
from kcdb.formats import limits
from kcdb.formats.grid import RawTable

_KEYS = ("lablabels", "mean", "se", "df", "units")


def read_ncb(text: str, name: str) -> RawTable:
    """Return a row for each lab. One whose label starts with "-" is left out of the reference."""
    lists: dict[str, list[str]] = {}
    for number, line in enumerate(text.splitlines(), 1):
        key, _, content = line.partition("=")
        key = key.strip().casefold()
        content = content.strip().rstrip(", ")
        if key in _KEYS and content:
            items = [item.strip().strip("\"'") for item in content.split(",")]
            if lists.setdefault(key, items) != items:
                raise InputError(
                    "ncb-key-twice",
                    "{file}, line {line}: {key} is given twice. Remove one.",
                    file=name,
                    line=number,
                    key=key,
                )
    for key in ("mean", "se"):
        if key not in lists:
            raise InputError(
                "ncb-key-missing",
                "{file} has no line {key}=... Add it, with a number for each lab.",
                file=name,
                key=key,
            )
    count = len(lists["mean"])
    limits.check(name, count, limits.LABS, "labs")
    unit = ",".join(lists.pop("units", []))
    for key, items in lists.items():
        if len(items) != count:
            raise InputError(
                "ncb-lengths-differ",
                "{file}: mean has {count} entries, but {key} has {other}. Give one for each lab,"
                " separated by commas, and write numbers with a decimal point.",
                file=name,
                count=count,
                key=key,
                other=len(items),
            )
    labels = lists.get("lablabels") or [f"Lab {number}" for number in range(1, count + 1)]
    columns = {
        "lab": [label.lstrip("-−– ") for label in labels],
        "value": lists["mean"],
        "u": lists["se"],
        "dof": lists.get("df") or [""] * count,
        "unit": [unit] * count,
        "include": ["no" if label.startswith(tuple("-−–")) else "yes" for label in labels],
    }
    rows = [list(columns), *map(list, zip(*columns.values(), strict=True))]
    return RawTable(
        rows, row_numbers=range(count + 1), part="", row_word="entry", usual_decimal="."
    )
