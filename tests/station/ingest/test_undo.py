"""An import can be taken back, and the database is then as if it had never been made."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile

from dsp.intervals import Flag, Intervals
from station.store.changes import read_changes
from station.store.database import Store
from station.store.exclusions import add_exclusion
from station.store.intervals import add_intervals, drop_intervals_before
from tests.support.imports import MAY, query, seen, with_trains, write_log

UTC = ("--timezone", "UTC")
DAY_S = 86_400


@pytest.fixture
def run(cli, tmp_path, monkeypatch):
    """`station import` on a.db, in the test's folder."""
    monkeypatch.chdir(tmp_path)
    return lambda *words, db="a.db": cli.json("import", *words, "--db", db)


def log(name, first_s, count, **more):
    return write_log(Path(name), first_s, count, **more)


def thin(until_s, database="a.db"):
    with Store(database) as store:
        drop_intervals_before(store, MAY.timestamp() + until_s)


def test_an_undo_leaves_what_was_there_and_a_redo_what_was_imported(run, cli):
    run(log("a.csv", 0, 630, level=with_trains), *UTC, "--source", "rail")
    run(log("c.csv", 1530, 600, level=with_trains))
    before = seen("a.db")
    (middle,) = run(log("b.csv", 630, 900, level=with_trains))["files"]
    cli("correct", "--db", "a.db", seen("a.db")["events"][3][0], "--category", "freight")
    after = seen("a.db")
    assert (len(before["events"]), len(after["events"])) == (4, 7)

    run("--undo", middle["id"], "--reason", "indoors", "--operator", "Ivanova")
    assert seen("a.db") == before
    assert [each["state"] for each in run("--list")["imports"]] == ["kept", "kept", "undone"]
    run("--redo", middle["id"])
    again = seen("a.db")
    # The first minute of c.csv is summed again, now that the seconds before it are known.
    assert {**again, "minutes": 0, "quarter_hours": 0} == {
        **after,
        "minutes": 0,
        "quarter_hours": 0,
    }
    assert [row[:-1] for row in again["minutes"]] == [row[:-1] for row in after["minutes"]]
    with Store("a.db") as store:
        undone, redone = read_changes(store)
    assert (undone.kind, undone.author, undone.reason) == ("import_undone", "Ivanova", "indoors")
    assert redone.kind == "import_redone"


def record(run, hour, *more):
    """Imports a recording with one event, and keeps its clip."""
    samples = np.random.default_rng(hour).normal(0, 0.001, 60 * 8000)
    samples[35 * 8000 : 45 * 8000] *= 30
    soundfile.write(f"{hour}.wav", samples, 8000, "PCM_24")
    start = ("--start", f"2026-05-14T{hour}:00")
    run(f"{hour}.wav", *start, "--full-scale", 110, *UTC, "--clips", *more)


def hours_with_clips():
    return sorted(int(path.name[9:11]) for path in Path("a.clips").iterdir())


def test_an_undo_keeps_the_clips_and_a_purge_deletes_them(run):
    record(run, 10)
    run("--undo", 1)
    assert hours_with_clips() == [10]
    run("--redo", 1)
    assert Path("a.clips", query("a.db", "SELECT clip FROM events")[0][0]).is_file()
    record(run, 11)
    Path("a.clips/20260514T100005.000Z.flac").touch()  # its event is no longer stored
    run("--undo", 1)
    run("--purge", 1)
    assert hours_with_clips() == [11]


@pytest.mark.parametrize("is_undone", [False, True])
def test_a_purge_spares_the_clips_of_the_import_that_replaced_it(run, is_undone):
    record(run, 10)
    record(run, 10, "--replace")
    if is_undone:
        run("--undo", 2)
    run("--purge", 1)
    assert hours_with_clips() == [10]
    if not is_undone:
        run("--undo", 2)
    run("--purge", 2)
    assert hours_with_clips() == []


def test_a_purge_is_for_good_and_only_after_an_undo(run, cli):
    run(log("a.csv", 0, 100), *UTC)
    assert "not undone" in cli.refusal("import", "--db", "a.db", "--purge", 1)
    run("--undo", 1)
    assert "already undone" in cli.refusal("import", "--db", "a.db", "--undo", 1)
    run("--purge", 1)
    assert query("a.db", "SELECT * FROM shelf") == query("a.db", "SELECT * FROM intervals") == []
    assert "purged" in cli.refusal("import", "--db", "a.db", "--redo", 1)
    assert "--list" in cli.refusal("import", "--db", "a.db", "--undo", 2)
    assert run("a.csv", *UTC)["files"][0]["stored"] == 100


