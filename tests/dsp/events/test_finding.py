from dataclasses import astuple
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.readings import Gap
from dsp.events import Kind, Mark
from dsp.intervals import Flag, Intervals
from tests.support.trains import START_S, PassBy, events_of, log, noise, quiet, stage
from tests.support.trains import blocks as audio_blocks


def exposure_db(levels_db, step_s):
    return 10 * np.log10(step_s * (10 ** (np.asarray(levels_db) / 10)).sum())


def among_quiet(levels_db, step_s=1.0):
    return np.concatenate([quiet(200, step_s), levels_db, quiet(100, step_s, seed=1)])


def found(levels_db, step_s=1.0, **site):
    return events_of([log(levels_db, step_s)], stage(**{"distance": 25} | site))


@pytest.mark.parametrize("step_s", [0.05, 0.1, 0.25, 1, 2])
def test_a_train_is_measured_alike_at_any_step(step_s):
    levels_db = PassBy(72, 300, margin_db=35).levels_db(step_s)
    (event,) = found(among_quiet(levels_db, step_s), step_s)
    assert event.kind == Kind.TRAIN
    assert event.lae_db == pytest.approx(exposure_db(levels_db, step_s), abs=0.1)
    assert event.pass_time_s == pytest.approx(300 / 20, rel=0.07)
    assert event.pass_level_db == pytest.approx(80, abs=0.3)
    assert event.tel_db == pytest.approx(event.lae_db - 10 * np.log10(15), abs=0.3)
    assert event.margin_db == pytest.approx(35, abs=1)
    assert 15 < event.time_within_10db_s < 24
    assert event.start_s < START_S + 225 < START_S + 240 < event.end_s
    assert (event.speed_kmh, event.speed_method, event.length_m, event.lafmax_db) == (None,) * 4
    assert not event.marks


def test_a_log_too_coarse_for_events_gives_none():
    assert found([45] * 30 + [80, 82] + [45] * 30, 60) == []


@pytest.mark.parametrize("quiet_s", [0, 300])
def test_a_five_minute_freight_train_is_one_event_and_leaves_the_background_alone(quiet_s):
    freight_db = PassBy(15, 1250, uneven_db=3, margin_db=30, lead_s=90).levels_db(1)
    small_db = PassBy(90, 200, margin_db=15).levels_db(1)
    freight, small = found(np.concatenate([quiet(quiet_s), freight_db, small_db]))
    assert (freight.kind, freight.category, small.kind) == (Kind.TRAIN, "freight", Kind.TRAIN)
    assert freight.pass_time_s == pytest.approx(300, rel=0.05)
    assert freight.lae_db == pytest.approx(exposure_db(freight_db, 1), abs=0.1)
    assert small.background_db < 50


def test_a_lasting_step_ends_as_such_and_hides_no_train():
    train_db = PassBy(margin_db=20).levels_db(1, background_db=62)
    machine_db = quiet(200, level_db=62)
    events = found(np.concatenate([quiet(300), machine_db, train_db, *[machine_db] * 20, train_db]))
    assert [(event.kind, event.marks) for event in events] == [
        (Kind.OTHER, Mark.BACKGROUND_STEP),
        (Kind.TRAIN, 0),
        (Kind.TRAIN, 0),
    ]
    assert events[0].end_s <= events[1].start_s
    assert events[1].background_db == pytest.approx(62, abs=1)


def test_the_threshold_follows_the_day():
    day_db = 50 + 12 * np.sin(np.arange(86_400) / 86_400 * 2 * np.pi) + quiet(86_400, level_db=0)
    train_db = PassBy(margin_db=15).levels_db(1, background_db=0)
    for start in (21_600, 64_800):
        day_db[start : start + len(train_db)] += train_db
    assert [round(event.background_db) for event in found(day_db)] == [62, 38]


@pytest.mark.parametrize("spread_db", [0, 3, 6])
def test_a_restless_background_rarely_triggers_itself(spread_db):
    assert len(found(np.random.default_rng(1).normal(55, spread_db, 20_000), source=None)) <= 20


def test_a_horn_does_not_shorten_the_train():
    levels_db = PassBy(72, 300, margin_db=30).levels_db()
    levels_db[260:275] = 97
    (event,) = found(levels_db, 0.1)
    assert event.kind == Kind.TRAIN
    assert event.pass_time_s == pytest.approx(15, rel=0.15)


def two_trains(apart_s):
    energy = PassBy(72, 200, margin_db=35).energies()[0][::10]
    shift = np.zeros(round(apart_s * 10))
    return 45 + 10 * np.log10(1 + np.append(energy, shift) + np.append(shift, energy))


