"""What looks like a calibrator in an imported log.

A meter that logs by itself goes on logging while it is checked, and half a minute at 94 dB makes a
quiet night 64 dB. Only the operator knows for sure, so nothing is left out until they say so.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from itertools import compress
from pathlib import Path

import numpy as np

from drivers.message import Message
from drivers.shell import shell_word
from drivers.times import format_time
from dsp.arrays import Bools
from dsp.bands import OCTAVES_HZ, THIRD_OCTAVES_HZ
from dsp.decibel import energy_sums
from dsp.intervals import Flag, Intervals
from station.core.language import ENGLISH, Language
from station.store.codec import FIRST_S, LAST_S, to_us
from station.store.database import Store
from station.store.exclusions import read_exclusions
from station.store.instruments import read_instruments
from station.store.intervals import bare_minutes, extent, interval_before, read_intervals
from station.store.loud import loud_rows
from station.store.mirrors import name_for_commands

# A-weighted: 94, 104 and 114 dB at 1 kHz; 114 and 124 dB at 250 Hz.
_LEVELS_DBA = np.array([94.0, 104.0, 114.0, 105.4, 115.4])
_NEAR_DB = 1.0
_NEAR_AT_ENDS_DB = 3.0  # where a check is expected, a meter that has drifted is caught too
_END_S = 900.0  # this near the start or end of a log
_STEADY_DB = 0.3
_STEP_DB = 0.2  # from one row to the next
_STEADY_SHARE = 0.7  # of the loud time: a train's level too stands still for a moment
_FLUTTER_DB = 1.0
_SHORTEST_S, _LONGEST_S = 5.0, 900.0
_PROMINENCE_DB = 10.0
_MAX_PER_DAY = 6  # what comes more often is a source
_HALF_DAY_S = 43_200.0
_HANDLING_S = 10.0  # putting it on and taking it off
_COARSE_S = 5.0  # a row this long may hold both the calibrator and other sound
_END_ROWS, _INNER_ROWS = 3, 30

Span = tuple[float, float]


@dataclass(frozen=True)
class Suspect:
    """The span is the one to exclude, with the handling. `level_db` is the reading, if it shows."""

    start_s: float
    end_s: float
    level_db: float | None

    def json(self, zone: tzinfo | None) -> dict[str, str | float | None]:
        start, end = format_time(self.start_s, zone), format_time(self.end_s, zone)
        return {"start": start, "end": end, "level": self.level_db}

    def remedy(self, t: Language, database: Path, zone: tzinfo | None) -> str:
        start, end = format_time(self.start_s, zone), format_time(self.end_s, zone)
        named = shell_word(name_for_commands(database))
        command = f"station exclude --db {named} --from {start} --to {end}"
        return t("To leave it out: {}").format(f"{command} --reason calibrator")

    def told(self, t: Language, zone: tzinfo | None) -> str:
        return t(self.warning(*(t.time(s, zone, seconds=True) for s in (self.start_s, self.end_s))))

    def advice(self, database: Path, zone: tzinfo | None) -> str:
        return f"{self.told(ENGLISH, zone)} {self.remedy(ENGLISH, database, zone)}"

    def warning(self, start: str, end: str) -> Message:
        if self.level_db is None:
            return Message(
                "The level from {} to {}, at an end of the log, looks as if a calibrator was on "
                "the microphone for a part of that time. It counts in the results.",
                start,
                end,
            )
        return Message(
            "A steady {} dBA between {} and {} looks like a calibrator. It counts in the results.",
            self.level_db,
            start,
            end,
        )


def imported_spans(store: Store) -> list[Span]:
    """The spans that came from files. Files that follow one another make one span."""
    uses, stored, spans = read_instruments(store), extent(store), list[Span]()
    for use, next_s in zip(uses, [*(use.start_s for use in uses[1:]), LAST_S], strict=False):
        if use.instrument.driver != "file" or stored is None:
            continue
        last = interval_before(store, to_us(next_s))
        end_s = min(next_s, last[1] / 1e6 if last else stored[1])
        if len(bare_us := bare_minutes(store, end_s, next_s)):  # a copy with a few seconds fetched
            end_s = min(next_s, bare_us[-1] / 1e6 + 60)
        if spans and use.start_s - spans[-1][1] <= 1:
            spans[-1] = (spans[-1][0], end_s)
        elif end_s > use.start_s:
            spans.append((use.start_s, end_s))
    return spans


def find_suspects(store: Store, start_s: float = FIRST_S, end_s: float = LAST_S) -> list[Suspect]:
    """Those that still count in a span's results, wholly or in part."""
    found: list[Suspect] = []
    for log in imported_spans(store):
        if log[1] <= start_s or log[0] >= end_s:
            continue
        near = max(log[0], start_s - _HALF_DAY_S), min(log[1], end_s + _HALF_DAY_S)
        for rows, level_db in [*_steady(store, log, near), *_at_ends(store, log)]:
            inside = (rows.end_s > start_s) & (rows.start_s < end_s)
            if (inside & _counts(store, rows)).any():
                handling_s = _HANDLING_S if rows.duration_s.max() < _COARSE_S else 0.0
                first_s = math.floor(max(log[0], rows.start_s[0] - handling_s))
                last_s = math.ceil(min(log[1], rows.end_s[-1] + handling_s))
                found.append(Suspect(first_s, last_s, level_db))
    return _merged(found)


