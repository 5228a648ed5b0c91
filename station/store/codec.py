"""Levels and times between arrays and the compact columns that schema/v1/core.sql describes."""

import zlib
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, overload

import numpy as np

from dsp.arrays import Floats, Ints
from dsp.histogram import BIN_COUNT, LOWEST_DB, Histograms
from dsp.intervals import QUANTITIES, Intervals
from dsp.summary import Summary

Row = tuple[Any, ...]
Columns = dict[str, Sequence[Any]]

MINUTE_US = 60_000_000
QUARTER_HOUR_US = 15 * MINUTE_US
# Bounds for "all the data" that leave room for arithmetic in 64 bits.
FIRST_S, LAST_S = -1e11, 1e11

_SILENCE, _NOT_GIVEN = -32767, -32768
_NULL = np.array(None)
_BLOBS = {"thirds": "third_octave_db", "octaves": "octave_db", "history": "history_db"}


@overload
def to_us(seconds: float) -> int: ...
@overload
def to_us(seconds: Floats) -> Ints: ...
@overload
def to_us(seconds: None) -> None: ...
def to_us(seconds: float | Floats | None) -> int | Ints | None:
    if isinstance(seconds, np.ndarray):
        return np.rint(seconds * 1e6).astype(np.int64)
    return None if seconds is None else round(seconds * 1e6)


@overload
def to_seconds(microseconds: int) -> float: ...
@overload
def to_seconds(microseconds: None) -> None: ...
def to_seconds(microseconds: int | None) -> float | None:
    return None if microseconds is None else microseconds / 1e6


def _hundredths(levels_db: Floats) -> Ints:
    if levels_db.size and levels_db.min() > LOWEST_DB and levels_db.max() < 327:  # and no NaN
        return np.rint(levels_db * 100).astype(np.int64)
    coded = np.where(levels_db <= LOWEST_DB, _SILENCE, np.minimum(np.rint(levels_db * 100), 32767))
    return np.fmax(coded, _NOT_GIVEN).astype(np.int64)


def _decibels(hundredths: Floats | Ints) -> Floats:
    if hundredths.min(initial=0) > _SILENCE:
        return np.asarray(hundredths / 100)
    levels_db = np.where(hundredths == _SILENCE, -np.inf, hundredths / 100)
    return np.where(hundredths == _NOT_GIVEN, np.nan, levels_db)


def as_stored(intervals: Intervals) -> Intervals:
    """The intervals as they will read back."""
    # The edges are rounded and not the lengths, so that intervals which touch still do.
    starts_us = to_us(intervals.start_s)
    return Intervals(
        starts_us / 1e6,
        (to_us(intervals.end_s) - starts_us) / 1e6,
        intervals.flags,
        {name: _decibels(_hundredths(values)) for name, values in intervals.levels_db.items()},
        **{
            attribute: _decibels(_hundredths(values))
            for attribute in _BLOBS.values()
            if (values := getattr(intervals, attribute)) is not None
        },
    )


def _listed(values: Ints) -> Sequence[int]:
    """Most rows share their length and flags and follow evenly, which needs no object for each."""
    steps = np.diff(values)
    if not len(steps) or (steps != steps[0]).any():
        return list(values.tolist())
    first, step = int(values[0]), int(steps[0])
    return range(first, first + step * len(values), step) if step else [first] * len(values)


def encode_intervals(intervals: Intervals) -> Columns:
    """Columns by name; those that the intervals lack are left out."""
    columns: Columns = {
        "time_us": _listed(to_us(intervals.start_s)),
        "duration_us": _listed(to_us(intervals.duration_s)),
        "flags": _listed(intervals.flags),
    }
    for name, values in intervals.levels_db.items():
        coded, lacking = _hundredths(values), np.isnan(values)
        columns[name] = (np.where(lacking, _NULL, coded) if lacking.any() else coded).tolist()
    for name, attribute in _BLOBS.items():
        if (wide := getattr(intervals, attribute)) is not None:
            data, size = _hundredths(wide).astype("<i2").tobytes(), 2 * wide.shape[1]
            columns[name] = [
                None if blank else data[index * size : (index + 1) * size]
                for index, blank in enumerate(np.isnan(wide).all(axis=1).tolist())
            ]
    return columns


def decode_intervals(names: Sequence[str], rows: Sequence[Row]) -> Intervals:
    if not rows:
        return Intervals.join([])
    columns = dict(zip(names, zip(*rows, strict=True), strict=True))
    given = {name: values for name, values in columns.items() if values.count(None) < len(rows)}
    return Intervals(
        np.array(columns["time_us"], np.int64) / 1e6,
        np.array(columns["duration_us"], np.int64) / 1e6,
        np.array(columns["flags"], np.int64),
        {name: _decibels(np.array(given[name], float)) for name in QUANTITIES if name in given},
        **{field: _unpack(given[name]) for name, field in _BLOBS.items() if name in given},
    )


