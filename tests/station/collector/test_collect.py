"""`station collect --dir` as a process, on a real broker."""

import json
import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from station.collector.folder import Folder
from station.collector.sink import Delivery, Unavailable
from station.mqtt.records import parse_record
from station.store.collector_index import read_counts, read_presence
from station.store.database import Store
from station.store.events import add_events
from station.store.site import read_site
from tests.support.broker import Broker
from tests.support.network import Sender, add_levels, collector, new_station, train
from tests.support.schemas import check_payload
from tests.support.services import wait_until

START_S = 1_778_752_800  # 2026-05-14T10:00Z


def rows(path, sql):
    try:
        with closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True)) as connection:
            return connection.execute(sql).fetchall()
    except sqlite3.OperationalError:  # not made yet
        return []


def levels(path):
    return [level for (level,) in rows(path, "SELECT LAeq FROM minute_levels ORDER BY time")]


def minute(number, level_db=50, **more):
    return {"time": f"2026-05-14T10:{number:02}:00Z", "seq": number + 1, "LAeq": level_db} | more


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    """One broker and collector, for tests that each use station ids of their own."""
    folder = tmp_path_factory.mktemp("network")
    with (
        Broker(folder / "broker") as broker,
        collector(broker, "--dir", folder / "stations", "--timezone", "Europe/Moscow"),
        Sender(broker) as sender,
    ):
        yield broker, sender, folder / "stations"


def test_a_third_partys_bare_records_feed_the_ordinary_commands(network, cli):
    _, sender, folder = network
    event = {"time": "2026-05-14T10:00:10Z", "seq": 9, "duration_s": 12, "kind": "tram", "LAE": 80}
    sender.send("noise/guest/event", event)
    for payload in (minute(1, 60, duration_s=30), minute(0, 50), minute(1, 60, duration_s=30)):
        sender.send("noise/guest/minute", payload)
    wait_until(lambda: levels(folder / "guest.db") == [50, 60])
    result = cli.json("analyze", folder / "guest.db")
    assert result["duration_s"] == 90
    assert result["LAeq"] == pytest.approx(56.02, abs=0.01)  # 10 lg((60e5 + 30e6) / 90)
    assert [(event["kind"], event["LAE"]) for event in result["events"]] == [("tram", 80)]
    exported = cli("export", "levels", "--db", folder / "guest.db").stdout
    assert "2026-05-14T13:00:00+03:00,60" in exported


def test_null_means_unknown_and_flags_may_come_by_name():
    def parse(kind, **fields):
        return parse_record(kind, json.dumps(minute(0) | fields).encode())

    payload = parse("minute", duration_s=None, overload_s=None, flags=None).payload
    assert (payload["duration_s"], payload["overload_s"], payload["flags"]) == (60, 0, 0)
    assert parse("minute", flags=["overload", "wind"]).payload["flags"] == 1 + 8
    event = parse("event", duration_s=9, LAE=80, flags=["rain", "cut"], corrected=None).value
    assert (event.kind, event.flags, event.marks) == ("other", 16, 1)
    with pytest.raises(ValueError, match="no flag 'overlaod'"):
        parse("minute", flags=["overlaod"])
    with pytest.raises(ValueError, match="LAE"):
        parse("event", duration_s=9, LAE=None)


def test_a_site_that_tells_no_zone_keeps_the_collectors(tmp_path):
    site = parse_record("site", json.dumps(minute(0, name="Lab")).encode())
    with closing(Folder(tmp_path, "Asia/Omsk")) as sink:
        sink.write([Delivery("lab", [site], 0)])
    with Store(tmp_path / "lab.db") as copy:
        assert (read_site(copy).name, read_site(copy).timezone) == ("Lab", "Asia/Omsk")


