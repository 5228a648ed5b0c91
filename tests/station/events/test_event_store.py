import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.errors import InputError
from dsp.events import Direction, Event, Judge, Kind, Mark, Source, SpeedMethod
from dsp.events.classify import suggest_category
from dsp.events.packed import PackedLevels
from dsp.intervals import Flag
from station.store import outbox
from station.store.database import Store
from station.store.event_json import event_from_json, event_json
from station.store.events import (
    Correction,
    add_events,
    correct_event,
    read_events,
    retime_events,
    undo_correction,
)
from station.store.exclusions import add_exclusion, revoke_exclusion
from station.store.intervals import add_intervals, set_flags
from station.store.received import receive_event
from tests.support.trains import START_S, log

TRAIN = Event(
    START_S + 100.1,
    20.0,
    Kind.TRAIN,
    95.12345,
    "passenger",
    lafmax_db=88.0,
    peak_s=START_S + 110,
    background_db=45.0,
    pass_time_s=10.0,
    pass_level_db=84.5,
    octave_le_db=(None, *np.arange(80.0, 89.0)),
    flags=Flag.WIND | Flag.CLOCK_UNSYNCHRONISED,
)
TIMED = replace(
    TRAIN,
    speed_kmh=90.0,
    speed_method=SpeedMethod.GATES,
    head_time_s=2.0,
    tail_time_s=2.0,
    baseline_m=50.0,
    length_m=250.0,
    direction=Direction.REVERSE,
    marks=Mark.OVERLAP,
    confidence=0.75,
    unsure=True,
    rail_probability=0.75,
    rail_share=0.625,
    judged_by=Judge.SPECTRUM,
    source=Source.RAIL,
    third_octave_le_db=PackedLevels.of([None, *np.arange(60.25, 90)]),
    history_db=PackedLevels.of([50, 84.51, 85, 52]),
    ripple_db=PackedLevels.of([-1.5, 6, -1.5, 0] * 17),
)
ID = 1_778_000_100_100


def test_the_json_form():
    record = event_json(TRAIN, origin_s=START_S)
    assert record["time"] == "2026-05-05T16:55:00.100+00:00"
    assert (record["offset_s"], record["LAE"], record["LAeq"]) == (100.1, 95.12, 82.11)
    assert (record["TEL"], record["margin_db"], record["LZE_63"]) == (85.12, 39.5, 80)
    assert record["flags"] == ["wind", "clock_unsynchronised"]
    unknown = ("head_time_s", "tail_time_s", "speed_kmh", "speed_method", "length_m", "direction")
    assert [record[key] for key in unknown] == [None] * 6


def test_the_sound_and_the_doubt_are_kept_and_a_person_ends_the_doubt(store):
    add_events(store, [TIMED])
    record = event_json(*read_events(store))
    assert (record["confidence"], record["unsure"]) == (0.75, True)
    assert (record["LZE_third_20"], record["LZE_third_25"]) == (None, 60.25)
    assert (record["history_step_s"], record["LA_history"]) == (5, [50, 84.51, 85, 52])
    flat = event_json(TIMED, flag_masks=True)
    assert event_from_json(flat).history_db == TIMED.history_db
    assert record["ripple_db"].startswith("-1.5 6.0 -1.5 0.0 ")
    assert event_from_json(flat).ripple_db == TIMED.ripple_db
    with pytest.raises(ValueError, match="ripple_db must be 68 levels"):
        event_from_json(flat | {"ripple_db": "1 2 3"})
    seen = correct_event(store, ID, Correction(kind="vehicle"))
    assert (seen.confidence, seen.unsure, seen.rail_probability) == (1, False, 0)
    assert undo_correction(store, ID).unsure


def test_a_collectors_copy_is_equal_and_keeps_the_latest_revision(store, tmp_path):
    add_events(store, [TIMED])
    (first,) = read_events(store)
    second = correct_event(store, ID, Correction(category="Ласточка"))
    with Store(tmp_path / "copy.db", create=True) as copy:
        for event in (first, second, first):
            receive_event(copy, event_from_json(json.loads(json.dumps(event_json(event)))))
        assert read_events(copy) == [second]
        with pytest.raises(InputError, match="at its station"):
            undo_correction(copy, ID)


@given(
    st.sampled_from(sorted(event_json(TIMED))),
    st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.just([[]]),
)
def test_any_json_is_an_event_or_is_refused(key, value):
    try:
        event = event_from_json(event_json(TIMED) | {key: value})
    except ValueError:
        return
    assert json.loads(json.dumps(event_json(event), allow_nan=False))["duration_s"] > 0


def test_storing_again_changes_nothing_and_keeps_a_correction(store):
    outbox.set_publishing(store, True)
    assert len(add_events(store, [TRAIN])) == 1
    assert add_events(store, [TRAIN, replace(TRAIN, start_s=TRAIN.start_s + 2)]) == []
    corrected = correct_event(store, ID, Correction(kind="other"))
    assert correct_event(store, ID, Correction(kind="other")) == corrected
    assert add_events(store, [TRAIN, TIMED]) == []
    assert read_events(store) == [corrected]
    assert (corrected.kind, corrected.category, corrected.corrected) == (Kind.OTHER, None, True)
    assert [(entry.kind, entry.key) for entry in outbox.pending(store, 10)] == [("event", ID)] * 2
    assert store.rows("SELECT kind, LAE FROM event_list") == [{"kind": "other", "LAE": 95.12}]


