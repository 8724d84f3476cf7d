from polars.testing import assert_frame_equal

from kcdb import notes
from kcdb.answers import audit


def test_the_audit_is_the_same_however_it_is_cut_into_batches(demo, monkeypatch):
    def audited(size):
        monkeypatch.setattr(audit, "_BATCH", size)
        heard = []
        with notes.listening(heard.append):
            return demo.audit(all=True), heard

    (whole, remarks), (in_parts, repeated) = audited(10**9), audited(1)
    assert_frame_equal(in_parts, whole, check_exact=True)
    assert repeated == remarks
