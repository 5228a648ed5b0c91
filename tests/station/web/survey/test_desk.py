"""The survey's rules, through the page's routes and with a clock that the test moves."""

import base64
import io
import math
import uuid

import docx
import numpy as np
import pytest
from PIL import Image
from starlette.testclient import TestClient

from dsp.events import Event, Kind
from dsp.intervals import Intervals
from station.store.events import add_events, read_events
from station.store.intervals import add_intervals
from station.store.retime import retime
from station.store.surveys import add_survey
from station.web.app import create_dashboard
from station.web.catalog import Catalog
from station.web.guard import Access
from station.web.survey.desk import Desk
from station.web.survey.progress import swing_db
from station.web.survey.surveying import Surveying

START_S = 1_778_000_040.0


class StoredMeter:
    """Stands for a meter whose levels the test has already stored."""

    def state(self):
        return None

    def commit(self):
        pass


class Operator:
    def __init__(self, store, flow, levels_db=None):
        self.now_s, metered = START_S, levels_db is not None
        if metered:
            times_s = START_S + np.arange(len(levels_db))
            add_intervals(store, Intervals.of(times_s, 1, {"LAeq": levels_db}))
        desk = Desk(store, StoredMeter() if metered else None, "UTC")
        desk.now = lambda: self.now_s
        surveying = Surveying(store.path, store.path.with_name("station.toml"))
        surveying.desk, surveying.meter = desk, desk.meter
        app = create_dashboard(Catalog(store.path.parent), Access(), surveying=surveying)
        self.client = TestClient(app, "http://127.0.0.1")
        self.path = f"/api/surveys/{add_survey(store, flow, metered, 'UTC', START_S, {}).id}"
        self.send(action="start")

    def send(self, **change):
        answer = self.client.post(self.path, json=change)
        assert answer.status_code == 200, answer.text
        return answer.json()

    def wait(self, seconds):
        for _ in range(seconds // 10):
            self.now_s += 10
            state = self.send()
        return state

    def enter(self, kind, **values):
        entry = {"uid": uuid.uuid4().hex, "kind": kind, "time_s": self.now_s} | values
        self.send(entries=[entry])
        return entry

    def findings(self):
        return self.client.get(f"{self.path}/findings").json()


def test_a_cut_takes_out_the_dog_and_the_vehicles_of_that_time(store):
    operator = Operator(store, "road", [60] * 23 + [95] * 2 + [60] * 15)
    operator.wait(40)
    for after_s in (5, 24, 35):
        operator.enter("vehicle", type="car", direction="ab", time_s=START_S + after_s)
    cut = operator.enter("break", type="cut", time_s=START_S + 20, end_s=START_S + 30)
    result = operator.findings()
    assert (result["LAeq"], result["duration_s"]) == (60, 30)
    assert result["counts"]["both"]["per_hour"] == 240
    operator.send(entries=[cut | {"removed": True}])
    assert operator.findings()["LAeq"] == pytest.approx(95 - 10 * math.log10(20), abs=0.05)


def test_sleep_interrupts_at_the_last_report(store):
    operator = Operator(store, "road", [60] * 20 + [90] * 100 + [60] * 10)
    operator.wait(20)
    operator.now_s += 100
    assert operator.send()["survey"]["state"] == "interrupted"
    operator.send(action="start")
    state = operator.wait(10)
    assert (state["LAeq"], state["period_s"]) == (pytest.approx(60), 30)
    assert state["gaps"] == [
        {"start_s": START_S + 20, "end_s": START_S + 120, "reason": "interrupted"}
    ]


def test_background_is_measured_apart(store):
    operator = Operator(store, "road", [75] * 20 + [45] * 30)
    operator.wait(20)
    operator.send(action="pause")
    operator.enter("background", end_s=START_S + 50)
    result = operator.findings()
    assert (result["LAeq"], result["details"]["background"]) == (75, pytest.approx(45))


def test_a_repeated_request_counts_once_and_a_bad_entry_blocks_nothing(store):
    operator = Operator(store, "road")
    car = operator.enter("vehicle", type="car", direction="ab")
    state = operator.send(entries=[car, car | {"uid": "a", "type": "boat"}, car | {"uid": "b"}])
    assert (state["goal"], len(state["refused"])) == ([2, 200], 1)
    assert operator.send(count={"type": "car", "direction": "ab", "count": 1})["goal"] == [1, 200]


def test_measuring_again_needs_another_calibration(store):
    operator = Operator(store, "road")
    operator.send(step="after", details={"calibration_before": 94, "calibration_after": 94})
    assert operator.send(action="start")["survey"]["details"] == {"calibration_before": 94}


def test_a_value_that_is_not_understood_is_kept_and_told(store):
    operator = Operator(store, "road")
    operator.enter("reading", level_db=70)
    operator.send(details={"distance": "7,5 м", "pressure": "748"})
    assert operator.send(details={"distance": "25 ft"})["survey"]["unread"] == {"distance": "25 ft"}
    result = operator.findings()
    assert (result["details"]["distance"], result["details"]["pressure"]) == (None, 997.3)
    assert any("To the nearest axis, m: “25 ft”" in warning for warning in result["warnings"])
    assert operator.send(details={"distance": "7.6"})["survey"]["unread"] == {}


def test_a_pressure_that_was_stored_in_the_wrong_unit_is_questioned(store):
    operator = Operator(store, "road")
    operator.enter("reading", level_db=70)
    for typed, questioned in (("748 hPa", True), ("748", False)):
        operator.send(details={"pressure": typed})
        assert any("mmHg" in warning for warning in operator.findings()["warnings"]) == questioned


def test_rows_follow_their_events(store):
    operator = Operator(store, "rail", [50] * 10 + [80] * 20 + [50] * 30)
    add_events(
        store,
        [
            Event(START_S + 9, 22, Kind.OTHER, 93, pass_level_db=80),
            Event(START_S + 45, 10, Kind.TRAIN, 70),
        ],
    )
    operator.wait(60)
    timings = {"pass_time_s": 8, "head_time_s": 2.5, "tail_time_s": 2.5}
    first = operator.enter("pass", type="emu", time_s=START_S + 10, **timings)
    result = operator.findings()
    assert result["rows"][0]["LAE"] == 93
    assert any("did not enter: 1" in warning for warning in result["warnings"])
    assert (read_events(store)[0].category, read_events(store)[0].speed_kmh) == ("emu", 72)

    second = operator.enter("pass", time_s=START_S + 20, **timings)
    assert [(row["level_dba"], row["LAE"]) for row in operator.findings()["rows"]] == [
        (80, None)
    ] * 2
    # The event that both share counts once, and so does the train that was only heard.
    assert operator.findings()["LAeq"] == pytest.approx(
        10 * np.log10((10**9.3 + 1e7) / 60), abs=0.01
    )
    operator.send(entries=[first | {"removed": True}, second | {"removed": True}])
    assert (read_events(store)[0].kind, read_events(store)[0].speed_kmh) == ("other", None)


def test_keys_move_with_the_levels_when_the_clock_is_set(store):
    operator = Operator(store, "tram", [50] * 10 + [80] * 2 + [50] * 8)
    operator.wait(20)
    marks = {"head_microphone": START_S + 10}
    operator.enter("pass", time_s=START_S + 10, pass_time_s=2, length_m=15, marks=marks)
    retime(store, START_S, START_S + 20, 3600, trusted=True)
    operator.now_s += 3600
    state = operator.send()
    assert (state["survey"]["state"], state["rows"][0]["level_db"]) == ("measuring", 80)


def test_own_site_plan_reaches_the_protocol(store):
    operator = Operator(store, "road")
    operator.enter("reading", level_db=70)
    Image.new("RGB", (30, 20)).save(image := io.BytesIO(), "PNG")
    for content, status in ((b"not an image", 400), (image.getvalue(), 200)):
        picture = {"name": "site_plan", "base64": base64.b64encode(content).decode()}
        assert operator.client.post(f"{operator.path}/picture", json=picture).status_code == status
    content = operator.client.get(f"{operator.path}/protocol.docx").content
    assert len(docx.Document(io.BytesIO(content)).inline_shapes) == 1


def test_a_tram_in_the_wake_of_a_lorry_keeps_its_own_level(store):
    operator = Operator(store, "tram", [50] * 5 + [90] * 5 + [70] * 10 + [50] * 10)
    add_events(
        store, [Event(START_S + 5, 15, Kind.OTHER, 97, pass_level_db=90, peak_s=START_S + 7)]
    )
    operator.wait(30)
    operator.enter("pass", time_s=START_S + 16, pass_time_s=2, length_m=15)
    [tram] = operator.findings()["rows"]
    assert (tram["level_dba"], tram["LAE"], read_events(store)[0].kind) == (70, None, "other")
    assert operator.findings()["LAeq"] == pytest.approx(70 + 10 * np.log10(2 / 30), abs=0.01)


def test_a_pass_without_an_event_gets_the_level_between_its_keys(store):
    operator = Operator(store, "rail", [50] * 3 + [80] * 8 + [50] * 9)
    operator.wait(20)
    operator.enter("pass", time_s=START_S + 3.2, pass_time_s=7.5, head_time_s=2, tail_time_s=2)
    operator.enter("pass", time_s=START_S + 15.1, pass_time_s=0.3)
    assert [row["level_dba"] for row in operator.findings()["rows"]] == [80, 50]


@pytest.mark.parametrize(
    ("route", "body", "english", "russian"),
    [
        ("", {"details": {"accuracy_class": 3}}, "cannot be saved", "нельзя сохранить"),
        ("/calibrate", {"when": "before"}, "No meter", "Прибор не подключён"),
        ("/picture", {"name": "site_plan", "base64": "AAAA"}, "Choose a PNG", "Выберите PNG"),
    ],
)
def test_refusals_come_in_the_pages_language(store, route, body, english, russian):
    operator = Operator(store, "road")
    for language, words in (("en", english), ("ru", russian)):
        answer = operator.client.post(f"{operator.path}{route}?lang={language}", json=body)
        assert words in answer.json()["error"]


def test_several_surveys_share_a_database(cli, store):
    for level_db in (60, 70):
        Operator(store, "road").enter("reading", level_db=level_db)
    assert [row["id"] for row in cli.json("survey", "--db", store.path, "--list")["surveys"]] == [
        1,
        2,
    ]
    assert "--survey" in cli.refusal("protocol", "road", "--db", store.path)
    assert cli.json("protocol", "road", "--db", store.path, "--survey", 2)["LAeq"] == 70
    assert "protocol road" in cli.refusal("protocol", "rail", "--db", store.path, "--survey", 2)


def test_swing_of_the_running_level():
    assert swing_db(np.full(90, 70.0), np.ones(90)) == 0
    # The last second holds as much energy as the 89 before it.
    late = np.append(np.full(89, 70.0), 70 + 10 * math.log10(89))
    assert swing_db(late, np.ones(90)) == pytest.approx(10 * math.log10(178 / 90), abs=0.01)
    assert swing_db(np.array([70.0]), np.ones(1)) is None
