"""Real sounds as levels, dealt into folds that share no recordist."""

import csv
import pickle
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
import soundfile

from dsp.arrays import Floats, Ints
from dsp.bands import RIPPLE_BANDS_HZ
from dsp.decibel import to_energy
from dsp.events.features import BANDS, BANDS_HZ
from dsp.intervals import Intervals
from dsp.meter import Meter
from dsp.meter.weighting import weighting_db

FOLDS = 5
STEP_S = 0.1
PER_SECOND = 10
A_WEIGHTS = to_energy(weighting_db("A", BANDS_HZ))
# The sorts that the clips lack.
_PASS_BYS = {
    "rail/train_low_reco.ogg": "whole train",
    "other/road.mp3": "road",
    "other/thunder.wav": "thunder",
}


@dataclass(frozen=True, eq=False)
class Sound:
    """A-weighted energy every STEP_S, with the spectrum of each step at any scale.

    `seconds` gives each step's row of `ripples_db`. A log has no ripples.
    """

    energy: Floats
    bands: Floats
    ripples_db: Floats
    seconds: Ints

    @staticmethod
    def plain(energy: Floats, bands: Floats) -> "Sound":
        return Sound(energy, bands, np.zeros((1, len(RIPPLE_BANDS_HZ))), np.zeros(len(energy), int))

    def __getitem__(self, steps: slice | Ints) -> "Sound":
        return Sound(self.energy[steps], self.bands[steps], self.ripples_db, self.seconds[steps])


@dataclass(frozen=True, eq=False)
class Recording:
    label: str  # the publisher's class, or "flight" or "swiss" for the two sets of logs
    group: str  # the recordist, or the nearest thing to one that is known
    sound: Sound


Pool = dict[str, list[Recording]]


def read_recordings(folder: Path, cache: Path) -> list[Recording]:
    if not cache.exists():
        recordings = _clips(folder / "sounds") + _flights(folder / "sounds") + _swiss(folder)
        recordings += _pass_bys(folder / "passby")
        cache.parent.mkdir(parents=True, exist_ok=True)
        cache.write_bytes(pickle.dumps(recordings))
    return list(pickle.loads(cache.read_bytes()))


def _clips(folder: Path) -> list[Recording]:
    clips = []
    for row in csv.DictReader((folder / "manifest.csv").read_text().splitlines()):
        group = row["recordist"]
        if group == "esc50":  # one upload's neighbours in number are often one person's
            group = f"{row['cls']} {int(row['file'].split('-')[1]) // 1000:03}"
        clips.append(Recording(row["cls"], group, _sound(folder / row["file"])))
    return clips


def _pass_bys(folder: Path) -> list[Recording]:
    return [Recording(label, name, _sound(folder / name)) for name, label in _PASS_BYS.items()]


def _sound(path: Path) -> Sound:
    samples, rate_hz = soundfile.read(path, always_2d=True)
    meter = Meter(rate_hz, 120, ripple=True)
    seconds = Intervals.join([meter.feed(samples[:, 0]), meter.flush()])
    history_db = seconds.wide("history_db").ravel()
    bands = to_energy(seconds.wide("third_octave_db")[:, BANDS]).repeat(PER_SECOND, axis=0)
    given = ~np.isnan(history_db) & ~np.isnan(bands).any(axis=1)
    # The last part of a second has no ripple of its own.
    rows = np.minimum(given.nonzero()[0] // PER_SECOND, max(len(samples) // rate_hz - 1, 0))
    ripples_db = np.nan_to_num(seconds.wide("ripple_db"))
    return Sound(to_energy(history_db[given]) + 1e-3, bands[given] + 1e-3, ripples_db, rows)


def _flights(folder: Path) -> list[Recording]:
    """The log does not say which monitor heard a flight, so 20 in a row make a group."""
    table = np.loadtxt(folder / "aircraft-log.csv", delimiter=",", skiprows=1, usecols=range(1, 33))
    level_db, bands = table[:, 0], to_energy(table[:, 1:][:, BANDS])
    edges = np.flatnonzero(np.diff(level_db > np.quantile(level_db, 0.05) + 3.5)) + 1
    spans = [(a, b) for a, b in pairwise(edges) if level_db[a:b].max() > 58]
    flights = []
    for number, (first, last) in enumerate(spans):
        steps = np.arange((last - first) * PER_SECOND) * STEP_S
        energy = to_energy(np.interp(steps, np.arange(last - first) + 0.45, level_db[first:last]))
        sound = Sound.plain(energy, bands[first:last].repeat(PER_SECOND, axis=0))
        flights.append(Recording("flight", f"flight {number // 20:02}", sound))
    return flights


def _swiss(folder: Path) -> list[Recording]:
    """These have no spectra."""
    curves = []
    for path in sorted((folder / "passby" / "sbb").glob("train-*.csv")):
        energy = to_energy(np.loadtxt(path, delimiter=",", skiprows=1)[:, 1])
        curves.append(
            Recording("swiss", path.stem, Sound.plain(energy, np.empty((len(energy), 0))))
        )
    return curves


def deal(recordings: list[Recording]) -> list[Pool]:
    """Each group goes whole to the fold that has least of its rarest label."""
    groups: dict[str, list[Recording]] = defaultdict(list)
    totals: dict[str, int] = defaultdict(int)
    for recording in recordings:
        groups[recording.group].append(recording)
        totals[recording.label] += 1
    rarest = {
        name: min((r.label for r in group), key=totals.__getitem__)
        for name, group in groups.items()
    }
    pools: list[Pool] = [defaultdict(list) for _ in range(FOLDS)]
    for name in sorted(groups, key=lambda name: (totals[rarest[name]], name)):
        pool = min(pools, key=lambda pool: len(pool[rarest[name]]))
        for recording in groups[name]:
            pool[recording.label].append(recording)
    return pools
