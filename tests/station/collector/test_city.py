"""Reading PostgreSQL. The expected values are those of the station, and of a folder collector."""

import shutil
from contextlib import closing
from dataclasses import replace
from datetime import date, datetime

import numpy as np
import pytest
from starlette.testclient import TestClient

from drivers.readings import Instrument, Weather
from station.collector.daily import notice
from station.collector.folder import Folder
from station.collector.sink import Delivery
from station.core.language import Language
from station.ingest.calibration.marking import enter_check, void_check
from station.mqtt.payloads import encode
from station.mqtt.records import parse_record
from station.store.calibrations import Calibration
from station.store.codec import LAST_S
from station.store.collector_index import Notes
from station.store.database import Store
from station.store.events import Correction, add_events, correct_event, read_events
from station.store.exclusions import add_exclusion, read_exclusions, revoke_exclusion
from station.store.gaps import StoredGap, put_gap
from station.store.health import add_alert
from station.store.instruments import InstrumentUse, put_instrument
from station.store.intervals import move_intervals
from station.store.minutes import put_minutes
from station.store.site import Stage, read_site, save_site, site_json
from station.store.weather import add_weather
from station.web.app import create_dashboard
from station.web.catalog import Catalog
from station.web.guard import Access
from tests.support.city import made_up_minutes
from tests.support.network import add_levels, all_messages, new_station, train
from tests.support.postgres import postgres, query  # noqa: F401
from tests.support.remote import EVERYTHING, Pair, differences
from tests.support.services import wait_until

pytest.importorskip("psycopg")
from station.collector.postgres import City, Postgres
from station.web.city import CityCatalog

START_S = datetime.fromisoformat("2026-04-30T07:00Z").timestamp()  # the night ends in May
DAY_S = 86_400
SITE = {"source": "rail", "distance": 25, "territory": "dwellings", "name": "Депо"}
TABLES = ("minutes", "quarter_hours", "intervals", "weather", "gaps", "instruments", "calibrations")


class Both:
    """A sink that gives the same deliveries to two."""

    def __init__(self, *sinks):
        self.sinks = sinks

    def write(self, deliveries):
        (one,), (other,) = (sink.write(deliveries) for sink in self.sinks)
        assert (one.refusal, one.request) == (other.refusal, other.request)
        return [replace(one, errands=[*one.errands, *other.errands])]

    def close(self):
        for sink in self.sinks:
            sink.close()


def records_of(messages):
    return [parse_record(kind, encode(payload)) for kind, payload in messages]


def client_of(catalog):
    return TestClient(create_dashboard(catalog, Access()), "http://localhost")


def judged(client):
    return wait_until(lambda: not (a := client.get("/api/stations").json())["pending"] and a)


def alert(time, active):
    state = "raised" if active else "cleared"
    return {"time": time, "type": "fault", "name": "input_lost", "state": state, "active": active}