def test_a_fuller_view_replaces_an_event(store):
    cut = replace(TRAIN, duration_s=8.0, marks=Mark.CUT)
    untyped = replace(TRAIN, kind=Kind.OTHER)
    add_events(store, [cut, untyped, cut, TRAIN, untyped, TIMED, TRAIN])
    (event,) = read_events(store)
    assert (event.id, event.revision, event.duration_s, event.speed_kmh) == (ID, 3, 20, 90)


def test_manual_timings_and_their_undoing(store):
    add_events(store, [TIMED])
    (detected,) = read_events(store)
    event = correct_event(store, ID, Correction(head_time_s=2.5, tail_time_s=2, pass_time_s=12))
    assert (event.speed_ms, event.length_m, event.speed_method) == (22.5, 270, "manual")
    assert event.category == "emu"
    assert correct_event(store, ID, Correction(baseline_m=100)).speed_ms == 45
    assert undo_correction(store, ID) == replace(detected, revision=3)


@pytest.mark.parametrize(
    ("correction", "message"),
    [
        (Correction(kind="boat"), "not one of"),
        (Correction(head_time_s=2), "both"),
        (Correction(head_time_s=0.02, tail_time_s=2), "km/h"),
        (Correction(pass_time_s=float("nan")), "greater than 0"),
        (Correction(category="x" * 61), "60 characters"),
    ],
)
def test_a_bad_correction_changes_nothing(store, correction, message):
    add_events(store, [TRAIN])
    with pytest.raises(InputError, match=message):
        correct_event(store, ID, correction)
    assert read_events(store)[0].revision == 0


def test_exclusions_and_calibrator_checks_leave_events_out(store):
    add_intervals(store, log(np.full(400, 50.0)))
    add_events(store, [replace(TRAIN, start_s=START_S + at_s) for at_s in (100, 200, 300)])
    exclusion = add_exclusion(store, START_S + 115, START_S + 150, "a mower")
    set_flags(store, START_S + 215, START_S + 295, Flag.CALIBRATION)

    def counted():
        return [event.start_s - START_S for event in read_events(store, leave_out_excluded=True)]

    assert counted() == [300]
    revoke_exclusion(store, exclusion.id)
    assert counted() == [100, 300]
    assert len(read_events(store, START_S + 200, kinds=[Kind.TRAIN])) == 2


def test_a_later_calibration_changes_an_events_flags(store):
    add_intervals(store, log(np.full(400, 50.0), flags=Flag.ESTIMATED_SCALE))
    add_events(store, [replace(TRAIN, flags=Flag.WIND | Flag.ESTIMATED_SCALE)])
    assert read_events(store)[0].flags == Flag.WIND | Flag.ESTIMATED_SCALE
    set_flags(store, START_S, START_S + 400, Flag.CALIBRATION_DRIFT, Flag.ESTIMATED_SCALE)
    assert read_events(store)[0].flags == Flag.WIND | Flag.CALIBRATION_DRIFT


def test_retiming_keeps_the_id_and_frees_the_old_time(store):
    add_events(store, [TRAIN])
    retime_events(store, START_S, START_S + 200, 3600)
    add_events(store, [TRAIN])
    new, moved = read_events(store)
    assert (moved.id, new.id, moved.peak_s) == (ID, ID + 1, START_S + 3710)
    assert moved.flags == Flag.WIND | Flag.RETIMED


@pytest.mark.parametrize(
    ("speed_kmh", "length_m", "category"),
    [(108, 305, "passenger"), (56, 840, "freight"), (90, 220, "emu"), (230, 250, "high-speed")],
)
def test_categories_follow_the_ranges_of_gost_r_54933(speed_kmh, length_m, category):
    assert suggest_category(replace(TRAIN, speed_kmh=speed_kmh, length_m=length_m)) == category


def test_the_correct_command(store, cli):
    add_events(store, [TRAIN])
    by_time = ("correct", "2026-05-05T19:55:10+03:00", "--db", store.path)
    shown = cli.json(*by_time, "--category", "FREIGHT", "--head-time", "2,9", "--tail-time", 2.9)
    assert (shown["category"], shown["speed_kmh"], shown["corrected"]) == ("freight", 62.07, True)
    assert "manual" in cli("correct", ID, "--db", store.path).stdout
    assert cli.json(*by_time, "--undo")["category"] == "passenger"
    assert "no event 7" in cli.refusal("correct", 7, "--db", store.path, "--kind", "tram")
    assert "no event at" in cli.refusal("correct", "2026-05-05T10:00Z", "--db", store.path)
    assert "--undo" in cli.refusal(*by_time, "--undo", "--kind", "tram")
