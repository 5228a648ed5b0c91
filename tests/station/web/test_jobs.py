"""From a dropped file to a conclusion, through the routes."""

import io
import math
import shutil
import threading

import numpy as np
import pytest
import soundfile

from dsp.intervals import Intervals
from station.core.language import ENGLISH
from station.web.guard import Access
from station.web.jobs import uploads
from station.web.jobs.sketch import Sketch
from station.web.tasks import Tasks
from tests.support.jobs import MOSCOW, Client, russian_log
from tests.support.roadside import night_beside_a_road

START_S = 1_778_731_200  # 2026-05-14T07:00 in Moscow
POINT = {"site": {"name": "Точка 1", "territory": "dwellings"}, "instrument": {"accuracy_class": 1}}
JOB = "/api/stations/Точка 1"


@pytest.fixture
def web(tmp_path):
    (tmp_path / "jobs").mkdir()
    return Client(tmp_path / "jobs")


@pytest.fixture
def stored(web):
    assert web.store({"log.csv": russian_log()}, **POINT)["result"]["job"] == "Точка 1"
    return web


def files_in(folder):
    return sorted(path.name for path in folder.rglob("*") if path.is_file())


def report(web, **choices):
    return web.get(f"{JOB}/report", params={"format": "json", **choices}).json()


def preview(web, batch, answers=None, lang="en"):
    return web.finish(f"{batch}/preview?lang={lang}", **MOSCOW, answers=answers or {})["result"]


def wav(samples, rate_hz):
    soundfile.write(content := io.BytesIO(), samples, rate_hz, "FLOAT", format="WAV")
    return content.getvalue()


def test_a_preview_tells_what_was_read_and_stores_nothing(web, tmp_path):
    found = web.finish(f"{web.drop({'log.csv': russian_log()})}/preview", **MOSCOW)["result"]
    (file,) = found["files"]
    assert (file["start_s"], file["end_s"]) == (START_S, START_S + 86_400)
    assert [column["use"] for column in file["columns"]] == ["time", "time", "LAeq", "LAFmax", None]
    energy = (12 * 10**5.0 + 4 * 10**4.5 + 8 * 10**4.8) / 24
    assert found["LAeq"] == pytest.approx(10 * math.log10(energy), abs=0.001)
    assert set(found["chart"][1]) == {50, 45, 48}
    assert files_in(tmp_path) == ["log.csv"]


def test_an_unclear_date_is_asked_and_each_answer_has_its_effect(web):
    batch = web.drop({"a.csv": b"time,LAeq\n03/04/2026 07:00,50\n03/04/2026 07:01,51\n"})
    (file,) = web.finish(f"{batch}/preview", **MOSCOW)["result"]["files"]
    assert ".uploads" not in file["refusal"]
    starts_s = [
        preview(web, batch, {"a.csv": [choice["options"]]})["chart"][0][0]
        for choice in file["needed"][0]["choices"]
    ]
    assert abs(starts_s[0] - starts_s[1]) == 30 * 86_400  # 4 March, or 3 April


def test_a_recording_asks_for_its_scale(web):
    batch = web.drop({"tone.wav": wav(0.1 * np.sin(np.arange(96_000) * 2 * np.pi / 48), 48_000)})
    answers = []
    for option, text in {"--start": "2026-05-14T07:00", "--full-scale": "117,0"}.items():
        found = preview(web, batch, {"tone.wav": answers})
        assert found["files"][0]["needed"][0]["option"] == option
        answers.append({option: text})
    found = preview(web, batch, {"tone.wav": answers})
    assert found["LAeq"] == pytest.approx(117 - 20 - 3.01, abs=0.05)
    (file,) = preview(web, batch, {"tone.wav": [{"--full-scale": "loud"}]})["files"]
    assert "loud" in file["refusal"]


def test_recordings_dropped_together_keep_their_own_starts_and_scales(web):
    tone = 0.1 * np.sin(np.arange(2 * 48_000) * 2 * np.pi / 48)
    answers = {
        "a.wav": [{"--start": "2026-05-14T08:00"}, {"--full-scale": "100"}],
        "b.wav": [{"--start": "2026-05-14T20:00"}, {"--full-scale": "90"}],
    }
    files = {"a.wav": wav(tone, 48_000), "b.wav": wav(-tone, 48_000)}
    assert web.store(files, answers=answers, **POINT)["state"] == "done"
    levels = report(web)["overall"]
    assert (levels["Lday"], levels["Levening"]) == pytest.approx((76.99, 66.99), abs=0.05)


