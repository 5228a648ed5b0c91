"""A tram site learns how its own trams ring."""

from dataclasses import astuple, replace

import numpy as np
import pytest

from dsp.bands import RIPPLE_BANDS_HZ
from dsp.events import Kind
from dsp.events.fleet import Fleet
from station.store.events import add_events
from station.store.intervals import add_intervals
from tests.support.trains import START_S, PassBy, blocks, events_of, log, noise, quiet, stage

RATE_HZ = 16_000


def ringing(*bands):
    """The ripple of tones 5 dB high."""
    ripple_db = np.zeros(len(RIPPLE_BANDS_HZ))
    for band in bands:
        ripple_db[band - 2 : band + 3] += (-1, -1, 4, -1, -1)
    return ripple_db


OURS, ANOTHER, PLAIN = ringing(30, 48, 60), ringing(24, 41, 54), ringing()


def taught(*makes, place_db=PLAIN):
    fleet, random = Fleet(), np.random.default_rng(0)
    for make_db in makes:
        fleet.hear(place_db + random.normal(0, 0.5, len(PLAIN)), 0.01)
        fleet.hear(place_db + random.normal(make_db, 0.5), 0.99)
    return fleet


def odds(fleet, ripple_db):
    return np.exp(fleet.hear(ripple_db, 0.5))


def test_nothing_is_known_before_the_first_sure_tram():
    fleet = Fleet()
    assert [odds(fleet, OURS) for _ in range(5)] == pytest.approx([1] * 5)


def test_a_doubtful_sound_is_judged_by_the_fleets_pitches_but_never_ruled_out():
    fleet = taught(*[OURS] * 30)
    assert odds(fleet, OURS) > 3
    assert 0.05 <= odds(fleet, PLAIN) < 0.3
    assert 0.05 <= odds(fleet, ANOTHER) < 0.3


def test_what_the_microphone_adds_to_every_sound_makes_no_tram():
    fleet = taught(*[OURS] * 30, place_db=ANOTHER)
    assert odds(fleet, ANOTHER) < 0.3 < 3 < odds(fleet, ANOTHER + OURS)


def test_where_half_of_the_trams_do_not_ring_a_plain_sound_keeps_half_of_its_odds():
    assert odds(taught(*[OURS, PLAIN] * 25), PLAIN) >= 0.45


def test_trams_that_do_not_ring_teach_next_to_nothing():
    assert 0.8 < odds(taught(*[PLAIN] * 30), PLAIN) < 1.25


def test_a_new_fleet_takes_over():
    fleet = taught(*[OURS] * 200, *[ANOTHER] * 150)
    assert odds(fleet, OURS) < 1 < odds(fleet, ANOTHER)


@pytest.fixture(scope="module")
def four_trams():
    """The same modelled pass each time, with wheels that ring in three of the bands."""
    tram = PassBy(
        40,
        30,
        7.5,
        margin_db=30,
        lead_s=12,
    )
    time_s = np.arange(tram.duration_s * RATE_HZ) / RATE_HZ
    envelope = np.interp(time_s * 100, np.arange(tram.duration_s * 100), tram.energies()[0] ** 0.5)
    tones = sum(np.sin(2 * np.pi * RIPPLE_BANDS_HZ[band] * time_s) for band in (30, 48, 60))
    random = np.random.default_rng(0)
    sound = envelope * (noise(random, tram.duration_s, RATE_HZ, 1000) + 0.2 * tones)
    sound += noise(random, tram.duration_s, RATE_HZ, 300)
    return np.tile(sound, 4)[:, None] * 10 ** ((45 - 130) / 20)


def test_a_tram_keeps_its_ripple_and_makes_the_next_ones_surer_live_as_in_a_file(four_trams):
    events = events_of(blocks(four_trams, frames=len(four_trams)), stage("tram"))
    assert [event.kind for event in events] == [Kind.TRAM] * 4
    assert all(set(event.ripple_db.array().argsort()[-3:]) == {30, 48, 60} for event in events)
    assert events[0].confidence + 0.05 < events[-1].confidence < 0.9
    live = events_of(blocks(four_trams, frames=RATE_HZ), stage("tram"))
    assert list(map(astuple, live)) == list(map(astuple, events))


def test_a_restart_remembers_the_fleet(four_trams, store):
    events = events_of(blocks(four_trams), stage("tram"))
    add_intervals(store, log(quiet(100), start_s=START_S + 1000))
    add_events(store, events)
    again = stage("tram")
    again.resume(store)
    later = [replace(block, start_s=block.start_s + 9000) for block in blocks(four_trams)]
    first = events_of(later, again)[0]
    assert first.confidence > events[0].confidence + 0.05
