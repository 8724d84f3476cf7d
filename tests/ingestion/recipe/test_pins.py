"""Pins: what they let pass, what they refuse, and how they are written."""

import codecs
import os
import re
import tomllib
from dataclasses import replace

import pytest

import kcdb
from helpers import CASES, edit, rows, run
from kcdb import notes
from kcdb.ingestion.recipe import sources

REPORT = """\
| Lab | Point | Error / g | Correction / g | U / mg | s / mg |
|---|---|---|---|---|---|
| AAA | 5 mg | 0.120 | -0.120 | 50 | 21 |
| BBB | 5 mg | 0.15 | -0.15 | 60 | 22 |
| CCC | 5 mg | 0.08 | -0.08 | 40 | 23 |

| Lab | Point | Error / g | Correction / g | U / mg | s / mg |
|---|---|---|---|---|---|
| AAA | 1 kg | 0.52 | 0.1 | 51 | 31 |
| BBB | 1 kg | 0.55 | 0.2 | 61 | 32 |
"""
RECIPE = """\
# The pilot's own remark.
identifier = "PINNED"   # as registered
unit  =  "g"
relative_to = "none"

[[results]]   # µ stays
file = "report.md"
table = 1
lab = 1
point = 2
value = 3
expanded_u = 5
k = 2

[[cmcs]]
file = "report.md"
table = 1
lab = 1
expanded_u = 6
# The end.
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "pinned").mkdir()
    (tmp_path / "pinned" / "report.md").write_text(REPORT, "utf-8")
    (tmp_path / "pinned" / "comparison.toml").write_text(RECIPE, "utf-8")
    return tmp_path / "pinned"


@pytest.fixture
def later_reader(monkeypatch):
    """Stand in for a later release: change what the reader gives for the same bytes."""
    read_tables = sources.read_tables

    def use(change):
        def read(*given, **options):
            grids = read_tables(*given, **options)
            tables = change([list(map(list, grid.rows)) for grid in grids])
            return [
                replace(grids[0], number=number, rows=table, row_numbers=range(1, len(table) + 1))
                for number, table in enumerate(tables, 1)
            ]

        monkeypatch.setattr(sources, "read_tables", read)

    return use


def cells(*swaps):
    texts = dict(swaps)
    return lambda tables: [[[texts.get(c, c) for c in row] for row in table] for table in tables]


def ingested(store, folder):
    """Return the values as read, and the remarks."""
    heard = []
    with notes.listening(heard.append):
        return store.preview(folder)["value"].to_list(), heard


def codes(heard):
    return [note.code for note in heard]


@pytest.mark.parametrize(
    ("change", "first"),
    [
        (cells(("0.120", "−0.120")), -0.12),
        (cells(("U / mg", "U / µg"), ("5 mg", "5 µg")), 0.12),
        (cells(("0.120", "0.12"), ("0.15", "0.150")), 0.12),
        (lambda tables: [*tables, tables[1]], 0.12),
    ],
    ids=["minus", "micro", "zeros", "a table more at the end"],
)
def test_a_better_reading_passes(folder, store, later_reader, change, first):
    kcdb.pin(folder)
    later_reader(change)
    assert ingested(store, folder) == ([first, 0.15, 0.08], [])


OTHER_CELLS = {
    "table": lambda tables: tables[::-1],
    "row": lambda tables: [tables[0][:-1]],
    "column": lambda tables: [[[*row[:4], row[5], row[4]] for row in tables[0]]],
    "column of the other sign": lambda ts: [[[*r[:2], r[3], r[2], *r[4:]] for r in ts[0]]],
    "lab": cells(("AAA", "BBB"), ("BBB", "AAA")),
    "point": cells(("5 mg", "5 kg")),
    "digit": cells(("0.08", "0.8")),
    "claim": cells(("23", "32")),
}


@pytest.mark.parametrize("change", OTHER_CELLS.values(), ids=OTHER_CELLS)
def test_other_cells_are_refused(folder, store, later_reader, change):
    kcdb.pin(folder)
    later_reader(change)
    with pytest.raises(kcdb.IngestError) as caught:
        store.preview(folder, accept_changes=True)
    assert codes(caught.value.failures) == ["pin-broken"]


def test_a_broken_pin_is_replaced_only_on_request(folder, store, later_reader):
    kcdb.pin(folder)
    before = (folder / "comparison.toml").read_bytes()
    later_reader(OTHER_CELLS["table"])
    done = run("pin", folder)
    assert done.returncode == 2
    assert 'was "AAA | 5 mg | 0.120 | 50", and is "AAA | 1 kg | 0.52 | 51"' in done.stderr
    assert (folder / "comparison.toml").read_bytes() == before
    assert {row["status"] for row in rows("pin", folder, "--accept-changes")} == {"revised"}
    assert ingested(store, folder) == ([0.52, 0.55], [])


def test_a_pin_guards_through_other_line_ends_and_harmless_edits(folder, store, later_reader):
    kcdb.pin(folder)
    (folder / "report.md").write_bytes(codecs.BOM_UTF8 + REPORT.replace("\n", "\r\n").encode())
    edit(folder / "comparison.toml", "k = 2", 'k = 1.96\nlabel = "Table 1"\nartefact = "W"')
    assert ingested(store, folder) == ([0.12, 0.15, 0.08], [])
    later_reader(OTHER_CELLS["row"])
    with pytest.raises(kcdb.IngestError, match=r"other cells of report\.md than were pinned"):
        store.preview(folder)


@pytest.mark.parametrize(
    ("file", "old", "new", "said", "first"),
    [
        ("report.md", "0.120", "0.125", "report.md has changed", 0.125),
        ("comparison.toml", "value = 3", "value = 4", "the block has changed", -0.12),
    ],
)
def test_a_change_by_the_user_is_read_with_a_warning(folder, store, file, old, new, said, first):
    kcdb.pin(folder)
    edit(folder / file, old, new)
    values, heard = ingested(store, folder)
    (warning,) = (note for note in heard if note.is_warning)
    assert (values[0], warning.code, said in warning) == (first, "pin-out-of-date", True)
    assert kcdb.pin(folder)["status"][0] == "revised"
    assert ingested(store, folder) == (values, [])


def test_a_block_keeps_its_pin_when_another_is_put_before_it(folder, store, later_reader):
    kcdb.pin(folder)
    block = RECIPE[RECIPE.index("[[results]]") : RECIPE.index("[[cmcs]]")]
    edit(folder / "comparison.toml", block, block.replace("table = 1", "table = 2") + block)
    edit(folder / "comparison.toml", "expanded_u = 6", "expanded_u = 6\npoint = 2")
    later_reader(cells(("0.08", "0.8")))
    with pytest.raises(kcdb.IngestError, match=r"results\[2\]: this kcdb reads other cells"):
        store.preview(folder)


@pytest.mark.parametrize(
    ("encoding", "end"),
    [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("cp1252", "\r\n"), ("utf-16", "\r")],
)
def test_the_text_is_kept_and_a_second_run_changes_nothing(folder, encoding, end):
    path = folder / "comparison.toml"
    path.write_bytes(RECIPE.replace("\n", end).removesuffix(end).encode(encoding))
    assert kcdb.pin(folder)["table", "status", "rows", "preview"].rows() == [
        ("results[1]", "new", 3, "AAA | 5 mg | 0.120 | 50"),
        ("cmcs[1]", "new", 3, "AAA | 21"),
    ]
    once = path.read_bytes()
    kept, _, section = once.decode(encoding).partition(f"{end}[pins]")
    assert kept == RECIPE.replace("registered\n", "registered\nformat = 1\n").replace("\n", end)
    assert len(section.split(end)) == 4
    assert set(kcdb.pin(path)["status"]) == {"unchanged"}
    assert path.read_bytes() == once
    assert sorted(os.listdir(folder)) == ["comparison.toml", "report.md"]


def test_comments_and_sections_after_the_pins_stay(folder):
    kcdb.pin(folder)
    path = folder / "comparison.toml"
    edit(path, '0.120 | 50"', '0.120 | 50"  # checked on page 3')
    edit(path, RECIPE[RECIPE.index("[[cmcs]]") :], "")
    path.write_text(path.read_text("utf-8") + '# Ours.\n[documents]\n"cmcs[1]" = "A"\n', "utf-8")
    edit(folder / "report.md", "0.120", "0.125")
    kcdb.pin(folder)
    text = path.read_text("utf-8")
    assert text.endswith(
        '0.125 | 50"  # checked on page 3\n# Ours.\n[documents]\n"cmcs[1]" = "A"\n'
    )
    assert list(tomllib.loads(text)["pins"]) == ["results[1]"]


def test_a_cell_stays_text_in_a_pin(folder, store):
    edit(folder / "report.md", "AAA", 'CONFIRM "A" \\ #')
    kcdb.pin(folder)
    assert ingested(store, folder) == ([0.12, 0.15, 0.08], [])


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("value = 3", "value = 9", "there is no column 9"),
        ("unit  =", "pins = {}\nunit =", "the pins cannot be written into this text"),
        ("unit  =", "format = 99\nnovelty = 1\nunit =", "has format 99, but this kcdb knows only"),
        ("# The end.", '[pins]\nlab = "A"', "line 21: pins.lab: this is not a pin"),
    ],
)
def test_a_recipe_that_cannot_be_pinned_is_left_as_it_is(folder, old, new, said):
    edit(folder / "comparison.toml", old, new)
    before = (folder / "comparison.toml").read_bytes()
    done = run("pin", folder)
    assert (done.returncode, said in done.stderr) == (2, True), done.stderr
    assert (folder / "comparison.toml").read_bytes() == before


def test_a_draft_is_pinned(tmp_path, store, later_reader):
    kcdb.draft(CASES / "reading" / "minus-gap.pdf", tmp_path / "draft")
    path = tmp_path / "draft" / "comparison.toml"
    path.write_text(re.sub("CONFIRM", "", path.read_text("utf-8")), "utf-8")
    assert tomllib.loads(path.read_text("utf-8"))["format"] == 2
    assert set(kcdb.pin(path)["status"]) == {"unchanged"}
    later_reader(OTHER_CELLS["row"])
    with pytest.raises(kcdb.IngestError, match="than were pinned"):
        store.preview(path)
