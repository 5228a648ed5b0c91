"""PostgreSQL's monthly partitions: stray dates, retention, and the way there from format 1."""

from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from station.collector.sink import Delivery
from station.mqtt.payloads import encode
from station.mqtt.records import parse_record
from station.store.collector_index import Notes
from station.store.events import add_events
from tests.support.network import Command, add_levels, all_messages, new_station, train
from tests.support.postgres import postgres, query  # noqa: F401
from tests.support.services import wait_until

psycopg = pytest.importorskip("psycopg")
from station.collector.postgres import Postgres  # noqa: E402

FORMAT_1 = Path(__file__).parents[3] / "station" / "collector" / "schema" / "v1.sql"


@pytest.fixture
def url(postgres):  # noqa: F811
    return postgres.new_database()


def month(ago):
    now = datetime.now(UTC)
    year, number = divmod(12 * now.year + now.month - 1 - ago, 12)
    return datetime(year, number + 1, 1, tzinfo=UTC)


def places(url):
    """The number of minutes in each partition that exists."""
    sql = "SELECT inhrelid::regclass::text AS name, count(time) FROM pg_inherits"
    sql += " LEFT JOIN noise.minutes m ON m.tableoid = inhrelid"
    rows = query(url, f"{sql} WHERE inhparent = 'noise.minutes'::regclass GROUP BY 1")
    return {row["name"].partition("_")[2]: row["count"] for row in rows}


def minutes(times):
    payloads = [{"time": t.isoformat(), "seq": n, "LAeq": 50} for n, t in enumerate(times, 1)]
    return [parse_record("minute", encode(payload)) for payload in payloads]


def test_a_wild_clock_makes_no_partitions_and_loses_no_minutes(url):
    years = [*range(1970, 2010), *range(month(0).year + 2, 2200)]
    strays = [datetime(year, 1, 1, tzinfo=UTC) for year in years]
    with closing(Postgres(url)) as sink:
        records = minutes([*strays, month(1) - timedelta(minutes=1), month(1)])
        assert sink.write([Delivery("north", records, 0)])[0].refusal is None
    assert places(url) == {f"{month(2):%Y_%m}": 1, f"{month(1):%Y_%m}": 1, "other": len(strays)}


def test_a_long_query_delays_a_partition_but_no_minute(url, monkeypatch):
    monkeypatch.setattr("station.collector.postgres.months._PATIENCE", "10ms")
    with closing(Postgres(url)) as sink, psycopg.connect(url) as reader:
        reader.execute("SELECT FROM noise.minutes")
        sink.write([Delivery("north", minutes([month(0)]), 0)])
        assert places(url) == {"other": 1}
    with closing(Postgres(url)) as sink:
        sink.callers()
    assert places(url) == {f"{month(0):%Y_%m}": 1, "other": 0}


def test_retention_leaves_no_report_looking_complete(url, tmp_path, cli):
    edge_s = month(2).timestamp()
    first, last = (str((month(2) + timedelta(days=days)).date()) for days in (-2, 1))
    site = {"source": "rail", "distance": 25, "territory": "dwellings"}

    def report(*options, kind="periods"):
        return cli.json("report", kind, "--db", f"{url}/north", *options)

    def deliver(keep_months):
        with closing(Postgres(url, keep_months=keep_months)) as sink:
            (outcome,) = sink.write([Delivery("north", records, 0)])
            assert (outcome.request, outcome.warning) == (None, None)
            sink.note(Notes({"north": {"last_minute_s": month(0).timestamp()}}))

    with new_station(tmp_path / "north.db", **site) as station:
        add_levels(station, edge_s - 41 * 3600, [70] * 41 + [30] * 31, step_s=3600)
        add_events(station, [train(edge_s - 3600), train(edge_s + 36_000, 60)])
        records = [parse_record(kind, encode(payload)) for kind, payload in all_messages(station)]
    deliver(3)
    whole = report("--from", first, "--to", f"{last}T07:00")
    assert (whole["overall"]["coverage"], whole["conclusion"]["verdict"]) == (1, "exceeds")
    assert "keeps no minutes" not in str(whole)

    for keep_months in (2, None):  # the same records come again each time
        deliver(keep_months)
        assert places(url) == {f"{month(2):%Y_%m}": 31 * 60, "other": 0}
    left = report("--from", first, "--to", f"{last}T07:00")
    assert left["overall"]["coverage"] == pytest.approx(31 / 72, abs=1e-4)
    for each in (left, report()):
        assert "keeps no minutes" in str(each)
    for name in ("conclusion", "sanitary"):
        assert left[name]["verdict"] != "complies" or left[name]["indicative"]
    assert "keeps no minutes" not in str(report("--from", str(month(2).date())))
    assert len(cli.json("export", "events", "--db", f"{url}/north")["events"]) == 1
    assert len(query(url, "SELECT 1 FROM noise.events")) == 2


