import sqlalchemy as sa

from helpers import write_comparison
from kcdb import notes
from kcdb.record.database import transaction


def test_a_recipe_that_now_reads_other_cells_draws_a_warning(either_store, tmp_path):
    folder = write_comparison(tmp_path, "X.M-K1", [("A", -0.12, 0.05), ("B", 0.15, 0.06)])
    either_store.ingest(folder, recompute=False)

    def reread():
        heard = []
        with notes.listening(heard.append):
            either_store.ingest(folder, recompute=False, reread=True)
        return [note.fields["value"] for note in heard if note.code == "reread-differs"]

    assert reread() == []
    # As if an earlier kcdb had lost the sign.
    with transaction(either_store._url()) as connection:
        connection.execute(sa.text("UPDATE result SET value_text = '0.12' WHERE value < 0"))
    assert reread() == ["0.12"]
