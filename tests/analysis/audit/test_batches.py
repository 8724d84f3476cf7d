import pytest
from polars.testing import assert_frame_equal

from kcdb import notes
from kcdb.answers import audit
from kcdb.jobs import children


@pytest.mark.parametrize("has_child", [False, True])
def test_the_audit_is_the_same_however_it_is_shared_out(demo, monkeypatch, has_child):
    def audited(size):
        monkeypatch.setattr(audit, "_FEWEST_SHARED", size)
        monkeypatch.setattr(audit, "_BATCH", size)
        with notes.listening((heard := []).append):
            return demo.audit(all=True), heard

    monkeypatch.setattr(children, "can_help", lambda: has_child)
    (whole, remarks), (in_parts, repeated) = audited(10**9), audited(1)
    assert_frame_equal(in_parts, whole, check_exact=True)
    assert repeated == remarks