def _merged(suspects: Sequence[Suspect]) -> list[Suspect]:
    """A calibrator may be seated twice, or switched from one level to the other."""
    merged: list[Suspect] = []
    for one in sorted(suspects, key=lambda one: one.start_s):
        if merged and one.start_s <= (last := merged[-1]).end_s:
            end_s = max(last.end_s, one.end_s)
            merged[-1] = Suspect(last.start_s, end_s, last.level_db or one.level_db)
        else:
            merged.append(one)
    return merged


def _counts(store: Store, rows: Intervals) -> Bools:
    """An interval that is excluded in part is left out whole."""
    counts = rows.flags & Flag.CALIBRATION == 0
    for one in read_exclusions(store, float(rows.start_s[0]), float(rows.end_s[-1])):
        counts &= (rows.end_s <= one.start_s + 1e-3) | (rows.start_s >= one.end_s - 1e-3)
    return np.asarray(counts)


def _off_db(level_db: float) -> float:
    return float(np.abs(_LEVELS_DBA - level_db).min())


def _plateaus(store: Store, span: Span) -> Iterator[tuple[float, float, float]]:
    """The start, end and level of each loud stretch in which the level stands still."""
    lowest_db = _LEVELS_DBA.min() - _NEAR_AT_ENDS_DB
    starts_s, lengths_s, levels_db, maxima_db = loud_rows(store, *span, lowest_db)
    if not len(starts_s):
        return
    ends_s = starts_s + lengths_s
    apart = (starts_s[1:] - ends_s[:-1] > 0.5) | (np.abs(np.diff(levels_db)) > _STEP_DB + 1e-6)
    firsts = np.append(0, np.flatnonzero(apart) + 1)
    lasts = np.append(firsts[1:], len(starts_s)) - 1
    lasting_s = ends_s[lasts] - starts_s[firsts]
    flat = maxima_db[firsts] - levels_db[firsts] <= _STEADY_DB  # all that one row can show
    steady = (lasts - firsts >= 2) | flat
    steady &= (lasting_s >= _SHORTEST_S - 1e-3) & (lasting_s <= _LONGEST_S)
    for first, last in zip(firsts[steady], lasts[steady], strict=True):
        level_db = round(float(np.median(levels_db[first : last + 1])), 1)
        yield float(starts_s[first]), float(ends_s[last]), level_db


