"""The overview and a year's report from PostgreSQL, with 10,000 simulated stations registered.

python -m tests.benchmarks.bench_city [--stations 10000] [--years 3] [--hours 12] [--url URL]

One station's week goes through the collector's own code. SQL repeats it to make a year, and copies
that to `--years` stations and its last `--hours` to all the others. Each time is given by the wall
clock, and as processor time here and in the server, if that runs on this computer.
"""

import argparse
import json
import os
import tempfile
import time
from contextlib import ExitStack, closing, contextmanager, suppress
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

from click.testing import CliRunner
from starlette.testclient import TestClient

from station.cli import station
from station.collector.postgres import City, Postgres
from station.collector.sink import Delivery
from station.core.language import Language
from station.documents.daily import collector_notice
from station.mqtt.payloads import encode
from station.mqtt.records import parse_record
from station.store import outbox
from station.store.minutes import put_minutes
from station.web.app import create_dashboard
from station.web.city import CityCatalog
from station.web.guard import Access
from tests.support.city import fill, made_up_minutes
from tests.support.network import all_messages, new_station
from tests.support.postgres import PostgresServer, query

OVERVIEW_GOAL_S = 1.0
SAMPLE = 100
TODAY = datetime.now(UTC).replace(hour=7, minute=0, second=0, microsecond=0) - timedelta(days=1)
SITE = {"source": "rail", "distance": 25, "territory": "dwellings"}
MINUTE = (
    "time, epoch, seq, duration_s, flags, overload_s, laeq, lceq, lzeq, lafmax, lafmin, lasmax,"
    " laimax, lcpeak, third_octave, octave, extra, arrival"
)


def server_times_s(url):
    """The processor time of each of the database's open connections, by its process."""
    sql = "SELECT pid FROM pg_stat_activity WHERE datname = current_database()"
    times_s = {}
    for row in query(url, sql):
        with suppress(OSError):
            fields = Path(f"/proc/{row['pid']}/stat").read_text().rpartition(")")[2].split()
            times_s[row["pid"]] = (int(fields[11]) + int(fields[12])) / 100
    return times_s


@contextmanager
def timing(url, what):
    before, started_s, busy_s = server_times_s(url), time.monotonic(), time.process_time()
    yield
    wall_s, own_s = time.monotonic() - started_s, time.process_time() - busy_s
    server_s = sum(now_s - before.get(pid, 0) for pid, now_s in server_times_s(url).items())
    print(f"{what}: {wall_s:.2f} s; processor {own_s:.2f} s here, {server_s:.2f} s in the server")


def deliver(sink, model, first_seq):
    outbox.enqueue_minutes(model)
    for seq in range(first_seq, (last_seq := outbox.last_seq(model)) + 1, 5000):
        messages = all_messages(model, seq, min(seq + 4999, last_seq))
        sink.write([Delivery("s0", [parse_record(k, encode(p)) for k, p in messages], 0)])
    return last_seq + 1


def make_a_year(url):
    weeks = "generate_series(1, 51) n, LATERAL (SELECT n * interval '168 h') s (back)"
    query(
        url,
        f"""
        SELECT noise.add_month(now() - n * interval '1 month') FROM generate_series(0, 13) n;
        INSERT INTO noise.minutes (station, {MINUTE})
        SELECT station, time - back, {MINUTE.partition(", ")[2]} FROM noise.minutes, {weeks};
        INSERT INTO noise.records SELECT station, kind, id, epoch, seq, time - back,
            payload || jsonb_build_object('id', id, 'time', time - back), arrival, first_arrival
        FROM noise.records, {weeks}, LATERAL (SELECT key::bigint - 604800000::bigint * n) k (id)
        WHERE kind = 'event';
        ANALYZE;
        """,
    )


