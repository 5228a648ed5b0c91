"""The hardest cases of requests and decisions, again with PostgreSQL in place of a folder."""

# ruff: noqa: F811

from contextlib import closing

import pytest

from station.collector.sink import Delivery
from station.mqtt.payloads import encode
from station.mqtt.requests import Reply, parse
from station.store.events import Correction, correct_event
from tests.station.collector import test_decisions as decisions
from tests.station.collector import test_detail as detail
from tests.support.postgres import postgres  # noqa: F401
from tests.support.remote import Pair

pytest.importorskip("psycopg")
from station.collector.postgres import Postgres


@pytest.fixture
def url(postgres):
    return postgres.new_database()


@pytest.fixture
def pair(url, tmp_path):
    with Pair(tmp_path, url) as joined:
        yield joined


@pytest.fixture
def deciding(url, tmp_path):
    yield from decisions.with_two_trains(tmp_path, url)


def test_both_ends_converge_whatever_is_lost_repeated_or_done_at_both(deciding):
    decisions.test_both_ends_converge_whatever_is_lost_repeated_or_done_at_both(deciding, 0)


def test_a_restored_station_gets_its_decisions_again(deciding, tmp_path):
    decisions.test_a_restored_station_gets_its_decisions_again(deciding, tmp_path)


def test_seconds_that_are_newer_than_their_minute_wait_for_it(pair):
    detail.test_seconds_that_are_newer_than_the_copys_minute_wait_for_it(pair)


def test_a_cancelled_request_is_not_sent(pair):
    detail.test_a_cancelled_request_is_not_sent(pair)


def test_only_the_collector_that_asked_takes_the_reply(deciding, url):
    correct_event(deciding.copy, decisions.EVENT, Correction(kind="vehicle"))
    with closing(Postgres(url)) as other:
        assert (other.callers(), deciding.sink.callers()) == (["north"], [])
        (errand,) = deciding.take_errands()
        replies = deciding.answer(errand)
        heard = [parse(Reply, encode(reply)) for reply in replies]
        other.write([Delivery("north", [], deciding.now_s, replies=heard)])
    assert decisions.states(deciding.copy) == ["waiting"]
    deciding.deliver(replies=replies)
    assert decisions.states(deciding.copy) == ["done"]
