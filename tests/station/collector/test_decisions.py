"""Decisions that are made in a copy reach the station, and both ends agree afterwards."""

import json
import uuid

import numpy as np
import pytest

from drivers.errors import InputError
from station.core.config.daemon import AlertSettings
from station.core.language import Language
from station.daemon.answering import Answering
from station.documents.changes import change_table
from station.ingest.restoring import restore
from station.ingest.undoing import amend
from station.mqtt.payloads import encode
from station.mqtt.records import parse_record
from station.store import outbox
from station.store.asking import alert_limits, ask_to_change_site, ask_to_set_alerts
from station.store.backup import make_backup
from station.store.changes import read_changes
from station.store.database import Store
from station.store.events import (
    Correction,
    add_events,
    correct_event,
    read_events,
    retime_events,
    undo_correction,
)
from station.store.exclusions import add_exclusion, read_exclusions, revoke_exclusion
from station.store.lineage import branch_off
from station.store.requests import is_copy, read_requests
from station.store.site import read_site
from station.store.whole_minutes import coarseness_warnings
from tests.support.network import add_levels, train
from tests.support.remote import EVERYTHING, Pair

START_S = 1_778_752_800  # 2026-05-14T10:00Z
EVENT = (START_S + 100) * 1000


@pytest.fixture
def pair(tmp_path):
    yield from with_two_trains(tmp_path)


@pytest.fixture(scope="module")
def unchanging(tmp_path_factory):
    yield from with_two_trains(tmp_path_factory.mktemp("unchanging"))


def with_two_trains(tmp_path, url=None):
    site = {"source": "rail", "territory": "dwellings"}
    with Pair(tmp_path, url, accept=EVERYTHING, site=site, alerts=[{"limit": 70}]) as joined:
        add_levels(joined.station, START_S, [50] * 600, step_s=1)
        add_events(joined.station, [train(START_S + 100), train(START_S + 300)])
        joined.settle()
        yield joined


def what_counts(store):
    spans = [(x.uid, x.start_s, x.end_s, x.reason, x.author) for x in read_exclusions(store)]
    changes = sorted(read_changes(store), key=lambda change: change.uid)
    return read_events(store), sorted(spans), read_site(store), alert_limits(store), changes


def assert_converged(pair):
    pair.settle()
    assert not [request for request in read_requests(pair.copy) if request.is_open]
    assert what_counts(pair.copy) == what_counts(pair.station)
    assert not warnings(pair)


def warnings(pair):
    return list(coarseness_warnings(pair.copy, START_S, START_S + 600, None))


def states(store):
    return [str(r.state) for r in read_requests(store) if r.kind != "seconds"]


def decide_everything(store):
    correct_event(store, EVENT, Correction(kind="vehicle"), "Vera")
    add_exclusion(store, START_S + 10, START_S + 20, "Dog", "Vera")
    ask_to_change_site(store, {"distance": 40}, author="Vera", reason="Moved")
    ask_to_set_alerts(store, [AlertSettings(limit=55)], author="Vera")


def test_each_kind_arrives_and_is_logged_with_its_author(pair):
    decide_everything(pair.copy)
    assert read_events(pair.copy)[0].kind == "vehicle"
    assert warnings(pair)[-1].endswith("has not taken: 2.")
    assert_converged(pair)
    assert read_events(pair.station)[0].kind == "vehicle"
    assert [(x.reason, x.author) for x in read_exclusions(pair.station)] == [("Dog", "Vera")]
    assert (pair.in_force.site.distance, pair.in_force.alerts[0].limit) == (40, 55)
    assert [(r.author, r.state) for r in read_requests(pair.station)] == [("Vera", "done")] * 4
    assert [(c.kind, c.subject, c.author) for c in read_changes(pair.station)] == [
        ("event_corrected", "kind: train → vehicle", "Vera"),
        ("site_changed", "distance: – → 40", "Vera"),
        ("alerts_changed", "LAeq > 55", "Vera"),
    ]