@pytest.mark.parametrize("clips", [True, False])
def test_the_events_of_a_recording_can_be_heard_if_that_is_asked(web, tmp_path, clips):
    samples = np.random.default_rng(1).normal(0, 0.001, 70 * 16_000)
    samples[40 * 16_000 : 50 * 16_000] *= 30
    answers = {"a.wav": [{"--start": "2026-05-14T08:00"}, {"--full-scale": "110"}]}
    web.store({"a.wav": wav(samples, 16_000)}, answers=answers, clips=clips, **POINT)
    (event,) = web.get(f"{JOB}/events").json()["events"]
    sound = web.get(f"{JOB}/events/{event['id']}/sound")
    assert sound.status_code == (200 if clips else 404)
    assert len(list(tmp_path.rglob("*.flac"))) == clips
    if clips:
        heard = soundfile.read(io.BytesIO(sound.content))[0]
        assert np.sum(heard**2) == pytest.approx(10 * 16_000 * 0.03**2, rel=0.02)


def test_a_warning_that_would_name_an_option_opens_a_question(web):
    rows = (f"2026-05-14T07:{minute:02},{1 + minute % 3},50" for minute in range(30))
    batch = web.drop({"a.csv": "\n".join(["time,LAeq,Ch2", *rows]).encode()})
    (file,) = preview(web, batch, lang="ru")["files"]
    (question,) = [each for each in file["assumed"] if each["option"] == "--level-column"]
    assert question["text"] in " ".join(file["warnings"])
    assert "--" not in " ".join(file["warnings"])
    answer = question["choices"][-1]["options"]
    assert preview(web, batch, {"a.csv": [answer]})["LAeq"] == 50


def test_a_row_of_an_unset_clock_is_not_the_first_date(web):
    header, rows = russian_log().split(b"\n", 1)
    web.store({"a.csv": b"\n".join([header, b"01.01.1970;03:00:00;50,0;53,0;87\r", rows])}, **POINT)
    assert web.get(JOB).json()["first_date"] == "2026-05-14"
    assert web.get(f"{JOB}/review").json()["measured"]["complete"]


@pytest.mark.parametrize(("offset", "own_s"), [("+07:00", 25_200), ("+03:00", None), ("Z", None)])
def test_a_clock_that_speaks_against_the_zone_is_pointed_out(web, offset, own_s):
    text = f"time,LAeq\n2026-05-14T07:00{offset},50\n2026-05-14T07:01{offset},51\n"
    found = web.finish(f"{web.drop({'a.csv': text.encode()})}/preview", **MOSCOW)["result"]
    assert found["files"][0]["own_offset_s"] == own_s


def test_a_sketch_keeps_the_energy_and_the_gaps_of_any_span():
    rng, sketch = np.random.default_rng(1), Sketch()
    starts_s = START_S + np.r_[np.arange(40_000.0), np.arange(40_000.0) + 400_000]
    levels_db = rng.uniform(30, 90, len(starts_s))
    for rows in np.array_split(np.arange(len(starts_s)), 37):
        sketch.add(Intervals.of(starts_s[rows], 1.0, {"LAeq": levels_db[rows]}))
    found = sketch.json()
    assert found["LAeq"] == pytest.approx(10 * np.log10(np.mean(10 ** (levels_db / 10))), abs=1e-5)
    times_s, levels = found["chart"]
    assert len(levels) < 1000
    assert [t for t, db in zip(times_s, levels, strict=True) if db is None] == [START_S + 40_000]


@pytest.mark.parametrize("name", ["../a.csv", "..\\a.csv", "logs/a.csv", "..", "", "я" * 150])
def test_an_upload_cannot_name_a_path(web, tmp_path, name):
    assert web.upload(web.drop({}), name, b"1").status_code == 400
    assert web.upload("/api/uploads/%2E%2E", "a.csv", b"1").status_code == 404
    assert files_in(tmp_path) == []


@pytest.mark.parametrize(
    ("name", "kept"), [("C:a.csv", "C_a.csv"), ("NUL.txt", "_NUL.txt"), (".log ", "log")]
)
def test_a_name_that_windows_would_misread_is_changed(web, name, kept):
    assert web.upload(web.drop({}), name, b"1").json() == {"name": kept}


def test_uploads_keep_to_their_limits(web, tmp_path, monkeypatch):
    batch = web.drop({"a.csv": b"1"})
    assert "already" in web.upload(batch, "a.csv", b"2").json()["error"]
    assert "copy of a.csv" in web.upload(batch, "a (1).csv", b"1").json()["error"]
    for length, status in (("17000000000", 413), ("5", 400), ("1", 400)):
        headers = {"Content-Type": "application/octet-stream", "Content-Length": length}
        assert web.put(f"{batch}?name=b.csv", content=b"12", headers=headers).status_code == status
    full = shutil.disk_usage(tmp_path)._replace(free=1000)
    monkeypatch.setattr(uploads.shutil, "disk_usage", lambda _: full)
    assert "no room" in web.upload(batch, "b.csv", b"1").json()["error"]
    assert files_in(tmp_path) == ["a.csv"]


