"""A real station, Mosquitto and collector, worked from the collector's end alone."""

# ruff: noqa: F811

from contextlib import ExitStack, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from playwright.sync_api import expect

from drivers.errors import InputError
from station.store.database import Store
from station.store.health import active_alerts
from station.store.requests import read_requests
from station.store.site import read_site
from tests.support.browser import browser, page  # noqa: F401
from tests.support.mailbox import Webhook
from tests.support.network import Dashboard, collector
from tests.support.postgres import postgres, url_if_asked  # noqa: F401
from tests.support.remote import EVERYTHING, differences
from tests.support.schemas import check_payload
from tests.support.services import wait_until
from tests.support.station_process import StationProcess

DATE = str(datetime.now(UTC).date() - timedelta(days=3))
LIVE = {"driver": "simulator", "mode": "levels", "trains_per_hour": 0}
RECORDED = {
    "driver": "simulator",
    "realtime": False,
    "sample_rate": 16_000,
    "start": f"{DATE}T10:00:17Z",
    "duration": 270,
}


def in_copy(database, read):
    """`database` is as --db takes it."""
    with suppress(InputError), ExitStack() as stack:  # it may not be made yet
        if isinstance(database, str):
            from station.collector.postgres import station_mirror

            database = stack.enter_context(station_mirror(database))
        return read(stack.enter_context(Store(database, readonly=True)))


def wait_for_answers(copy):
    def all_answered(store):
        return not store.setting("missing_records") and all(
            request.state == "done" for request in read_requests(store)
        )

    wait_until(lambda: in_copy(copy, all_answered), "the station's answers")


@pytest.fixture
def hook():
    with Webhook() as running:
        yield running


@pytest.fixture
def target(request, tmp_path):
    """The option that names where the collector stores, and the station there as --db takes it."""
    if url := url_if_asked(request):
        return ("--postgres", url), f"{url}/north"
    return ("--dir", tmp_path / "central"), tmp_path / "central" / "north.db"


@pytest.fixture
def network(tmp_path, broker, hook, target):
    (notices := tmp_path / "notify.toml").write_text(
        f'[[notify]]\nurl = "{hook.url}"\nabout = ["limits"]\n'
    )
    with ExitStack() as stack:
        stack.enter_context(collector(broker, *target[0], "--notify", notices, cwd=tmp_path))
        station = StationProcess(
            tmp_path / "north",
            site={"source": "rail", "distance": 25, "territory": "dwellings"},
            mqtt={"url": broker.url, "accept": EVERYTHING, "share_clips": True},
            events={"clips": True},
        )
        yield stack.enter_context(station), target[1]


@pytest.mark.parametrize("target", ["folder", "postgres"], indirect=True)
def test_an_event_is_heard_and_relabelled_at_the_collector_and_both_ends_agree(
    network, target, broker, hook, cli, page
):
    (station, copy), heard = network, broker.subscribe()
    station.configure(input=RECORDED, alerts=[{"limit": 60, "window": 10}])
    station.run()
    assert "north" in str(hook.wait_for("the limit is 60 dB"))

    station.configure(input=LIVE)
    station.start()
    with Dashboard(*target[0]) as dashboard:
        event = cli.json("export", "events", "--db", copy)["events"][0]
        assert (event["kind"], len(event["LA_history"]) > 10) == ("train", True)
        page.goto(f"{dashboard.url}/#/north/review?date={DATE}&event={event['id']}")
        expect(page.locator("audio")).to_be_visible()
        page.keyboard.press("Space")
        page.wait_for_function("() => document.querySelector('audio').currentTime > 0")
        sound = page.request.get(page.evaluate("() => document.querySelector('audio').src")).body()
        assert sound == (station.database.with_suffix(".clips") / event["clip"]).read_bytes()
        assert page.evaluate("() => document.querySelector('audio').duration") > 5
        clip = Path(cli.json("remote", "fetch", "--db", copy, "--event", event["id"])["clip"])
        assert clip.read_bytes() == sound
        station.stop()
        page.keyboard.press("4")
        expect(page.locator("main")).to_contain_text("have not reached the station: 1.")

    span = ("--from", f"{DATE}T10:00:20", "--to", f"{DATE}T10:04:41")
    dog = ("--from", f"{DATE}T10:03:50", "--to", f"{DATE}T10:04:05", "--reason", "Dog")
    cli("exclude", "--db", copy, *dog, "--operator", "Vera")
    cli("remote", "site", "--db", copy, "--territory", "hotels", "--all-data", "--wait", 0)
    assert "waiting" in cli("remote", "fetch", "--db", copy, *span, "--wait", 0, status=1).stdout
    dates = ("--from", DATE, "--to", f"{DATE}T23:00")
    assert "has not taken: 2." in str(cli.json("report", "rail", "--db", copy, *dates))

    station.start()
    wait_for_answers(copy)
    wait_until(lambda: in_copy(copy, read_site).territory == "hotels")
    assert station.value("SELECT kind FROM events WHERE id = ?", event["id"]) == "vehicle"
    station.stop()
    for command in (
        ("report", "periods", *dates),
        ("report", "rail", *dates),
        ("protocol", "rail", *span),
        ("protocol", "road", *span),
    ):
        here, there = (cli.json(*command, "--db", path) for path in (copy, station.database))
        assert differences(here, there) == []
    log = cli.json("remote", "list", "--db", station.database)["requests"]
    assert {entry["kind"]: entry["state"] for entry in log} == dict.fromkeys(
        ("correction", "exclusion", "site"), "done"
    )
    for request in heard.payloads("remote/request"):
        check_payload(f"request-{request['kind']}", request)
    for reply in heard.payloads("remote/reply"):
        check_payload("reply", reply)


def test_limits_and_the_site_change_while_a_station_measures_and_outlast_a_restart(
    network, broker, cli
):
    (station, copy), heard = network, broker.subscribe()
    station.configure(input=LIVE, mqtt=station.tables["mqtt"] | {"live_every": 0})
    file = station.config.read_bytes()
    station.start()
    wait_until(lambda: in_copy(copy, lambda store: store.setting("allowed")))

    def exceeded():
        return [a["name"] for a in in_copy(copy, active_alerts) if a["type"] == "limit"]

    cli("remote", "alert", "--db", copy, "--limit", 10, "--window", 2, "--name", "Any sound")
    wait_until(lambda: exceeded() == ["Any sound"])
    cli("remote", "site", "--db", copy, "--distance", 50, "--operator", "Vera")
    assert cli("remote", "site", "--db", copy, "--territory", "moon", status=1).stdout.endswith(
        "refused. The station knows no limits for the territory 'moon'.\n"
    )
    station.stop()
    station.start().until_health(input="ok")
    assert cli("remote", "alert", "--db", copy).stdout.startswith("1: limit 10,")
    cli("remote", "alert", 1, "--db", copy, "--remove")
    wait_until(lambda: exceeded() == [])
    station.stop()

    with Store(station.database, readonly=True) as store:
        first_s = store.value("SELECT min(time_us) / 1e6 FROM intervals")
        assert (read_site(store, first_s, first_s + 0.5).distance, read_site(store).distance) == (
            25,
            50,
        )
    assert station.rows("SELECT subject, author FROM changes WHERE kind = 'site_changed'") == [
        ("distance: 25 → 50", "Vera")
    ]
    assert station.config.read_bytes() == file
    assert not heard.texts("live")