def test_by_default_nothing_is_accepted_and_what_waited_goes_once_it_is(pair):
    decide_everything(pair.copy)
    errands = [errand for errand in pair.take_errands() if errand["kind"] != "seconds"]
    pair.restart()
    before = what_counts(pair.station)
    assert [reply["outcome"] for e in errands for reply in pair.answer(e)] == ["declined"] * 4
    pair.settle()
    assert what_counts(pair.station) == before
    assert states(pair.copy) == ["declined"] * 4
    assert read_events(pair.copy)[0].kind == "vehicle"
    assert warnings(pair)[-1].endswith("has not taken: 2.")

    pair.restart(accept=["exclusions"])
    pair.settle()
    assert states(pair.copy) == ["declined", "done", "declined", "declined"]
    pair.restart(accept=EVERYTHING)
    assert_converged(pair)


def test_commands_on_a_copy_say_whether_the_station_will_hear_of_it(pair, cli):
    correct = ("correct", EVENT, "--db", pair.copy.path, "--operator", "Vera", "--kind")
    assert "It goes to the station." in cli(*correct, "tram").stderr
    amended = cli("import", "--db", pair.copy.path, "--amend", "all", "--territory", "hotels")
    assert amended.output.startswith("It goes to the station.")
    pair.settle()
    assert read_changes(pair.station)[0].author == "Vera"
    pair.restart()
    assert 'Add "corrections" to mqtt.accept' in cli(*correct, "other").stderr
    assert cli("correct", EVENT, "--db", pair.station.path, "--kind", "tram").stderr == ""


def test_a_repeat_changes_nothing_even_after_later_decisions(pair):
    decide_everything(pair.copy)
    errands = pair.take_errands()
    for errand in errands:
        pair.deliver(replies=pair.answer(errand))
    undo_correction(pair.copy, EVENT)
    revoke_exclusion(pair.copy, 1, "Oleg", "It was a train")
    ask_to_change_site(pair.copy, {"distance": 30})
    assert_converged(pair)
    before = what_counts(pair.station)
    for errand in errands:
        pair.deliver(replies=pair.answer(errand))
    assert_converged(pair)
    assert what_counts(pair.station) == before
    assert (before[0][0].corrected, before[1], before[2].distance) == (False, [], 30)


def test_a_correction_made_at_the_station_meanwhile_stands(pair):
    correct_event(pair.copy, EVENT, Correction(kind="vehicle"))
    correct_event(pair.station, EVENT, Correction(category="freight"))
    assert_converged(pair)
    (request,) = read_requests(pair.copy)
    assert (request.state, "meanwhile" in request.answer) == ("refused", True)
    assert (read_events(pair.copy)[0].kind, read_events(pair.copy)[0].category) == (
        "train",
        "freight",
    )
    undo_correction(pair.copy, EVENT)  # now its author has seen it
    assert_converged(pair)
    assert not read_events(pair.copy)[0].corrected


def test_a_waiting_correction_outlasts_the_stations_own_revisions(pair):
    pair.restart()
    for kind in ("vehicle", "aircraft", "tram"):
        correct_event(pair.copy, EVENT, Correction(kind=kind))
    retime_events(pair.station, START_S, START_S + 200, 2.0)
    pair.settle()
    assert (read_events(pair.copy)[0].kind, read_events(pair.copy)[0].start_s) == (
        "tram",
        START_S + 102,
    )
    pair.restart(accept=EVERYTHING)
    assert_converged(pair)
    assert read_events(pair.station)[0].kind == "tram"


def test_a_correction_that_is_undone_before_it_was_taken_leaves_no_warning(pair):
    pair.restart()
    correct_event(pair.copy, EVENT, Correction(kind="vehicle"))
    undo_correction(pair.copy, EVENT)
    assert not warnings(pair)