def _unpack(blobs: Sequence[bytes | None]) -> Floats:
    width = len(next(blob for blob in blobs if blob)) // 2
    blank = np.full(width, _NOT_GIVEN, "<i2").tobytes()
    words = np.frombuffer(b"".join([blob or blank for blob in blobs]), "<i2")
    return _decibels(words.astype(np.int64)).reshape(-1, width)


def summary_as_stored(summary: Summary, step_us: int) -> Summary:
    """The rows as they will read back."""
    levels = replace(as_stored(summary.levels), duration_s=to_us(summary.levels.duration_s) / 1e6)
    histograms = summary.histograms
    if histograms is not None:
        histograms = replace(histograms, time_s=_milliseconds(histograms.time_s) / 1000)
    end_s = levels.start_s + step_us / 1e6
    return Summary(levels, end_s, to_us(summary.overload_s) / 1e6, histograms)


def encode_summary(summary: Summary) -> Columns:
    columns = encode_intervals(summary.levels)
    columns["overload_us"] = to_us(summary.overload_s).tolist()
    if (histograms := summary.histograms) is not None:
        columns["histogram"] = _pack_histograms(histograms)
    return columns


def decode_summary(names: Sequence[str], rows: Sequence[Row], step_us: int) -> Summary:
    levels = decode_intervals(names, rows)
    overload, histograms = names.index("overload_us"), None
    if "histogram" in names:
        place = names.index("histogram")
        histograms = unpack_histograms([row[place] for row in rows])
    overload_s = np.array([row[overload] for row in rows], np.float64) / 1e6
    return Summary(levels, levels.start_s + step_us / 1e6, overload_s, histograms)


def pack_histogram(bins: Ints, time_s: Floats) -> bytes | None:
    """zlib of little-endian uint32: the first bin's number, then milliseconds in each bin."""
    return _pack_histograms(Histograms(np.array([0, len(bins)]), bins, time_s))[0]


def _pack_histograms(histograms: Histograms) -> list[bytes | None]:
    offsets, bins = histograms.offsets, histograms.bins
    counts = np.diff(offsets)
    packed: list[bytes | None] = [None] * len(counts)
    rows = np.flatnonzero(counts)
    first_bins = bins[offsets[rows]]
    sizes = bins[offsets[rows + 1] - 1] - first_bins + 2
    heads = np.cumsum(sizes) - sizes
    words = np.zeros(sizes.sum(), "<u4")
    words[heads] = first_bins
    places = bins + np.repeat(heads + 1 - first_bins, counts[rows])
    words[places] = _milliseconds(histograms.time_s)
    data = words.tobytes()
    for row, head, size in zip(rows.tolist(), heads.tolist(), sizes.tolist(), strict=True):
        # Setting up zlib's usual 256 kB would take longer than packing so little.
        packer = zlib.compressobj(2, wbits=11, memLevel=3)
        packed[row] = packer.compress(data[4 * head : 4 * (head + size)]) + packer.flush()
    return packed


def _milliseconds(time_s: Floats) -> Floats:
    return np.asarray(np.ceil(time_s * 1000 - 0.5).clip(1))


def unpack_histograms(blobs: Sequence[bytes | None]) -> Histograms:
    """Raises ValueError for bytes that `pack_histogram` cannot have written."""
    try:
        parts = [
            zlib.decompressobj().decompress(blob, 4 * BIN_COUNT + 8) if blob else bytes(4)
            for blob in blobs
        ]
    except zlib.error as error:
        raise ValueError(f"the histogram is not zlib data: {error}") from error
    if any(not part or len(part) % 4 for part in parts):
        raise ValueError("the histogram is cut short")
    words = np.frombuffer(b"".join(parts), "<u4").astype(np.int64)
    sizes = np.array([len(part) // 4 for part in parts], np.int64)
    heads = np.cumsum(sizes) - sizes
    first_bins = words[heads]
    if (first_bins + sizes - 1 > BIN_COUNT).any():
        raise ValueError("the histogram reaches past the highest level")
    words[heads] = 0
    filled = np.flatnonzero(words)
    counts = np.diff(np.searchsorted(filled, heads), append=len(filled))
    bins = filled + np.repeat(first_bins - heads - 1, counts)
    return Histograms.from_counts(counts, bins, words[filled] / 1000)


def quick_nulls(values: Iterable[object]) -> list[object]:
    """SQLite stores NaN as NULL, and Python binds it five times as quickly as it does None."""
    return [np.nan if value is None else value for value in values]