def test_a_hole_is_asked_for_and_filled(network, tmp_path):
    broker, sender, folder = network
    requests = broker.subscribe("noise/holes/resend")
    with new_station(tmp_path / "holes.db") as station:
        add_levels(station, START_S, [50, 51, 52, 53])
        sender.send_outbox(station, "holes", 1, 2)
        sender.send_outbox(station, "holes", 5, 5)
        request = wait_until(lambda: requests.payloads("resend"))[0]
        check_payload("resend", request)
        assert request == {"uid": station.uid, "first_seq": 3, "last_seq": 4}
        sender.send_outbox(station, "holes", 3, 4)
    wait_until(lambda: levels(folder / "holes.db") == [50, 51, 52, 53])


def test_a_replaced_database_adds_to_the_old_ones_data(network, tmp_path):
    _, sender, folder = network
    for age, level_db in enumerate((50, 60)):
        with new_station(tmp_path / str(age) / "again.db") as station:
            add_levels(station, START_S + 600 * age, [level_db] * 2)
            add_events(station, [train(START_S + 600 * age)])
            sender.send_outbox(station, "again")
    wait_until(lambda: levels(folder / "again.db") == [50, 50, 60, 60])
    assert len(rows(folder / "again.db", "SELECT * FROM events")) == 2


BAD = [
    ("bad/minute", b"\xff\xfe not json", "not JSON"),
    ("bad/minute", "[1]", "not a JSON object"),
    ("bad/minute", "[" * 50_000, "not JSON"),
    ("bad/minute", minute(1, padding="x" * 70_000), "larger than 65536 bytes"),
    ("bad/minute", minute(1, float("nan")), "not JSON"),
    ("bad/minute", minute(1, "loud"), "LAeq"),
    ("bad/minute", minute(1, 5000), "LAeq"),
    ("bad/minute", minute(1, None), "LAeq"),
    ("bad/minute", minute(1, duration_s=3600), "duration_s"),
    ("bad/minute", minute(1, histogram="AAAA"), "histogram"),
    ("bad/minute", minute(1, time="2026-05-14T10:00:30Z"), "whole UTC minute"),
    ("bad/minute", minute(1, time="yesterday"), "time"),
    ("bad/site", minute(1, timezone="Mars/Olympus"), "timezone"),
    ("bad/gap", minute(1, end="2026-05-14T09:00:00Z", reason=""), "before the start"),
    ("bad/status", "asleep", "online or offline"),
    ("bad/gossip", minute(1), "unknown kind"),
    ("bad/minute/more", minute(1), "topic"),
    *((f"{name}/minute", minute(1), "unsafe") for name in ("..", "", "a\\b", "C:", "NUL", "-x")),
]


def test_bad_messages_are_counted_and_set_aside_and_good_ones_go_on(network):
    _, sender, folder = network
    before = read_counts(folder)["set_aside"]
    files = {*folder.parent.rglob("*.db")}
    for topic, payload, _ in BAD:
        sender.send(f"noise/{topic}", payload)
    sender.send("noise/bad/minute", minute(0))
    wait_until(lambda: levels(folder / "bad.db") == [50])
    wait_until(lambda: read_counts(folder)["set_aside"] == before + len(BAD))
    kept = rows(folder / "collector.sqlite", "SELECT topic, reason FROM set_aside")
    for topic, _, reason in BAD:
        assert any(t == f"noise/{topic}" and reason in r for t, r in kept), (topic, reason)
    assert {*folder.parent.rglob("*.db")} - files == {folder / "bad.db"}


def test_a_refused_record_is_not_asked_for_for_ever(network):
    _, sender, folder = network
    for number, level_db in enumerate((50, "loud", 52)):
        sender.send("noise/spoilt/minute", minute(number, level_db, uid="u"))
    wait_until(lambda: levels(folder / "spoilt.db") == [50, 52])
    ledger = rows(folder / "spoilt.db", "SELECT value FROM meta WHERE key = 'ledger'")[0][0]
    assert json.loads(ledger)["sources"]["u"]["runs"] == [[1, 3]]


