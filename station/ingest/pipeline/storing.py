"""Putting the pipeline's records into the store."""

from collections.abc import Iterable
from itertools import groupby

from drivers.readings import Gap, Weather
from dsp.events import Event
from dsp.intervals import Flag, Intervals
from station.ingest.pipeline import DeadSpan, Measured, Record
from station.store import gaps
from station.store.codec import to_us
from station.store.database import Store
from station.store.events import add_events_in_bulk
from station.store.exclusions import Exclusion, put_exclusion
from station.store.instruments import note_instrument
from station.store.intervals import Added, add_intervals, set_flags
from station.store.matching import TOUCH_S
from station.store.units import NO_UNIT, first_own_s, note_record
from station.store.weather import add_weather


def write_records(
    store: Store, records: Iterable[Record], *, skip_overlaps: bool = False, unit: int = NO_UNIT
) -> Added:
    """All or nothing, so a failed call may be made again."""
    added = Added()
    events, timeline = [], list[Measured | Gap]()
    dead: list[DeadSpan] = []
    with store.transaction():
        for record in records:
            if isinstance(record, Event):
                events.append(record)
            elif isinstance(record, Weather):
                add_weather(store, record)
            elif isinstance(record, DeadSpan):
                dead.append(record)
            else:
                timeline.append(record)
        for _, run in groupby(timeline, lambda r: r if isinstance(r, Gap) else r.instrument):
            first, *rest = run
            if isinstance(first, Gap):
                gaps.open_gap(store, first.start_s, first.reason)
                if first.spoiled_s:
                    _exclude_spoiled(store, first, unit)
                continue
            intervals = Intervals.join(
                [r.intervals for r in (first, *rest) if isinstance(r, Measured)]
            )
            these = add_intervals(store, intervals, skip_overlaps=skip_overlaps, unit=unit)
            start_s, end_s = float(intervals.start_s[0]), float(intervals.end_s[-1])
            gaps.close_gap(store, start_s)
            if these.new and first.instrument:
                note_instrument(store, first.instrument, first_own_s(store, unit, start_s), end_s)
            added += these
        for span in () if added.overlapping else dead:  # or the stored rows are another's
            set_flags(store, span.start_s + TOUCH_S, span.end_s - TOUCH_S, Flag.DEAD_SENSOR)
        if events:
            add_events_in_bulk(store, events)
    return added


def _exclude_spoiled(store: Store, gap: Gap, unit: int) -> None:
    uid = f"{to_us(gap.start_s):016x}"  # from the time, so that writing it again adds nothing
    start_s, end_s = gap.start_s - gap.spoiled_s, gap.start_s
    put_exclusion(store, Exclusion(0, uid, start_s, end_s, gap.reason, created_s=end_s))
    note_record(store, unit, "exclusion", uid)
