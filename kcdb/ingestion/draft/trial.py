"""Read a drafted block as an ingest would, and mark what would go wrong."""

from kcdb import notes
from kcdb.errors import InputError
from kcdb.tables.inference.blocks import Block
from kcdb.tables.labs import Roster
from kcdb.tables.reader.results import Reader
from kcdb.tables.reader.slips import warn_of_lost_signs


def try_reading(block: Block) -> None:
    heard: list[notes.Note] = []
    reader = Reader(Roster({}, ""), block.unit, size=lambda _: 1.0)
    try:
        # The ingest will say the reader's own notes.
        with notes.listening(lambda _: None):
            results = reader.read(
                [block.grid],
                block.description(),
                "doe" if block.kind == "degrees" else "measured",
                "",
            )
    except InputError as error:
        block.doubts.append(str(error).removeprefix(f"{block.grid.file}, "))
        return
    if block.kind == "degrees":
        with notes.listening(heard.append):
            warn_of_lost_signs(results)
    for note in heard:
        notes.repeat(note)
        block.doubts.append(note.plain.removeprefix(f"{block.grid.file}, "))
