import json
import signal
import time
from datetime import datetime

import pytest

import kcdb
from helpers import run
from jobs.tools import aged, codes, correct_a, heard, started, write
from kcdb.jobs import schedule
from kcdb.jobs.locking import exclusive
from kcdb.jobs.schedule import keep_running, timetable
from kcdb.store import upkeep

REAL_TIMES = schedule._TIMES


def events_until(process, name):
    found = [json.loads(process.stderr.readline())]
    while found[-1]["event"] != name:
        found.append(json.loads(process.stderr.readline()))
    return {event["event"]: event for event in found}


def test_it_ingests_what_arrives_outlasts_a_bad_recipe_and_stops_on_sigterm(
    store, recipes, tmp_path
):
    watched = tmp_path / "watched"
    watched.mkdir()
    with started(
        "-m", "kcdb", "schedule", "1s", "--watch", aged(watched), "--store", store.path
    ) as process:
        first = events_until(process, "job_finished")
        assert "folder_empty" in first
        assert first["job_finished"]["ok"]
        with exclusive(store.path):
            (recipes / "B1" / "results.tsv").unlink()
            recipes.rename(watched / "new")
            aged(watched)
        found = events_until(process, "recomputed")
        assert found["ingested"]["comparisons"] == {"new": 4}
        assert "B1" in found["ingest_failed"]["message"]
        assert found["recomputed"]["families"] == {"computed": 2}
        assert not events_until(process, "job_finished")["job_finished"]["ok"]

        with exclusive(store.path):
            assert "waiting" in events_until(process, "note")["note"]["message"]
            process.send_signal(signal.SIGTERM)
            assert events_until(process, "stopped")["stopped"]["signal"] == "SIGTERM"
            assert process.wait() == 0
    assert store.comparisons().height == 4


@pytest.mark.parametrize(("signals", "finished"), [(1, True), (2, False)])
def test_one_signal_lets_the_job_finish_and_two_do_not(tmp_path, capsys, signals, finished):
    def job():
        for _ in range(signals):
            signal.raise_signal(signal.SIGTERM)
        return True

    assert keep_running(tmp_path, job, timetable("1h"))
    events = [json.loads(line)["event"] for line in capsys.readouterr().err.splitlines()]
    assert (events.count("job_finished"), events[-1]) == (finished, "stopped")


def test_a_job_that_raises_does_not_end_the_schedule(tmp_path, capsys):
    errors = [kcdb.KcdbError("the database is away")]

    def job():
        if errors:
            raise errors.pop()
        signal.raise_signal(signal.SIGINT)
        return True

    keep_running(tmp_path, job, timetable("1s"))
    lines = [json.loads(line) for line in capsys.readouterr().err.splitlines()]
    assert [line["ok"] for line in lines if "ok" in line] == [False, True]


@pytest.fixture(autouse=True)
def _files_can_be_aged(monkeypatch):
    monkeypatch.setattr(schedule, "_TIMES", ["st_mtime"])


def test_a_copy_that_keeps_its_old_time_is_waited_for(recipes, monkeypatch):
    waits = []
    monkeypatch.setattr(schedule, "_TIMES", REAL_TIMES)
    monkeypatch.setattr(schedule, "QUIET_SECONDS", 3600)
    monkeypatch.setattr(schedule.time, "sleep", waits.append)
    assert schedule.ready_and_busy(aged(recipes / "A")) == ([], [recipes / "A/comparison.toml"])
    assert sum(waits) == 4 * 3600


@pytest.fixture
def never_quiet(monkeypatch):
    monkeypatch.setattr(schedule, "QUIET_SECONDS", 3600)
    monkeypatch.setattr(schedule.time, "sleep", lambda seconds: None)


@pytest.mark.usefixtures("never_quiet")
def test_only_a_recipe_that_is_being_written_is_held_up(either_store, recipes, capsys):
    aged(recipes)
    for log in (recipes / "sync.log", recipes / "B" / "sync.log"):
        log.write_text("copying")
    (recipes / "A" / "results.tsv").touch()
    job = upkeep.Upkeep(either_store, [recipes], None)
    assert not job()
    (busy,) = (line for line in capsys.readouterr().err.splitlines() if "folder_busy" in line)
    assert json.loads(busy)["files"] == str(recipes / "A" / "comparison.toml")
    assert either_store.comparisons()["comparison"].to_list() == ["A1", "A2", "B", "B1"]
    aged(recipes / "A")
    assert job()
    assert either_store.comparisons().height == 5