def test_a_failed_import_leaves_no_job_and_keeps_the_files(web, tmp_path):
    task = web.store({"a.csv": russian_log(), "b.csv": russian_log(60.0)}, **POINT)
    assert task["error"].startswith("b.csv")
    assert files_in(tmp_path) == ["a.csv", "b.csv"]
    assert web.get("/api/offers").json()["last"] == {}


def test_the_point_is_remembered_and_its_namesake_is_another_job(stored):
    last = stored.get("/api/offers").json()["last"]
    assert (last["site"]["territory"], last["instrument"]["accuracy_class"]) == ("dwellings", 1)
    assert stored.store({"a.csv": russian_log(70.0)}, **POINT)["result"]["job"] == "Точка 1 (2)"
    odd = stored.store({"a.csv": russian_log()}, site={"name": "../д. 5/2"})
    assert odd["result"]["job"] == "_д. 5_2"
    assert report(stored)["overall"]["Lday"] == 50


def test_imports_are_added_undone_and_brought_back(stored):
    assert stored.store({"next.csv": russian_log(60.0, date=15)}, job="Точка 1")["result"]["new"]
    both_db = 10 * math.log10((10**5 + 10**6) / 2)
    for action, state, level_db in (("undo", "undone", 50), ("redo", "kept", both_db)):
        assert stored.finish(f"{JOB}/imports/2/{action}")["state"] == "done"
        last = stored.get(f"{JOB}/imports").json()["imports"][-1]
        assert (last["file"], last["state"]) == ("next.csv", state)
        assert report(stored)["overall"]["Lday"] == pytest.approx(level_db, abs=0.01)


def test_a_clash_is_told_with_no_options_and_can_be_replaced(stored):
    batch, into = stored.drop({"a.csv": russian_log(60.0)}), {**MOSCOW, "job": "Точка 1"}
    refusal = stored.finish(f"{batch}/import?lang=ru", **into)["error"]
    assert refusal.startswith("a.csv: в работе уже есть другие данные за 14.05.2026 07:00")
    assert stored.finish(f"{batch}/import", **into, replace=True)["state"] == "done"
    assert report(stored)["overall"]["Lday"] == 60


def choose(web, **choices):
    return web.post(f"{JOB}/report-choices", json=choices).json()


def listed(web):
    while (found := web.get("/api/stations").json())["pending"]:
        pass
    return found["stations"][0]


def test_a_job_has_one_verdict_whatever_its_corrections(stored, cli, tmp_path):
    """The night's 48 dBA is over 45. Flush on a facade it is 42.3, and with a tone 47.3."""
    command = ("report", "periods", "--db", tmp_path / "jobs" / "Точка 1.db")
    for choices, wanted in (
        ({}, "exceeds"),
        ({"position": "flush"}, "complies"),
        ({"character": "tonal"}, "exceeds"),
    ):
        choose(stored, **choices)
        hour = {"from": "2026-05-14T08:00", "to": "2026-05-14T08:01"}
        views = [
            stored.get(f"{JOB}/conclusion").json(),
            report(stored),
            listed(stored),
            stored.get(f"{JOB}/days").json(),
            stored.get(f"{JOB}/review").json()["all_sound"],
            stored.get(f"{JOB}/exclusions/preview", params=hour).json()["before"],
            cli.json(*command),
        ]
        assert [view["conclusion"]["verdict"] for view in views] == [wanted] * len(views)
        keys = ("verdict", "indicative", "withheld")
        assert len({str([view["sanitary"][key] for key in keys]) for view in views}) == 1
    assert "--position flush --character tonal" in cli(*command).stderr
    assert cli.json(*command, "--position", "facade")["method"]["position"] == "facade"
    assert cli.json(*command, "--no-kept-corrections")["method"]["position"] == "free-field"


def test_real_sound_is_not_said_of_a_calibrator_in_a_later_log(web):
    def log(day):
        levels = [50 + n % 3 for n in range(1200)]
        levels[30:60] = [94] * 30
        rows = (f"2026-05-{day}T08:{n // 60:02}:{n % 60:02},{db}" for n, db in enumerate(levels))
        return {f"{day}.csv": "\n".join(["time,LAeq", *rows]).encode()}

    def is_doubted():
        return not any("states that it is real" in each for each in report(web)["warnings"])

    web.store(log(14), **POINT)
    assert is_doubted()
    assert choose(web, no_calibrator=True)["no_calibrator"]
    assert not is_doubted()
    web.store(log(15), job="Точка 1")
    assert is_doubted()