def test_trains_are_parted_at_a_deep_valley_and_flagged_at_a_shallow_one():
    first, second = found(two_trains(32), 0.1)
    assert first.end_s <= second.start_s + 1e-6
    assert first.lae_db == pytest.approx(second.lae_db, abs=0.1)
    assert not first.marks | second.marks
    for apart_s in (20, 22):
        events = found(two_trains(apart_s), 0.1)
        assert events
        assert all(event.kind == Kind.TRAIN and Mark.OVERLAP in event.marks for event in events)


def line_energy(head_s, length_m, speed_ms, top_db, step_s):
    """An even line of monopoles at 25 m, over three minutes."""
    head_m = (np.arange(0, 180, step_s) - head_s) * speed_ms
    angle = np.arctan(head_m / 25) - np.arctan((head_m - length_m) / 25)
    return angle / angle.max() * 10 ** (top_db / 10)


def line_levels_db(energy, step_s):
    return among_quiet(10 * np.log10(energy + 10**4.5), step_s)


@pytest.mark.parametrize("step_s", [0.1, 1])
@pytest.mark.parametrize(("length_m", "second_db"), [(300, 80), (600, 85)])
def test_two_trains_twenty_seconds_apart_are_two_trains(step_s, length_m, second_db):
    first = line_energy(50, length_m, 20, 85, step_s)
    second = line_energy(70 + length_m / 20, length_m, 20, second_db, step_s)
    events = found(line_levels_db(first + second, step_s), step_s)
    assert [event.kind for event in events] == [Kind.TRAIN] * 2
    alone_db = [10 * np.log10(energy.sum() * step_s) for energy in (first, second)]
    assert [event.lae_db for event in events] == pytest.approx(alone_db, abs=0.3)


def test_stretches_of_quiet_wagons_do_not_part_a_train():
    wagons_db = np.tile([85] * 30 + [74] * 12, 7)[:-12]
    (event,) = found(among_quiet([*range(50, 85, 3), *wagons_db, *range(83, 49, -3)]))
    assert event.kind == Kind.TRAIN


@pytest.mark.parametrize("step_s", [0.1, 1])
def test_flanks_that_are_cut_off_are_not_taken_for_the_body(step_s):
    energy = line_energy(50, 650, 30, 90, step_s)[: round(120 / step_s)]
    (event,) = found(line_levels_db(energy, step_s), step_s)
    assert event.kind == Kind.TRAIN
    assert event.pass_time_s == pytest.approx(650 / 30, rel=0.05)
    assert event.pass_level_db == pytest.approx(90, abs=0.5)


@pytest.mark.parametrize("step_s", [0.1, 1])
def test_a_loud_short_train_is_not_taken_for_a_car(step_s):
    (event,) = found(line_levels_db(line_energy(90, 55, 30, 84, step_s), step_s), step_s)
    assert event.kind == Kind.TRAIN


@pytest.mark.parametrize("step_s", [0.1, 1])
@pytest.mark.parametrize("on_s", [8, 300])
def test_a_loud_plateau_in_a_bare_log_is_a_train_however_abrupt(step_s, on_s):
    (event,) = found(among_quiet(quiet(on_s, step_s, 82), step_s), step_s)
    assert event.kind == Kind.TRAIN
    assert event.lae_db == pytest.approx(82 + 10 * np.log10(on_s), abs=0.5)


@pytest.mark.parametrize("level_db", [93.8, 114])
def test_a_calibrator_that_nothing_marks_is_not_a_train(level_db):
    (event,) = found(among_quiet(np.full(30, level_db)))
    assert event.kind == Kind.OTHER


def test_gaps_and_flags_travel_into_the_event():
    whole = log(among_quiet(PassBy(36, 400).levels_db(1)))
    whole.flags[230] = Flag.OVERLOAD | Flag.WIND
    (bridged,) = events_of([whole[:240], Gap(START_S + 240, "lost"), whole[243:]], stage())
    assert (bridged.marks, bridged.flags) == (Mark.CUT, Flag.OVERLOAD | Flag.WIND)
    parts = events_of([whole[:235], whole[255:]], stage())
    assert [event.marks for event in parts] == [Mark.CUT, Mark.CUT]
    (ended,) = events_of([whole[:245]], stage())
    assert (ended.marks, ended.kind) == (Mark.CUT, Kind.TRAIN)


def test_a_calibrator_makes_no_event():
    levels = log(among_quiet(np.full(30, 94.0)))
    levels.flags[200:230] = Flag.CALIBRATION
    assert events_of([levels], stage()) == []


@pytest.mark.parametrize("step_s", [0.1, 1])
@pytest.mark.parametrize("on_s", [25, 60, 300])
def test_a_machine_is_not_a_train(step_s, on_s):
    (event,) = found(among_quiet(quiet(on_s, step_s, 75), step_s), step_s)
    assert event.kind == Kind.OTHER