@pytest.mark.parametrize(
    "words", [("w.csv", "--replace"), ("--replace", "w.csv"), ("--replace", 1, "w.csv")]
)
def test_a_wrong_zone_is_replaced_in_one_step(run, cli, words):
    run(log("w.csv", 0, 300, step_s=60), *UTC)
    moscow = ("--timezone", "Europe/Moscow")
    assert "--replace" in cli.refusal("import", "w.csv", "--db", "a.db", *moscow)
    assert run(*words, *moscow)["files"][0]["replaced"] == [1]
    run("w.csv", *moscow, db="right.db")
    assert seen("a.db") == seen("right.db")
    assert cli.json("analyze", "a.db")["start"] == "2026-05-01T00:00:00+03:00"
    assert "--undo 2" in cli.refusal("import", "--db", "a.db", "--redo", 1)


def test_one_file_does_not_count_at_two_times(run, cli):
    run(log("w.csv", 0, 60), *UTC)
    message = cli.refusal("import", "w.csv", "--db", "a.db", "--timezone", "Asia/Omsk")
    assert "already stored as import 1 (w.csv)" in message


def test_a_corrected_file_replaces_only_what_is_in_its_way(run, cli):
    run(log("a.csv", 0, 90), log("b.csv", 90, 90), *UTC)
    before = seen("a.db")
    Path("bad.csv").write_text("not a log\n")
    cli.refusal(
        "import", log("b.csv", 90, 90, level=lambda _: 52), "bad.csv", "--db", "a.db", "--replace"
    )
    assert seen("a.db") == before
    assert run("b.csv", "--replace")["files"][0]["replaced"] == [2]
    run("a.csv", "b.csv", *UTC, db="right.db")
    assert seen("a.db") == seen("right.db")


@pytest.mark.parametrize("together", [False, True])
@pytest.mark.parametrize("gone", [1, 2])
@pytest.mark.parametrize("column", ["LAeq", "LCeq"])
def test_seconds_that_two_files_hold_stay_with_the_other(run, together, gone, column):
    logs = [log("a.csv", 0, 200), log("b.csv", 130, 200)]
    if column == "LCeq":  # the second file completes the first
        rows = [f"{row},{row[-4:]}" for row in logs[1].read_text().splitlines()[1:]]
        logs[1].write_text("\n".join(["time,LAeq,LCeq", *rows]))
    for some in [logs] if together else zip(logs):
        last = run(*some, *UTC)["files"][-1]
    assert (last["stored"], last["already_stored"] + last["completed"]) == (130, 70)
    both = seen("a.db", "intervals")
    run("--undo", gone)
    run(logs[2 - gone], *UTC, db="right.db")
    assert seen("a.db", "intervals", "instruments") == seen("right.db", "intervals", "instruments")
    minutes = "SELECT * FROM minute_levels"
    assert query("a.db", minutes) == query("right.db", minutes)
    run("--redo", gone)
    assert seen("a.db", "intervals") == both


def test_a_thinned_import_is_known_again_and_can_be_undone(run):
    run(log("a.csv", 0, 330), log("b.csv", 330, 300), *UTC)
    thin(DAY_S)
    before = seen("a.db")
    (again,) = run(shutil.copy("a.csv", "renamed.csv"))["files"]
    assert (again["id"], again["stored"], again["already_stored"]) == (1, 0, 330)
    assert run(log("part.csv", 10, 200))["files"][0]["stored"] == 0
    run("--undo", 3)
    assert seen("a.db") == before
    run("--undo", 1)
    run("b.csv", *UTC, db="right.db")
    minutes = "SELECT * FROM minute_levels"
    assert query("a.db", minutes) == query("right.db", minutes)
    run("--redo", 1)
    assert [row[:-1] for row in seen("a.db")["minutes"]] == [row[:-1] for row in before["minutes"]]


