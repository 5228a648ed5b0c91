import numpy as np

from dsp.events import Event, Judge, Kind, Mark, Source
from station.store.database import Store
from station.store.event_levels import KINDS, SOURCES, read_event_levels
from station.store.event_rows import encode_events
from station.store.events import add_events, read_events, retime_events

START_S, DAY_S = 1_778_731_200, 86_400


def test_the_figures_for_sums_are_those_of_the_whole_events(tmp_path):
    random = np.random.default_rng(0)

    def sometimes(low, high):
        return random.uniform(low, high) if random.random() < 0.5 else None

    events = [
        Event(
            start_s := START_S + n * DAY_S / 3 + random.random(),
            random.uniform(1, 900),
            KINDS[n % 5],
            random.uniform(-20, 140),
            lafmax_db=sometimes(30, 130),
            peak_s=sometimes(start_s, start_s + 1),
            background_db=sometimes(-20, 90),
            marks=Mark(n % 8),
            speed_kmh=sometimes(5, 300),
            unsure=n % 3 == 0,
            rail_probability=random.random(),
            judged_by=Judge.SPECTRUM,
            source=SOURCES[n % 4],
        )
        for n in range(100)
    ]
    with Store(tmp_path / "a.db", create=True) as store:
        add_events(store, [*events, Event(START_S - 9, 1, Kind.OTHER, -np.inf, source=Source.ROAD)])
        retime_events(store, START_S + DAY_S, START_S + 2 * DAY_S, 20 * DAY_S + 7200)
        whole = read_events(store, START_S)
        found = read_event_levels(store, START_S - DAY_S, START_S + 40 * DAY_S)
    expected = {
        **{
            n: [getattr(e, n) for e in whole]
            for n in ("id", "lae_db", "background_db", "speed_kmh")
        },
        "kind": [KINDS.index(e.kind) for e in whole],
        "source": [SOURCES.index(e.source) for e in whole],
        "is_step": [Mark.BACKGROUND_STEP in e.marks for e in whole],
        "rail_probability": [e.rail_probability if e.unsure else None for e in whole],
        "maximum_db": [e.lafmax_db if e.unsure else None for e in whole],
    }
    for name, values in expected.items():
        np.testing.assert_array_equal(getattr(found, name), np.array(values, float), name)
    for name in ("start_s", "end_s", "loudest_s"):
        np.testing.assert_allclose(getattr(found, name), [getattr(e, name) for e in whole], 0, 1e-6)


def test_many_events_are_rounded_as_one_is():
    levels_db = [None, np.inf, *(50 + n / 1000 for n in range(2000))]
    events = [Event(START_S, 1, Kind.OTHER, 60, lafmax_db=db) for db in levels_db]
    assert encode_events(events)["lafmax_db"] == [db and round(db, 2) for db in levels_db]
