import io
import time

from kcdb import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


def work(stream, until=""):
    with progress.showing(stream):
        for number in progress.counted(range(3), "Reading"):
            deadline = time.monotonic() + 30
            while number == 2 and until not in stream.getvalue() and time.monotonic() < deadline:
                time.sleep(0.01)
    return stream.getvalue()


def test_long_work_shows_on_a_terminal_and_leaves_the_line_clean(monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    monkeypatch.setenv("TERM", "xterm")
    shown = work(Terminal(), until="Reading: 2 of 3")
    assert "Reading: 2 of 3" in shown
    assert shown.endswith("\x1b[2K")  # which erases a line


def test_short_work_and_pipes_are_silent(monkeypatch):
    assert work(Terminal()) == ""
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    with progress.showing(pipe := io.StringIO()), progress.working("Reading"):
        time.sleep(0.05)
    assert pipe.getvalue() == ""