def test_other_data_for_thinned_time_is_refused(run, cli):
    run(log("a.csv", 0, 300), *UTC)
    thin(DAY_S)
    other = log("b.csv", 0, 300, level=lambda _: 70)
    assert "--replace 1" in cli.refusal("import", other, "--db", "a.db")
    run(other, "--replace")
    assert cli.json("analyze", "a.db")["LAeq"] == 70


def test_a_database_is_imported_whole_and_undone_whole(run, cli):
    run(log("a.csv", 0, 900, level=with_trains), *UTC, "--source", "rail", db="old.db")
    thin(300, "old.db")
    span = ("--from", "2026-05-01T00:06", "--to", "2026-05-01T00:08")
    cli("exclude", "--db", "old.db", *span, "--reason", "a dog")
    untouched = Path("old.db").read_bytes()
    for number in (1, 2):
        run("old.db")
        assert seen("a.db") == seen("old.db")
        assert run("--list")["imports"][-1]["site"]["source"] == "rail"
        run("--undo", number)
        assert not any(seen("a.db").values())
    assert Path("old.db").read_bytes() == untouched


def test_a_backup_fills_in_only_what_is_missing(run, cli):
    run(log("a.csv", 0, 600, level=with_trains), log("b.csv", 600, 600, level=with_trains), *UTC)
    cli("backup", "--db", "a.db", "-o", "backup.db")
    before = seen("a.db", "intervals", "events")
    run("--undo", 2)
    (result,) = run("backup.db")["files"]
    assert (result["stored"], result["already_stored"]) == (600, 600)
    assert seen("a.db", "intervals", "events") == before
    assert "itself" in cli.refusal("import", "a.db", "--db", "a.db")


def test_an_export_holds_minutes_that_lie_between_seconds(run, cli):
    run(log("b.csv", 600, 120), *UTC)
    thin(DAY_S)
    run(log("a.csv", 0, 60), log("c.csv", 1200, 60))
    rows = cli.json("export", "levels", "--db", "a.db")["levels"]
    assert [row["duration_s"] for row in rows] == [1] * 60 + [60] * 2 + [1] * 60


def test_data_from_the_future_is_refused(run, cli):
    message = cli.refusal("import", log("a.csv", 40 * 365 * DAY_S, 10), "--db", "a.db", *UTC)
    assert "in the future" in message
    assert [path.name for path in Path().iterdir()] == ["a.csv"]


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx"])
def test_an_export_comes_back_with_its_flags_and_exclusions(run, cli, name):
    levels_db = np.array([50, 90, 94, 60, -np.inf, 50])
    flags = np.array([0, 0, Flag.CALIBRATION, Flag.WIND | Flag.OVERLOAD, Flag.SILENCE, 0])
    with Store("old.db", create=True) as store:
        starts_s = MAY.timestamp() + 60 * np.arange(6)
        add_intervals(store, Intervals.of(starts_s, 60, {"LAeq": levels_db}, flags))
        add_exclusion(store, starts_s[1], starts_s[2], "a dog")
    cli("export", "levels", "--db", "old.db", "-o", name)
    run(name)
    assert seen("a.db", "intervals") == seen("old.db", "intervals")
    # Two minutes at 50 dB, one at 60 and a silent one count.
    expected_db = 10 * np.log10((2e5 + 1e6) / 4)
    for path in ("a.db", name):
        assert cli.json("analyze", path)["LAeq"] == pytest.approx(expected_db, abs=0.01)
    run("--undo", 1)
    assert not any(seen("a.db").values())


def test_another_stations_database_is_refused(run, cli):
    for name in ("north", "south"):
        run(log("a.csv", 0, 60), *UTC, db=f"{name}.db")
        run("--amend", "all", "--station", name, db=f"{name}.db")
    assert "from station 'south'" in cli.refusal("import", "south.db", "--db", "north.db")


def test_a_meters_class_is_corrected_by_replacing(run, cli):
    run(log("a.csv", 0, 60), *UTC)
    assert "--replace" in run("a.csv", "--meter-class", 1)["files"][0]["warnings"][0]
    assert run("a.csv", "--meter-class", 1, "--replace")["files"][0]["replaced"] == [1, 2]
    assert [each["accuracy_class"] for each in cli.json("analyze", "a.db")["instruments"]] == [1]