@pytest.fixture(scope="module")
def history(postgres, tmp_path_factory):  # noqa: F811
    """Two untidy days. The mirror is read after each step, so it is built up piece by piece."""
    folder, url = tmp_path_factory.mktemp("history"), postgres.new_database()
    with Pair(folder, url, accept=EVERYTHING, site=SITE) as pair:
        pair.sink, pair.sent_seq = Both(pair.sink, Folder(folder / "central")), 0
        pair.deliver(pair.journal())
        station, random = pair.station, np.random.default_rng(4)

        def settle():
            pair.settle()
            return pair.copy

        put_instrument(station, InstrumentUse(START_S, Instrument("xl2", "XL2", accuracy_class=1)))
        add_levels(station, START_S + 17, random.uniform(45, 70, 583), step_s=1)
        add_weather(station, Weather(START_S + 70, wind_speed_ms=3.2, temperature_c=-4.5))
        add_levels(station, START_S + 600, random.uniform(45, 70, 1190))
        trains = add_events(station, [train(START_S + 100 + 5000 * n) for n in range(12)])
        enter_check(station, Calibration(START_S, "XL2", 94, measured_db=94.1, drift_db=0.1))
        add_alert(station, alert("2026-04-30T08:00:00+00:00", 1))
        late = pair.journal()
        add_alert(station, alert("2026-04-30T09:00:00+00:00", 0))
        add_exclusion(station, START_S + 130.5, START_S + 200, "Dog", "Ann")
        wrong = add_exclusion(station, START_S + 7200, START_S + 9000, "A mistake", "Ann")
        correct_event(station, trains[1].id, Correction(category="freight"))
        settle()
        pair.deliver(late[::-1])
        settle()

        put_gap(station, StoredGap(START_S + 72_000, START_S + 79_200, "unplugged"))
        put_minutes(station, made_up_minutes(START_S + 79_200, 120))
        add_levels(station, START_S + DAY_S + 3600, random.uniform(45, 70, 240))
        revoke_exclusion(station, wrong.id, "Ann", "It was a train")
        failed = {"measured_db": 92.0, "drift_db": -2.0, "passed": False}
        check, _ = enter_check(station, Calibration(START_S + 300, "XL2", 94, **failed))
        settle()
        void_check(station, check.id, True, "Ann", "The calibrator sat badly")
        move_intervals(station, START_S + DAY_S + 3600, START_S + DAY_S + 4200, -3600)
        now = site_json(site := read_site(station))
        del now["id"]
        before = now | {"territory": "hotels", "periods": [6, 18, 22]}
        stages = [Stage(START_S, START_S + DAY_S, before), Stage(START_S + DAY_S, LAST_S, now)]
        save_site(station, site, stages)
        correct_event(settle(), trains[2].id, Correction(kind="vehicle"), "Vera")
        add_exclusion(pair.copy, START_S + 400, START_S + 431, "Mower", "Vera")
        settle()
        pair.deliver(late)
        settle()
        yield pair, url, folder


@pytest.mark.parametrize(
    "command",
    [
        ("report", "periods"),
        ("report", "periods", "--from", "2026-05-01"),
        ("report", "rail"),
        ("protocol", "rail", "--from", "2026-04-30T07:00:17", "--to", "2026-04-30T20:00"),
        ("export", "events"),
    ],
)
def test_a_command_gives_what_a_folder_and_the_station_give(history, cli, command):
    pair, url, folder = history
    ours, folders, stations = (
        cli.json(*command, "--db", database)
        for database in (f"{url}/north", folder / "central/north.db", pair.station.path)
    )
    assert differences(ours, folders) == []
    assert differences(ours, stations) == []


def test_a_mirror_made_afresh_equals_the_one_that_followed_and_a_folders_copy(history, tmp_path):
    pair, url, folder = history

    def contents(store):
        counted = read_events(store), read_exclusions(store, revoked_too=True), read_site(store)
        return [store.rows(f"SELECT * FROM {table}") for table in TABLES], counted

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("STATION_CACHE", str(tmp_path))
        with closing(City(url)) as city:
            city.mirror("north").write_bytes(b"damaged" * 1000)
            with Store(city.mirror("north")) as fresh, Store(folder / "central/north.db") as copy:
                assert all(contents(fresh)[0])
                assert contents(fresh)[0] == contents(pair.copy)[0] == contents(copy)[0]
                assert contents(fresh)[1][::2] == contents(copy)[1][::2]
                assert [(x.id, x.uid) for x in contents(fresh)[1][1]] == [
                    (x.id, x.uid) for x in contents(pair.copy)[1][1]
                ]


