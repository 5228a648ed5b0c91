"""A station whose levels are known in advance, for the dashboard's tests."""

from dsp.events import Event, Kind
from station.store.calibrations import Calibration, add_calibration
from station.store.events import add_events
from station.store.gaps import StoredGap, put_gap
from tests.support.network import add_levels, new_station, train

START_S = 1_778_731_200  # 2026-05-14T07:00 in Moscow
DAY_S = 86_400
MARKUP = '<img src=x onerror="throw 1"> & =1+1'


def make_known_station(path):
    """14 May is 60, 55 and 50 dB by period, so its Lden is 60. 15 May has nothing.

    16 May has ten minutes of seconds from 07:00, by turns 50 and 60 dB.
    """
    site = {"name": MARKUP, "territory": "dwellings", "latitude": 55.7, "longitude": 37.6}
    with new_station(path, timezone="Europe/Moscow", **site) as store:
        add_levels(store, START_S, [60] * 720 + [55] * 240 + [50] * 480)
        add_levels(store, START_S + 2 * DAY_S, [50, 60] * 300, step_s=1)
        put_gap(store, StoredGap(START_S + DAY_S, START_S + 2 * DAY_S, MARKUP))
        add_calibration(store, Calibration(START_S, "XL2", 94, drift_db=0.2, operator=MARKUP))
        trains = [train(START_S + 600 * n, speed_kmh=72.0, category="emu") for n in range(60)]
        add_events(store, [*trains, Event(START_S + 2 * DAY_S + 5, 3.0, Kind.OTHER, 70.0)])
    return path