def test_bins_are_left_alone_and_links_are_followed(either_store, tmp_path):
    watched, values = tmp_path / "watched", {"P": 1, "Q": 2}
    for name in (".Trash-1000/files", ".snapshot/hourly.0", "sub/$RECYCLE.BIN", "#recycle"):
        write(watched / name, "Deleted", values)
    write(watched, "Here", values)
    write(tmp_path / "elsewhere", "Linked", values)
    write(tmp_path, "Beside", values)
    links = {"link": tmp_path / "elsewhere", "loop": watched, "up": tmp_path, "gone": "nowhere"}
    for name, target in links.items():
        (watched / name).symlink_to(target)
    aged(tmp_path)
    with heard() as remarks:
        assert upkeep.Upkeep(either_store, [watched], None)()
    assert either_store.comparisons()["comparison"].to_list() == ["Here", "Linked"]
    assert codes(remarks) == ["link-not-followed", "link-not-followed", "folders-skipped"]


def test_a_watched_folder_undoes_no_correction(filled, recipes):
    filled.ingest(correct_a(recipes))
    filled.restore("A", 1)
    filled.withdraw("A2")
    filled.withdraw("B1", purge=True)
    before = filled.status()
    assert upkeep.Upkeep(filled, [aged(recipes), recipes / "A2"], None)()
    assert filled.status() == before


def test_once_exits_with_1_if_something_failed(filled, recipes):
    write(recipes, "C", {"P": 1, "Q": 2}, more="nonsense")
    done = run("schedule", "--once", "--watch", aged(recipes), "--store", filled.path)
    assert done.returncode == 1
    assert [line["level"] for line in map(json.loads, done.stderr.splitlines())].count("error") == 2


@pytest.mark.parametrize(
    "text", ["", "5", "0s", "5 weeks", "* * * *", "* * * * * *", "61 * * * *", "0 0 30 2 *", "@x"]
)
def test_a_bad_time_is_refused(text):
    with pytest.raises(kcdb.InputError, match=r"15m|between 1s"):
        timetable(text)


def test_times_missed_during_a_job_are_not_made_up():
    times = timetable("10 min")
    assert (times.first(50), times.after(50, 60), times.after(50, 1900)) == (50, 650, 2450)


@pytest.mark.parametrize(
    ("expression", "now", "expected"),
    [
        ("0 3 * * mon", "2026-12-20T12:00+01:00", "2026-12-21T03:00+01:00"),
        ("@daily", "2026-07-01T00:00+02:00", "2026-07-02T00:00+02:00"),
        # 02:30 does not exist on the first of these days, and comes twice on the second.
        ("30 2 * * *", "2026-03-29T01:00+01:00", "2026-03-29T03:30+02:00"),
        ("30 2 * * *", "2026-10-25T02:10+01:00", "2026-10-26T02:30+01:00"),
    ],
)
def test_cron_goes_by_local_time(expression, now, expected):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        found = timetable(expression).first(datetime.fromisoformat(now).timestamp())
    time.tzset()
    assert found == datetime.fromisoformat(expected).timestamp()


@pytest.mark.parametrize(
    ("expression", "days"),
    [
        # By crontab(5) of Debian: a day must fit both fields if one of them starts with *.
        ("0 3 */2 * mon", ["01-11", "01-25", "02-01"]),
        ("0 3 5 * */2", ["01-05", "06-05", "08-05"]),
        ("0 3 1-31/2 * mon", ["01-03", "01-04", "01-05"]),
        ("0 3 5-5 * *", ["01-05", "02-05", "03-05"]),
    ],
)
def test_cron_picks_the_days_that_debian_does(expression, days):
    times, now, found = timetable(expression), datetime(2027, 1, 2).timestamp(), []
    for _ in days:
        now = times.first(now)
        found.append(datetime.fromtimestamp(now).strftime("%m-%d"))
    assert found == days
