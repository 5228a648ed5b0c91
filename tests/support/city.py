"""Long runs of made-up minutes and events, flagged as simulated, for benchmarks and pictures."""

import numpy as np

from dsp.bands import THIRD_OCTAVES_HZ
from dsp.events import Direction, Event, Kind, SpeedMethod
from dsp.histogram import Histograms
from dsp.intervals import Flag, Intervals
from dsp.summary import Summary
from station.store.events import add_events
from station.store.minutes import put_minutes

_SHAPE_DB = -8 - 7 * np.log10(np.array(THIRD_OCTAVES_HZ) / 200) ** 2
_BINS = 100  # in a minute's histogram


def made_up_minutes(start_s, count, level_db=55.0, seed=0):
    """Full rows, with spectra and histograms. A train passes in one minute in fifteen."""
    random = np.random.default_rng([seed, int(start_s)])
    starts_s = start_s + 60.0 * np.arange(count)
    days = starts_s / 86_400
    levels_db = level_db - 6 + 5 * np.sin(2 * np.pi * (days - 0.2)) + random.normal(0, 1, count)
    levels_db += 3 * np.sin(days / 40) + 1.5 * np.sin(2 * np.pi * days / 7)
    busy = 0.055 + 0.04 * np.sin(2 * np.pi * (days - 0.2))
    levels_db += (random.random(count) < busy) * random.uniform(6, 13, count)
    offsets_db = {"LAeq": 0, "LCeq": 8, "LZeq": 10, "LAFmax": 8, "LAFmin": -7, "LASmax": 6}
    offsets_db |= {"LAImax": 10, "LCpeak": 28}
    levels = Intervals.of(
        starts_s,
        60,
        {name: levels_db + offset for name, offset in offsets_db.items()},
        Flag.SIMULATED,
        third_octave_db=levels_db[:, None] + _SHAPE_DB + random.normal(0, 1, (count, 31)),
    )
    bins = np.rint(levels_db * 10 + 1000 - 60).astype(np.int64)[:, None] + np.arange(_BINS)
    time_s = random.multinomial(500, np.full(_BINS, 1 / _BINS), count) / 10 + 0.1
    histograms = Histograms.from_counts(np.full(count, _BINS), bins.ravel(), time_s.ravel())
    return Summary(levels, starts_s + 60, np.zeros(count), histograms)


def fill(store, start_s, days, level_db=55.0, seed=0):
    """Whole days of minutes, with 80 trains a day."""
    random = np.random.default_rng(seed)
    with store.transaction():
        for day in range(days):
            put_minutes(store, made_up_minutes(start_s + 86_400 * day, 1440, level_db, seed))
        times_s = start_s + 1080 * (np.arange(80 * days) + random.uniform(0, 0.8, 80 * days))
        add_events(store, (_train(float(time_s), level_db, random) for time_s in times_s))


def _train(time_s, level_db, random):
    category, speed_kmh, length_m = [
        ("freight", 60, 800),
        ("passenger", 100, 400),
        ("emu", 80, 220),
    ][random.integers(3)]
    speed_kmh *= random.uniform(0.8, 1.2)
    duration_s, top_db = 15 + 3.6 * length_m / speed_kmh, level_db + random.uniform(12, 20)
    return Event(
        time_s,
        duration_s,
        Kind.TRAIN,
        top_db + 10 * np.log10(duration_s / 3),
        category,
        lafmax_db=top_db,
        flags=Flag.SIMULATED,
        speed_kmh=speed_kmh,
        speed_uncertainty_kmh=speed_kmh / 60,
        speed_method=SpeedMethod.MICROPHONES,
        length_m=length_m * random.uniform(0.9, 1.1),
        direction=list(Direction)[random.integers(2)],
    )