def _steady(store: Store, log: Span, near: Span) -> list[tuple[Intervals, float | None]]:
    at_ends: list[tuple[Intervals, float | None]] = []
    within: list[tuple[Intervals, float | None]] = []
    for start_s, end_s, level_db in _plateaus(store, near):
        at_end = min(start_s - log[0], log[1] - end_s) <= _END_S
        if _off_db(level_db) <= (_NEAR_AT_ENDS_DB if at_end else _NEAR_DB):
            rows = _calibrator_rows(store, log, (start_s, end_s), level_db)
            if rows is not None:
                (at_ends if at_end else within).append((rows, level_db))
    starts_s = np.array([rows.start_s[0] for rows, _ in within])
    occasions_s = starts_s[np.diff(starts_s, prepend=-np.inf) > 60]
    edges = np.searchsorted(occasions_s, starts_s[:, None] + [-_HALF_DAY_S, _HALF_DAY_S])
    rare = edges[:, 1] - edges[:, 0] <= _MAX_PER_DAY
    return at_ends + list(compress(within, rare))


def _calibrator_rows(store: Store, log: Span, plateau: Span, level_db: float) -> Intervals | None:
    """The plateau with the rows in which it came and went, unless it is part of another sound."""
    start_s, end_s = plateau
    around = read_intervals(store, start_s - 120, end_s + 120)
    above_db = around.level("LAeq") - level_db
    own = (around.start_s >= start_s - 1e-3) & (around.end_s <= end_s + 1e-3)
    beside = (around.end_s > start_s - _HANDLING_S) & (around.start_s < end_s + _HANDLING_S)
    steady = (beside & (np.abs(above_db) <= _STEADY_DB + 1e-6)).sum()
    loud = (beside & (above_db > -_PROMINENCE_DB)).sum() - 2  # less the rows at its two edges
    alone = own.all() and extent(store) != log  # a check that was saved as a file of its own
    stands_out = alone or (above_db < -_PROMINENCE_DB).any()
    if stands_out and steady >= _STEADY_SHARE * loud and _is_tone(around[own]):
        return around[own | (beside & (above_db > -2 * _PROMINENCE_DB))]
    return None


def _is_tone(rows: Intervals) -> bool:
    """True unless the spectrum or the minima, where the log has them, speak against it."""
    middle = rows[len(rows) // 2 : len(rows) // 2 + 1]
    if (middle.level("LAFmax") - middle.level("LAFmin"))[0] > _FLUTTER_DB:
        return False
    return not _is_broadband(middle)


def _is_broadband(row: Intervals) -> bool:
    for name, bands_hz in (("third_octave_db", THIRD_OCTAVES_HZ), ("octave_db", OCTAVES_HZ)):
        bands_db = row.wide(name)
        tone_db = np.fmax(*(bands_db[0, bands_hz.index(hz)] for hz in (250, 1000)))
        if tone_db < energy_sums(bands_db[:, bands_hz.index(125) :])[0] - 2:
            return True
    return False


def _at_ends(store: Store, log: Span) -> Iterator[tuple[Intervals, float | None]]:
    """A log in long steps shows no plateau, only a loud row at its start or end."""
    for at_start in (True, False):
        edge_s = log[0] if at_start else log[1] - 0.01
        step_s = float(read_intervals(store, edge_s, edge_s + 0.01).duration_s.max(initial=0))
        if step_s < _COARSE_S:
            continue
        reach_s = (_END_ROWS + _INNER_ROWS) * step_s
        rows = read_intervals(store, max(log[0], edge_s - reach_s), min(log[1], edge_s + reach_s))
        order = np.arange(len(rows))[:: 1 if at_start else -1]
        ends = max(1, min(_END_ROWS, int(_END_S // step_s)))
        inner_db = rows.level("LAeq")[order[ends : len(rows) - ends]]
        if not len(inner_db := inner_db[np.isfinite(inner_db)]):
            continue
        for index in order[:ends]:
            row = rows[index : index + 1]
            level_db, maximum_db = float(row.level("LAeq")[0]), float(row.level("LAFmax")[0])
            shortest_db = _LEVELS_DBA.min() + 10 * math.log10(_SHORTEST_S / step_s)
            if level_db < shortest_db or maximum_db < _LEVELS_DBA.min() - _NEAR_AT_ENDS_DB:
                continue
            # A knock may hide the calibrator's own maximum. Then the row must be like no other.
            usual_db = np.median(inner_db) if _off_db(maximum_db) <= _NEAR_DB else inner_db.max()
            if level_db >= usual_db + _PROMINENCE_DB and not _is_broadband(row):
                yield row, None