def act(store, random):
    number = int(random.choice([EVENT, EVENT + 200_000]))
    match random.integers(6):
        case 0:
            correct_event(store, number, Correction(kind=random.choice(["tram", "other"])))
        case 1:
            correct_event(store, number, Correction(None, "emu", 2.0, random.uniform(2, 3)))
        case 2:
            undo_correction(store, number)
        case 3:
            start_s = START_S + int(random.integers(500))
            add_exclusion(store, start_s, start_s + 30, "Works")
        case 4 if found := read_exclusions(store):
            revoke_exclusion(store, found[0].id)
        case 5 if is_copy(store):
            ask_to_change_site(store, {"height": float(random.integers(1, 9))})


@pytest.mark.parametrize("seed", range(4))
def test_both_ends_converge_whatever_is_lost_repeated_or_done_at_both(pair, seed):
    random, late = np.random.default_rng(seed), []

    for _ in range(25):
        act(pair.copy if random.random() < 0.7 else pair.station, random)
        for errand in pair.take_errands():
            for _ in range(random.choice([0, 1, 2])):
                late += pair.answer(errand)
        if random.random() < 0.5:
            pair.deliver(pair.journal())
        if random.random() < 0.5:
            pair.deliver(replies=[reply for reply in late if random.random() < 0.7])
            late = []
        pair.now_s += 15
    pair.deliver(came_online=True)
    assert_converged(pair)


def test_a_restored_station_gets_its_decisions_again(pair, tmp_path):
    make_backup(pair.station.path, str(tmp_path / "backup.db"), None)
    add_exclusion(pair.copy, START_S, START_S + 60, "Dog")
    for kind in ("vehicle", "tram"):
        correct_event(pair.copy, EVENT, Correction(kind=kind))
    assert_converged(pair)
    parent_uid = pair.station.uid
    pair.station.close()
    pair.station, pair.sent_seq = Store(tmp_path / "backup.db"), 0
    branch_off(pair.station, parent_uid)
    health = {"time": "2026-05-15T00:00:00Z", "uid": pair.station.uid, "parent_uid": parent_uid}
    pair.deliver([*pair.journal(), parse_record("health", encode(health))])
    assert_converged(pair)
    assert (read_events(pair.station)[0].kind, len(read_exclusions(pair.station))) == ("tram", 1)


def test_a_station_restored_from_the_copy_takes_what_was_still_waiting_there(pair, tmp_path):
    decide_everything(pair.copy)
    make_backup(pair.copy.path, str(tmp_path / "backup.db"), None)
    pair.station.close()
    restore(tmp_path / "backup.db", pair.station.path, "Vera", "The card died")
    pair.station, pair.sent_seq = Store(pair.station.path), 0
    assert not is_copy(pair.station)
    outbox.set_publishing(pair.station, True)
    outbox.enqueue(pair.station, "site", "")
    pair.restart(accept=EVERYTHING)
    pair.settle()
    assert states(pair.copy) == ["done"] * 4
    assert (read_events(pair.station)[0].kind, pair.in_force.site.distance) == ("vehicle", 40)


def test_the_stations_file_has_the_last_word(pair):
    ask_to_change_site(pair.copy, {"territory": "hotels", "name": "Depot"})
    ask_to_set_alerts(pair.copy, [])
    pair.settle()
    pair.restart(accept=EVERYTHING)
    assert (read_site(pair.copy).territory, alert_limits(pair.copy)) == ("hotels", [])
    pair.restart(accept=EVERYTHING, site={"territory": "hospitals"})
    assert (read_site(pair.copy).territory, read_site(pair.copy).name) == ("hospitals", "Depot")
    pair.restart(accept=["site"])
    assert [alert.limit for alert in alert_limits(pair.copy)] == [70]
    assert_converged(pair)


def test_amending_all_of_a_copy_amends_its_station(pair):
    amend(pair.copy.path, None, {"territory": "hotels"}, author="Vera", reason="Rezoned")
    assert_converged(pair)
    assert read_site(pair.station, START_S, START_S + 600).territory == "hotels"
    assert [(c.author, c.reason) for c in read_changes(pair.copy)] == [("Vera", "Rezoned")]