def test_a_file_that_is_not_the_collectors_is_left_alone(network):
    _, sender, folder = network
    (folder / "damaged.db").write_bytes(b"not a database" * 100)
    new_station(folder / "own.db").close()
    before = read_counts(folder)["set_aside"]
    for name in ("damaged", "own"):
        sender.send(f"noise/{name}/minute", minute(0))
    wait_until(lambda: read_counts(folder)["set_aside"] == before + 2)
    assert (folder / "damaged.db").read_bytes() == b"not a database" * 100
    assert levels(folder / "own.db") == []


def test_status_and_live_values_are_kept_for_the_dashboard(network):
    _, sender, folder = network
    sender.send("noise/seen/status", "online")
    sender.send("noise/seen/live", {"time": "2026-05-14T10:00:00Z", "LAeq": 61.5})
    wait_until(lambda: (seen := read_presence(folder).get("seen")) and seen.live)
    seen = read_presence(folder)["seen"]
    assert (seen.status, seen.live["LAeq"]) == ("online", 61.5)


def test_a_minute_from_a_clock_that_ran_ahead_does_not_keep_a_station_fresh(network):
    _, sender, folder = network
    sender.send("noise/ahead/minute", minute(0, time="2099-01-01T00:00:00Z"))
    seen = wait_until(lambda: read_presence(folder).get("ahead"))
    assert seen.last_minute_s <= datetime.now(UTC).timestamp()


def test_a_second_collector_in_one_folder_is_refused(network, cli):
    broker, _, folder = network
    assert "another collector" in cli.refusal("collect", "--url", broker.url, "--dir", folder)


def test_nothing_is_acknowledged_before_its_commit_or_lost_while_away(broker, tmp_path):
    folder = tmp_path / "stations"
    with collector(broker, "--dir", folder, "--no-live") as running, Sender(broker) as sender:
        sender.send("noise/b/minute", minute(0, 50))
        wait_until(lambda: levels(folder / "b.db") == [50])
        with Store(folder / "b.db") as blocker, blocker.transaction():
            running.stop()
            # These have no uid, so only the broker's session can bring them back.
            sender.send("noise/b/minute", minute(1, 51))
            sender.send("noise/a/minute", minute(0, 40))
            running.start()
            wait_until(lambda: levels(folder / "a.db") == [40])  # so b's has come too, and waits
            running.stop(kill=True)
        running.start()
        wait_until(lambda: levels(folder / "b.db") == [50, 51])
        assert running.stop() == 0
        assert "set aside 0" in running.output


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        (["--url", "mqtt://127.0.0.1"], "either --dir DIR or --postgres"),
        (["--url", "http://me:secret@127.0.0.1", "--dir", "d"], "--url: write it as mqtt://"),
        (["--url", "mqtt://127.0.0.1", "--dir", "d", "--share", "g"], "--share needs --postgres"),
        (["--url", "mqtt://127.0.0.1", "--postgres", "secret"], "write it as postgresql://"),
    ],
)
def test_wrong_options_are_refused_without_showing_secrets(cli, arguments, remedy):
    message = cli.refusal("collect", *arguments)
    assert remedy in message
    assert "secret" not in message


def test_a_full_disk_stops_the_batch_instead_of_setting_it_aside(tmp_path, monkeypatch):
    class FullStore(Store):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options)
            self.execute("PRAGMA max_page_count = 1")

    start = datetime(2026, 5, 14, tzinfo=UTC)
    payloads = [minute(0, time=(start + timedelta(minutes=n)).isoformat()) for n in range(1000)]
    records = [parse_record("minute", json.dumps(payload).encode()) for payload in payloads]
    with closing(Folder(tmp_path)) as sink:
        with monkeypatch.context() as patch:
            patch.setattr("station.collector.folder.Store", FullStore)
            with pytest.raises(Unavailable, match="Free some disk space"):
                sink.write([Delivery("north", records, 0)])
        assert levels(tmp_path / "north.db") == []
        sink.write([Delivery("north", records, 0)])
    assert levels(tmp_path / "north.db") == [50] * 1000