def test_the_conclusion_follows_the_point_and_the_operators_choices(stored):
    def verdict(**choices):
        choose(stored, **choices)
        return stored.get(f"{JOB}/conclusion").json()["sanitary"]["verdict"]

    # The night's 48 dBA stands against 45, or against 55 in the first row by a road.
    stored.post(f"{JOB}/point", json={**MOSCOW, "source": "road"})
    assert verdict() == "exceeds"
    assert verdict(first_row=True) == "complies"
    stored.post(f"{JOB}/point", json={**MOSCOW, "source": "industrial"})
    assert verdict() == "exceeds"
    choose(stored, meter_class=2, position="flush")
    assert report(stored)["method"]["meter_class"] == 2
    assert report(stored)["sanitary"]["periods"][1]["LAeq"]["level"] == pytest.approx(42.3)
    assert choose(stored, residual="7,5 m")["field"] == "residual"
    html = stored.get(f"{JOB}/report?format=html&number=17/26&customer=<b>").text
    assert "17/26" in html
    assert "&lt;b&gt;" in html
    assert stored.post(f"{JOB}/point", json={**MOSCOW, "territory": None}).status_code == 200
    assert verdict() is None
    assert stored.get(JOB).json()["name"] == "Точка 1"


def test_a_report_takes_other_jobs_as_points_with_their_own_corrections(stored):
    stored.store({"a.csv": russian_log(night_db=40)}, site={**POINT["site"], "name": "Двор"})
    choose(stored, position="flush")
    found = stored.get("/api/stations/Двор/report?format=json&with=Точка 1&with=Двор").json()
    assert [each["method"]["position"] for each in found["points"]] == ["free-field", "flush"]


def test_a_typed_timetable_takes_the_place_of_the_counted_trains(web, tmp_path):
    night_beside_a_road(tmp_path / "jobs" / "Точка 1.db")

    def day_db(row):
        web.post(f"{JOB}/timetable", json={"rows": [{"evening": 8, "night": 27, **row}]})
        found = report(web, type="rail", timetable="true")
        return found.get("error") or found["overall"]["Lday"]

    few, many = (day_db({"type": "пассажирский", "day": count}) for count in (24, 240))
    assert many - few == pytest.approx(10, abs=0.01)
    assert "'goods'" in day_db({"type": "goods", "day": 1})


def test_typed_checks_are_judged_and_can_be_taken_back(stored):
    check = {"at": "2026-05-14T12:00", "level": 94, "before": 94.0}
    assert stored.post(f"{JOB}/checks", json={**check, "after": 9.4}).json()["field"] == "after"
    assert stored.post(f"{JOB}/checks", json={**check, "after": 95.5}).json()["warnings"]
    assert report(stored)["conclusion"]["withheld"] == ["calibration_drift"]
    failed = stored.get(f"{JOB}/checks").json()["checks"][-1]
    stored.request("DELETE", f"{JOB}/checks/{failed['id']}", json={"reason": "mistyped"})
    assert report(stored)["conclusion"]["verdict"] == "exceeds"


def test_levels_and_events_are_downloaded(stored):
    rows = stored.get(f"{JOB}/export/levels?step=hour").text.splitlines()
    assert len(rows) == 25
    assert rows[1].startswith("2026-05-14T07:00:00+03:00,3600")
    assert stored.get(f"{JOB}/export/events?format=xlsx").content.startswith(b"PK")


def test_the_reading_token_is_refused_by_every_route_that_changes(tmp_path):
    access = Access("the writer's token", read_token="the reader's token")
    web = Client(tmp_path, access, headers={"Authorization": "Bearer the reader's token"})
    assert web.get("/api").json()["read_only"]
    changing = [
        (method, route.path)
        for route in web.app.routes
        for method in getattr(route, "methods", set()) - {"GET", "HEAD"}
    ]
    assert ("PUT", "/api/uploads/{batch}") in changing
    assert {web.request(*each, json={}).status_code for each in changing} == {403}


def test_a_cancelled_task_stops_at_its_next_step():
    tasks, go_on, done = Tasks(), threading.Event(), []

    def work(task):
        go_on.wait()
        task.advance(0.5)
        done.append(True)

    task = tasks.find(tasks.start(ENGLISH, work)["task"])
    task.cancelled = True
    go_on.set()
    while task.running:
        task.json()
    assert (task.json()["state"], done) == ("cancelled", [])