@pytest.mark.parametrize(
    ("source", "pass_by", "kind"),
    [
        ("rail", PassBy(50, 4, 25, cosine_power=0), Kind.OTHER),
        ("rail", PassBy(120, 130, 25), Kind.TRAIN),
        ("rail", PassBy(250, 1200, 7.5, cosine_power=2), Kind.TRAIN),
        ("rail", PassBy(250, 30, 400, cosine_power=0, lead_s=60), Kind.OTHER),
        ("tram", PassBy(30, 30, 7.5), Kind.TRAM),
        ("tram", PassBy(60, 4, 7.5, cosine_power=0), Kind.OTHER),
        ("road", PassBy(60, 4, 7.5, cosine_power=0), Kind.VEHICLE),
        ("aircraft", PassBy(250, 30, 400, cosine_power=0, lead_s=60), Kind.AIRCRAFT),
        ("industrial", PassBy(), Kind.OTHER),
        (None, PassBy(), Kind.TRAIN),
        (None, PassBy(60, 4, 7.5, cosine_power=0), Kind.VEHICLE),
        (None, PassBy(250, 30, 800, cosine_power=0, lead_s=90), Kind.AIRCRAFT),
    ],
)
def test_kinds(source, pass_by, kind):
    distance = min(pass_by.distance_m, 25) if source in ("rail", "tram") else None
    (event,) = found(among_quiet(pass_by.levels_db(), 0.1), 0.1, source=source, distance=distance)
    assert event.kind == kind


def test_octave_exposure_and_maxima_of_a_tone():
    samples = noise(np.random.default_rng(0), 30, 16_000, 300) * 10 ** ((40 - 130) / 20)
    samples[160_000:240_000] += 0.01 * 2**0.5 * np.sin(np.arange(80_000) * 2 * np.pi / 16)
    (event,) = events_of(audio_blocks(samples[:, None]), stage(None))
    five_seconds_db = 90 + 10 * np.log10(5)
    assert event.lae_db == pytest.approx(five_seconds_db, abs=0.1)
    assert event.octave_le_db[5] == pytest.approx(five_seconds_db, abs=0.1)
    assert event.octave_le_db[-1] is None  # 16 kHz is beyond this sample rate
    assert (event.lafmax_db, event.lasmax_db) == pytest.approx((90, 90), abs=0.1)


def test_settings_override_the_defaults():
    levels_db = among_quiet(PassBy(margin_db=20).levels_db(1))
    assert found(levels_db, threshold=25) == found(levels_db, min_duration=60) == []
    assert found(levels_db, enabled=False) == []
    assert found(levels_db, train_level=70)[0].kind == Kind.OTHER
    early, late = (found(levels_db, pre_roll=roll_s)[0].start_s for roll_s in (5, 0))
    assert late - early == 5
    bursts_db = among_quiet([70] * 5 + [45] * 8 + [70] * 5)
    assert [len(found(bursts_db, merge_gap=gap_s)) for gap_s in (5, 20)] == [2, 1]


def busy_log(seed):
    random = np.random.default_rng(seed)
    levels_db = np.concatenate(
        [
            random.uniform(40, 75) + random.normal(0, random.uniform(0, 5), int(count))
            for count in random.choice([1, 3, 8, 20, 100, 800], 25)
        ]
    )
    gaps_s = np.where(random.random(len(levels_db)) < 0.003, random.choice([2, 30, 900]), 0)
    starts_s = START_S + np.arange(len(levels_db)) + gaps_s.cumsum()
    return Intervals.of(starts_s, 1, {"LAeq": levels_db})


@settings(max_examples=15)
@given(st.integers(0, 10_000), st.sampled_from([1, 7, 61, 500]), st.sampled_from(["rail", None]))
def test_any_batching_gives_the_same_events_and_none_overlap(seed, size, source):
    whole = busy_log(seed)
    at_once = events_of([whole], stage(source))
    batches = [whole[first : first + size] for first in range(0, len(whole), size)]
    assert list(map(astuple, events_of(batches, stage(source)))) == list(map(astuple, at_once))
    assert all(a.end_s <= b.start_s for a, b in pairwise(at_once))


@given(st.lists(st.sampled_from([np.nan, -np.inf, -20, 0, 45, 60, 90, 190]), max_size=150))
def test_odd_levels_give_finite_events(levels_db):
    for event in found(levels_db) + found(levels_db, 0.1, source="road"):
        assert np.isfinite([event.lae_db, event.tel_db, event.margin_db]).all()


def test_a_train_in_the_first_minute_comes_out_when_that_is_over():
    levels = log(np.concatenate([PassBy(lead_s=10).levels_db(1), quiet(60)]))
    live = stage()
    came_at = [second for second in range(len(levels)) if live.feed(levels[second : second + 1])]
    assert came_at == [61]
