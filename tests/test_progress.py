import io
import time

from kcdb import progress

ERASE_LINE = "\x1b[2K"


class Terminal(io.StringIO):
    def isatty(self):
        return True


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def work(stream, until=""):
    with progress.showing(stream):
        for number in progress.counted(range(3), "Reading"):
            if number == 2:
                wait_until(lambda: until in stream.getvalue())
    return stream.getvalue()


def test_long_work_shows_on_a_terminal_and_leaves_the_line_clean(monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    monkeypatch.setenv("TERM", "xterm")
    shown = work(Terminal(), until="Reading: 2 of 3")
    assert "Reading: 2 of 3" in shown
    assert shown.endswith(ERASE_LINE)


def test_short_work_and_pipes_are_silent(monkeypatch):
    assert work(Terminal()) == ""
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    pipe = io.StringIO()
    with progress.showing(pipe), progress.working("Reading"):
        time.sleep(0.05)
    assert pipe.getvalue() == ""


def test_a_message_gets_a_clean_line_and_the_progress_comes_back(monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    monkeypatch.setenv("TERM", "xterm")
    terminal = Terminal()
    with progress.showing(terminal), progress.working("Reading [b]old"):
        wait_until(lambda: "Reading [b]old" in terminal.getvalue())
        progress.clear()
        print("A warning.", file=terminal)
        wait_until(lambda: "Reading" in terminal.getvalue().partition("A warning.")[2])
    assert f"{ERASE_LINE}A warning.\n" in terminal.getvalue()
