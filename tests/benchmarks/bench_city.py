"""The overview and a year's report from PostgreSQL, with 10,000 simulated stations registered.

python -m tests.benchmarks.bench_city [--stations 10000] [--years 4] [--hours 24] [--url URL]

One station's year goes through the collector's own code. SQL then copies it to `--years` stations,
and its last `--hours` to all the others. Times are of the wall clock and of this process.
"""

import argparse
import os
import statistics
import tempfile
import time
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime, timedelta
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


@contextmanager
def timed(what):
    started_s, busy_s = time.monotonic(), time.process_time()
    yield
    print(f"{what}: {time.monotonic() - started_s:.2f} s ({time.process_time() - busy_s:.2f} here)")


def deliver(sink, model, first_seq):
    outbox.enqueue_minutes(model)
    for seq in range(first_seq, (last_seq := outbox.last_seq(model)) + 1, 5000):
        messages = all_messages(model, seq, min(seq + 4999, last_seq))
        sink.write([Delivery("s0", [parse_record(k, encode(p)) for k, p in messages], 0)])
    return last_seq + 1


def multiply(url, options):
    first = f"CASE WHEN n < {options.years} THEN '-infinity' ELSE timestamptz '{TODAY}'"
    first += f" - interval '{options.hours} h' END"
    name = "'s' || lpad(n::text, 5, '0')"
    others = f"generate_series(1, {options.stations - 1}) n"
    query(
        url,
        f"""
        UPDATE noise.stations SET last_minute = now();
        INSERT INTO noise.stations (station, name, latitude, longitude, timezone, ledger, arrival,
            last_minute)
        SELECT {name}, 'Point ' || n, 55.5 + n % 100 / 200.0, 37.3 + n / 15000.0, timezone,
            ledger, arrival, last_minute FROM noise.stations, {others};
        INSERT INTO noise.records SELECT {name}, r.* FROM {others}, LATERAL (
            SELECT kind, key, epoch, seq, time, payload, arrival, first_arrival FROM noise.records
            WHERE (station, kind) = ('s0', 'site')
            UNION ALL SELECT kind, key, epoch, seq, time, payload, arrival, first_arrival
            FROM noise.records WHERE (station, kind) = ('s0', 'event') AND time >= {first} OFFSET 0
        ) r;
        INSERT INTO noise.minutes (station, {MINUTE}) SELECT {name}, m.* FROM {others}, LATERAL (
            SELECT {MINUTE} FROM noise.minutes WHERE station = 's0' AND time >= {first} OFFSET 0
        ) m;
        """,
    )
    query(url, "VACUUM ANALYZE")


def median_s(client, route):
    times_s = []
    for _ in range(5):
        started_s = time.monotonic()
        client.get(route).raise_for_status()
        times_s.append(time.monotonic() - started_s)
    return statistics.median(times_s)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, default=10_000)
    parser.add_argument("--years", type=int, default=4, help="stations that have a whole year")
    parser.add_argument("--hours", type=int, default=24, help="that each of the others has")
    parser.add_argument("--url", help="an empty database to fill, in place of a temporary one")
    options = parser.parse_args()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        os.environ["STATION_CACHE"] = str(folder / "mirrors")
        url = options.url or stack.enter_context(PostgresServer()).url()
        sink = stack.enter_context(closing(Postgres(url)))
        model = stack.enter_context(new_station(folder / "s0.db", **SITE))
        with timed("filling"):
            fill(model, TODAY.timestamp() - 365 * 86_400, 365)
            next_seq = deliver(sink, model, 1)
            multiply(url, options)
        sql = "SELECT count(*), pg_database_size(current_database()) AS size FROM noise.minutes"
        (held,) = query(url, sql)
        print(f"{options.stations} stations, {held['count']} minutes, {held['size'] / 1e9:.1f} GB")

        def report(database):
            result = CliRunner().invoke(station, ["report", "periods", "--db", database, "--json"])
            assert result.exit_code == 0, result.output
            return result.stdout

        with timed("a year's report from the station's own file"):
            own = report(str(model.path))
        with timed("a year's report, the first time"):
            mirrored = report(f"{url}/s0")
        assert own.partition('"overall"')[2][:200] == mirrored.partition('"overall"')[2][:200] != ""
        put_minutes(model, made_up_minutes(TODAY.timestamp(), 1440))
        deliver(sink, model, next_seq)
        with timed("a year's report, a day later"):
            report(f"{url}/s0")
        city = stack.enter_context(closing(City(url)))
        print(f"its mirror: {city.mirror('s0').stat().st_size / 1e6:.0f} MB")
        with timed("a year of noise.daily"):
            query(url, "SELECT * FROM noise.daily WHERE station = 's0'")

        names, day = list(city.stations()), (TODAY - timedelta(days=1)).date()
        with timed(f"the daily notice of the last {SAMPLE} stations, with no mirrors"):
            collector_notice(names[-SAMPLE:], city.passing_mirror, day, Language("en"))
        print(f"one of their mirrors: {city.mirror(names[-1]).stat().st_size / 1e6:.2f} MB")
        with timed("the same with their mirrors"):
            collector_notice(names[-SAMPLE:], city.passing_mirror, day, Language("en"))

        catalog = CityCatalog(city)
        client = TestClient(create_dashboard(catalog, Access()), "http://localhost")
        print(f"a station's live view: {median_s(client, '/api/stations/s0/live'):.3f} s")
        with timed("the first overview"):
            client.get("/api/stations")
        overview_s = median_s(client, "/api/stations")
        print(f"the overview, while verdicts are made: {overview_s:.2f} s (goal {OVERVIEW_GOAL_S})")

        def judged():
            time.sleep(5)
            return options.stations - client.get("/api/stations").json()["pending"]

        while (before := judged()) < min(options.years + 1, options.stations):
            pass
        with timed("further verdicts"):
            time.sleep(55)
            print(f"{judged() - before} more stations were judged")
        # The round is not waited for: one station's results stand in for those that are to come.
        catalog._briefs |= dict.fromkeys(names, catalog._briefs["s0"])
        print(f"the overview with all verdicts: {median_s(client, '/api/stations'):.2f} s")
    return int(overview_s > OVERVIEW_GOAL_S)


if __name__ == "__main__":
    raise SystemExit(main())