SITE = {"kind": "site", "site": {"name": "Depot"}}
CORRECTION = {"kind": "correction", "event": EVENT, "revision": 0}
SPAN = {"start": "2026-05-14T10:00:00Z", "end": "2026-05-14T10:01:00Z"}
EXCLUSION = {"kind": "exclusion", "exclusion": "x", "created": SPAN["end"], "excluded_for": "Dog"}


@pytest.mark.parametrize(
    ("keys", "why"),
    [
        ({"kind": "restart"}, "no such request"),
        *(
            (SITE | {"site": {key: "x"}}, key)
            for key in ("database", "full_scale", "password", "id", "timezone")
        ),
        (SITE | {"mqtt": {"accept": ["site"]}}, "mqtt"),
        (SITE | {"site": {"distance": -1}}, "distance"),
        (SITE | {"site": {"periods": [7, 6, 5.5]}, "author": None}, "author"),
        (SITE | {"site": {"territory": "limits.toml"}}, "knows no limits"),
        (SITE | {"time": "soon"}, "soon"),
        ({"kind": "alerts", "alerts": [{"limit": 500}]}, "limit"),
        ({"kind": "alerts", "alerts": [{"limit": 50}] * 2}, "name of its own"),
        ({"kind": "alerts", "alerts": [{"limit": n} for n in range(33)]}, "32"),
        (CORRECTION | {"event": 1}, "no such event"),
        (CORRECTION | {"LAE": 10}, "LAE"),
        (CORRECTION | {"clip": "other.flac"}, "clip"),
        (CORRECTION | {"event_kind": "tram", "head_time_s": 1e-9}, "greater than 0"),
        (EXCLUSION | SPAN | {"end": SPAN["start"]}, "end after"),
        ({"kind": "seconds"} | SPAN | {"start": "2026-05-14T10:00:01Z"}, "whole minutes"),
    ],
)
def test_what_is_not_valid_is_refused_with_its_reason_and_changes_nothing(unchanging, keys, why):
    pair, name = unchanging, uuid.uuid4().hex
    before = what_counts(pair.station), pair.in_force
    head = {"id": name, "uid": pair.station.uid, "time": SPAN["end"], "author": "Vera"}
    (reply,) = pair.answer(head | keys)
    assert reply["outcome"] == "refused"
    assert why in reply["message"]
    assert (what_counts(pair.station), pair.in_force) == before


def test_a_request_for_another_database_or_no_request_at_all_gets_no_answer(pair):
    other = json.dumps({"id": "a", "uid": "other", "time": SPAN["end"], "author": "V"} | SITE)
    for data in (other.encode(), b"", b"[" * 5000, b"\xff", b'{"id": 1}'):
        assert Answering(pair.station, pair.config).replies(data) == []
    assert read_site(pair.station).name is None


def test_settings_are_checked_before_they_leave_and_only_a_copy_asks(pair):
    with pytest.raises(InputError, match="full_scale"):
        ask_to_change_site(pair.copy, {"full_scale": 120})
    with pytest.raises(InputError, match="not a collector's copy"):
        ask_to_change_site(pair.station, {"name": "Depot"})
    add_exclusion(pair.station, START_S, START_S + 60, "Dog")
    assert not read_requests(pair.station)


def test_a_long_review_makes_one_row_of_a_report(pair):
    for kind in ["tram", "train"] * 6:
        correct_event(pair.copy, EVENT, Correction(kind=kind), "Vera")
    correct_event(pair.copy, EVENT, Correction(kind="other"), "Oleg")
    assert_converged(pair)
    (table,) = change_table(Language("en"), read_changes(pair.station), None)
    assert [(row[1].rpartition(": ")[2], row[3]) for row in table.rows] == [
        ("× 12", "Vera"),
        ("train → other", "Oleg"),
    ]