def multiply(url, options):
    name, years = "'s' || lpad(n::text, 5, '0')", options.years
    query(
        url,
        f"""
        UPDATE noise.stations SET last_minute = now();
        INSERT INTO noise.stations (station, name, latitude, longitude, timezone, ledger, arrival,
            last_minute)
        SELECT {name}, 'Point ' || n, 55.5 + n % 100 / 200.0, 37.3 + n / 15000.0, timezone, ledger,
            arrival, last_minute FROM noise.stations, generate_series(1, {options.stations - 1}) n
        """,
    )
    for numbers, since in (
        (f"1, {years - 1}", "-infinity"),
        (f"{years}, {options.stations - 1}", TODAY - timedelta(hours=options.hours)),
    ):
        query(
            url,
            f"""
            CREATE TEMPORARY TABLE r AS SELECT kind, key, epoch, seq, time, payload, arrival
            FROM noise.records WHERE station = 's0' AND (kind = 'site' OR time >= '{since}');
            CREATE TEMPORARY TABLE m AS SELECT {MINUTE} FROM noise.minutes
            WHERE station = 's0' AND time >= '{since}';
            INSERT INTO noise.records SELECT {name}, r.*
            FROM generate_series({numbers}) n, LATERAL (SELECT * FROM r WHERE n > 0 OFFSET 0) r;
            INSERT INTO noise.minutes (station, {MINUTE}) SELECT {name}, m.*
            FROM generate_series({numbers}) n, LATERAL (SELECT * FROM m WHERE n > 0 OFFSET 0) m;
            """,
        )
    query(url, "ANALYZE")


def get(client, route, times=1):
    for _ in range(times):
        answer = client.get(route).raise_for_status()
    return answer


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, default=10_000)
    parser.add_argument("--years", type=int, default=3, help="stations that have a whole year")
    parser.add_argument("--hours", type=int, default=12, help="that each of the others has")
    parser.add_argument("--url", help="an empty database to fill, in place of a temporary one")
    options = parser.parse_args()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        os.environ["STATION_CACHE"] = str(folder / "mirrors")
        url = options.url or stack.enter_context(PostgresServer()).url()
        timed = partial(timing, url)
        sink = stack.enter_context(closing(Postgres(url)))
        model = stack.enter_context(new_station(folder / "s0.db", **SITE))
        with timed("filling"):
            fill(model, TODAY.timestamp() - 7 * 86_400, 7)
            next_seq = deliver(sink, model, 1)
            make_a_year(url)
            multiply(url, options)
        sql = "SELECT count(*), pg_database_size(current_database()) AS size FROM noise.minutes"
        (held,) = query(url, sql)
        print(f"{options.stations} stations, {held['count']} minutes, {held['size'] / 1e9:.1f} GB")

        def report(database):
            result = CliRunner().invoke(station, ["report", "periods", "--db", database, "--json"])
            assert result.exit_code == 0, result.output
            return result.stdout

        city = stack.enter_context(closing(City(url)))
        report(str(model.path))  # which loads the code
        with timed("copying a year into its mirror"):
            mirror = city.mirror("s0")
        print(f"that mirror: {mirror.stat().st_size / 1e6:.0f} MB")
        with timed("a year's report after that"):
            assert json.loads(report(f"{url}/s0"))["overall"]["coverage"] == 1
        put_minutes(model, made_up_minutes(TODAY.timestamp(), 1440))
        deliver(sink, model, next_seq)
        with timed("copying one more day"):
            city.mirror("s0")
        with timed("a year of noise.daily"), city.connection() as connection:
            connection.execute("SELECT * FROM noise.daily WHERE station = 's0'").fetchall()

        names, day = list(city.stations()), (TODAY - timedelta(days=1)).date()
        for how in ("with no mirrors", "with their mirrors"):
            with timed(f"the daily notice of {SAMPLE} small stations, {how}"):
                collector_notice(names[-SAMPLE:], city.passing_mirror, day, Language("en"))
        print(f"one of their mirrors: {city.mirror(names[-1]).stat().st_size / 1e6:.2f} MB")

        catalog = CityCatalog(city)
        client = TestClient(create_dashboard(catalog, Access()), "http://localhost")
        with timed("10 requests of a station's live view"):
            get(client, "/api/stations/s0/live", 10)
        for name, what in (("s0", "a year"), (names[-SAMPLE - 1], "a small station, no mirror")):
            with timed(f"the overview's verdicts of {what}"):
                catalog._judge(name, len(names))
        # The round is not waited for: one station's results stand in for those of the others.
        catalog._briefs |= dict.fromkeys(names, catalog._briefs["s0"])
        started_s = time.monotonic()
        with timed("10 overviews"):
            answer = get(client, "/api/stations?dates=last", 10)
        overview_s = (time.monotonic() - started_s) / 10
        assert len(answer.json()["stations"]) == options.stations
        print(
            f"an overview: {len(answer.content) / 1e6:.1f} MB, {answer.num_bytes_downloaded} sent"
        )
    return int(overview_s > OVERVIEW_GOAL_S)


if __name__ == "__main__":
    raise SystemExit(main())