def test_a_server_clock_that_is_ahead_of_all_data_drops_nothing(url):
    with closing(Postgres(url)) as sink:
        sink.write([Delivery("north", minutes([month(30)]), 0)])
        sink.note(Notes({"north": {"last_minute_s": month(30).timestamp()}}))
    with closing(Postgres(url, keep_months=1)) as sink:
        sink.callers()
    assert places(url)[f"{month(30):%Y_%m}"] == 1


def test_format_1_is_partitioned_whole_even_after_a_kill(url, cli):
    query(url, FORMAT_1.read_text("utf-8"))
    reader = f"reader_{url[-8:]}"
    query(
        url,
        f"""
        INSERT INTO noise.stations (station, timezone) VALUES ('north', 'UTC');
        INSERT INTO noise.minutes (station, time, epoch, seq, duration_s, flags, overload_s, laeq)
            SELECT 'north', '{month(1)}'::timestamptz + n * interval '1 min', 1, 2000 + n, 60, 0,
                0, 50 + n % 7 FROM generate_series(-1020, 419) n
            UNION ALL SELECT 'south', '1970-01-01T00:00Z', 1, 1, 60, 32, 0, 40;
        CREATE VIEW public.own WITH (security_barrier) AS SELECT count(*) FROM noise.minutes;
        CREATE MATERIALIZED VIEW own_days AS SELECT * FROM noise.daily;
        CREATE INDEX loud ON noise.minutes (laeq);
        CREATE ROLE {reader} LOGIN;
        GRANT USAGE ON SCHEMA noise TO {reader};
        GRANT SELECT ON ALL TABLES IN SCHEMA noise, public TO {reader};
        """,
    )

    def seen():
        columns = "date, time, lday, levening, lnight, lden, coverage"
        selections = (
            *("* FROM noise.hourly ORDER BY time", "* FROM noise.extents", "* FROM public.own"),
            f"{columns} FROM noise.daily",
            "* FROM noise.overall('north', '2000-01-01', '2100-01-01')",
            "station, time, seq, laeq FROM noise.minutes ORDER BY time",
        )
        return [query(url.replace("noise@", f"{reader}@"), f"SELECT {s}") for s in selections]

    before = seen()
    others = "SELECT query FROM pg_stat_activity WHERE datname = current_database() AND {}"
    with psycopg.connect(url) as grafana:
        grafana.execute("SELECT * FROM noise.daily")  # so the copy is made, and the swap must wait
        with Command("collect", "--url", "mqtt://127.0.0.1:1", "--postgres", url):
            wait_until(lambda: query(url, others.format("wait_event = 'PgSleep'")))
            assert seen() == before
    wait_until(lambda: not query(url, others.format("query LIKE '-- From format 1%'")))
    assert query(url, "SELECT * FROM noise.schema_version") == [{"version": 1}]
    assert "older format" in cli.refusal("analyze", f"{url}/north")

    with closing(Postgres(url)) as sink:
        assert seen() == before
        assert places(url) == {f"{month(2):%Y_%m}": 1020, f"{month(1):%Y_%m}": 420, "other": 1}
        sink.write([Delivery("west", minutes([month(0)]), 0)])
    assert query(url, "SELECT * FROM own") == [{"count": 1442}]
    assert query(url, "SELECT reloptions FROM pg_class WHERE relname = 'own'")[0]["reloptions"]
    assert query(url, "SELECT 1 FROM pg_indexes WHERE tablename = 'minutes' AND indexdef ~ 'laeq'")
    report = cli.json("report", "periods", "--db", f"{url}/north")
    assert report["overall"]["Lden"] == pytest.approx(before[3][0]["lden"], abs=0.011)


def test_what_cannot_move_to_the_new_table_is_named_before_any_copying(url, cli):
    query(url, FORMAT_1.read_text("utf-8"))
    query(url, "CREATE MATERIALIZED VIEW own AS SELECT count(*) FROM noise.minutes")
    message = cli.refusal("collect", "--url", "mqtt://127.0.0.1:1", "--postgres", url)
    assert "left as it was" in message
    assert "materialized view own" in message