def test_each_view_of_the_dashboard_and_the_daily_notice_equal_a_folders(history):
    pair, url, folder = history
    ours, theirs = client_of(CityCatalog(pair.city)), client_of(Catalog(folder / "central"))
    event = read_events(pair.station)[0].id
    routes = ["", "/days", "/levels", "/events", f"/events/{event}", "/exclusions", "/health"]
    for route in [*routes, "/review?date=2026-04-30", "/conclusion"]:
        answers = [c.get(f"/api/stations/north{route}").raise_for_status() for c in (ours, theirs)]
        found = differences(*(answer.json() for answer in answers))
        assert {place for place, *_ in found} <= {"/now", "/state"}, (route, found)
    (run,) = ours.get("/api/stations/north/imports").json()["imports"]
    assert run["end"] == ours.get("/api/stations/north").json()["last_data"]
    found = differences(*(judged(client)["stations"][0] for client in (ours, theirs)))
    assert {place for place, *_ in found} <= {"/as_of", "/state"}
    whole, short = (ours.get(f"/api/stations?dates={dates}").json() for dates in ("all", "last"))
    assert whole["stations"][0]["sanitary"]["exceeded_dates"][-2:] == ["2026-04-30", "2026-05-01"]
    assert short["stations"][0]["sanitary"]["exceeded_dates"] == ["2026-05-01"]
    for client in (ours, theirs):  # the raising came after the clearing
        assert client.get("/api/alerts?station=north").json()["alerts"] == []
    assert pair.city.active_alerts() == []
    ours, theirs = (
        notice(str(source), date(2026, 4, 30), Language("en"), folder)
        for source in (url, folder / "central")
    )
    assert ours == theirs
    assert "Sanitary norm, exceeds" in ours[1]


def test_the_views_give_each_date_the_periods_and_limit_that_it_had(history, cli):
    pair, url, _ = history
    days = query(url, "SELECT * FROM noise.daily ORDER BY date")
    assert [(day["time"].hour, day["lden_limit"]) for day in days] == [(6, 60), (7, 55)]
    dates = ("--from", "2026-04-30", "--to", "2026-05-01T06:00")
    own = cli.json("report", "periods", "--db", pair.station.path, *dates)["days"][0]
    assert [days[0][key] for key in ("levening", "lnight")] == pytest.approx(
        [own["Levening"], own["Lnight"]], abs=0.011
    )
    (across,) = query(url, "SELECT * FROM noise.overall('north', '2026-04-30', '2026-05-01')")
    assert across["lden"] is not None  # the periods moved, and kept their lengths


@pytest.fixture
def url(postgres):  # noqa: F811
    return postgres.new_database()


def test_a_replaced_database_adds_to_the_mirror_and_a_second_card_leaves_it(url, tmp_path):
    def levels():
        with Store(city.mirror("north")) as store:
            return [level for (level,) in store.execute("SELECT LAeq FROM minute_levels")]

    def send(name, first_s, levels_db):
        path = tmp_path / name / "north.db"
        with Store(path) if path.exists() else new_station(path) as station:
            add_levels(station, START_S + first_s, levels_db)
            sink.write([Delivery("north", records_of(all_messages(station)), 0)])

    with closing(Postgres(url)) as sink, closing(City(url)) as city:
        send("old", 0, [50, 50])
        assert levels() == [50, 50]
        send("new", 120, [60, 60])
        assert levels() == [50, 50, 60, 60]
        send("old", 180, [40])  # it is alive after all
        assert levels() == [50, 50, 40]


def test_a_decision_outlives_its_mirror_and_counts_for_other_readers(url, tmp_path, cli):
    span = ("--from", "2026-04-30T07:01", "--to", "2026-04-30T07:03")
    with Pair(tmp_path, url, site=SITE) as pair:
        add_levels(pair.station, START_S, [50, 80, 80, 50])
        (event,) = add_events(pair.station, [train(START_S + 10)])
        pair.settle()
        cli("exclude", "--db", f"{url}/north", *span, "--reason", "Dog")
        cli("correct", event.id, "--db", f"{url}/north", "--kind", "vehicle")
        choices = "/api/stations/north/report-choices"
        client_of(CityCatalog(pair.city)).post(choices, json={"first_row": True})
        point = client_of(CityCatalog(pair.city)).post(
            "/api/stations/north/point", json={"distance": 40, "timezone": "UTC"}
        )
        assert (point.status_code, "mqtt.accept" in point.text) == (400, True)
        shutil.rmtree(pair.city.folder)

        found = cli.json("analyze", f"{url}/north")
        assert (found["LAeq"], found["events"][0]["kind"]) == (50, "vehicle")
        assert "has not taken: 2." in str(found["warnings"])
        assert client_of(CityCatalog(pair.city)).get(choices).json()["first_row"] is True
        (hour,) = query(url, "SELECT laeq FROM noise.hourly")
        assert hour["laeq"] == pytest.approx(50)
        path = pair.city.mirror("north")
        pair.city.close()
        assert "only mirrors" in cli.refusal("exclude", "--db", path, "--undo", 1)

        pair.restart(accept=EVERYTHING)
        pair.settle()
        assert [each.reason for each in read_exclusions(pair.station)] == ["Dog"]
        assert read_events(pair.station)[0].kind == "vehicle"


def test_nothing_is_shown_or_decided_while_postgresql_is_away(url, postgres, tmp_path, cli):  # noqa: F811
    secret_url = url.replace("noise@", "noise:s3cret@")
    exclusion = {"start": "2026-04-30T07:00", "end": "2026-04-30T07:01", "reason": "Dog"}
    with Pair(tmp_path, secret_url) as pair:
        add_levels(pair.station, START_S, [50] * 3)
        pair.settle()
        client, copy = client_of(CityCatalog(pair.city)), pair.copy
        judged(client)
        postgres.stop()
        try:
            for route in ("", "/north", "/north/days"):
                answer = client.get(f"/api/stations{route}")
                assert (answer.status_code, "s3cret" in answer.text) == (503, False)
            with pytest.raises(ValueError, match="PostgreSQL cannot be used"):
                add_exclusion(copy, START_S, START_S + 60, "Dog")
            assert "s3cret" not in cli.refusal("report", "periods", "--db", f"{secret_url}/north")
        finally:
            postgres.start()
        assert client.get("/api/stations/north/exclusions").json() == {"exclusions": []}
        client.post("/api/stations/north/exclusions", json=exclusion).raise_for_status()


def test_a_station_is_fresh_only_while_its_minutes_come(url):
    now_s = datetime.now().timestamp()  # noqa: DTZ005
    presence = {
        "awake": {"last_minute_s": now_s - 90, "live": {"LAeq": 61}, "live_heard_s": now_s},
        "asleep": {"last_minute_s": now_s - 900, "live": {"LAeq": 62}, "live_heard_s": now_s - 900},
        "gone": {"last_minute_s": now_s - 90, "status": "offline"},
        "../outside": {"last_minute_s": now_s},
    }
    with closing(Postgres(url)) as sink, closing(City(url)) as city:
        sink.note(Notes(presence))
        raised = alert("2026-04-30T08:00:00Z", 1) | {"seq": 1}
        sink.write([Delivery("gone", records_of([("alert", raised)]), 0)])
        client = client_of(CityCatalog(city))
        rows = client.get("/api/stations").json()["stations"]
        assert [(row["id"], row["state"], row["LAeq"]) for row in rows] == [
            ("asleep", "silent", None),
            ("awake", "ok", 61),
            ("gone", "offline", None),
        ]
        (shown,) = wait_until(lambda: client.get("/api/alerts").json()["alerts"])
        assert (shown["station"], shown["station_state"]) == ("gone", "offline")
        assert client.get("/api/stations/nobody").status_code == 404
        judged(client)


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        (["report", "periods", "--db", "URL"], "Name the station too"),
        (["report", "periods", "--db", "URL/north"], "holds no stations"),
        (["import", "log.csv", "--db", "URL/north"], "needs a file"),
        (["backup", "--db", "URL/north"], "needs a file"),
        (["serve", "--db", "URL"], "with --postgres"),
        (["serve", "--postgres", "postgresql://me:a@s3cret@127.0.0.1/noise"], "write it as"),
        (["analyze", "postgresql://me:s3cret/a@127.0.0.1/noise/north"], "write it as"),
    ],
)
def test_a_wrong_address_is_refused_without_its_password(postgres, cli, arguments, remedy):  # noqa: F811
    address = postgres.url().replace("noise@", "noise:s3cret@")
    message = cli.refusal(*(word.replace("URL", address) for word in arguments))
    assert remedy in message
    assert "s3cret" not in message
