"""A measurement from a survey: the operator's entries, joined to what the meter heard."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from drivers.message import Message
from drivers.times import find_zone
from dsp.decibel import energy_mean, finite_or_none, to_level
from dsp.events import Event
from station.protocol.detail_names import DETAIL_NAMES
from station.protocol.details import Details, Traffic
from station.protocol.flow_sound import attended, loudness_db
from station.protocol.measurement import Interruption, Measurement, Pass
from station.protocol.stored import (
    EVENT_KINDS,
    counted_s,
    exclusions_within,
    gaps_within,
    outside,
    pass_of,
    read_levels,
    recorded_details,
    sample_readings,
)
from station.store.changes import read_changes
from station.store.database import Store
from station.store.events import read_events
from station.store.summary import summarise
from station.store.surveys import Entry, Survey, read_entries

_EVENT_LEAD_S = 600  # an event may start this long before the survey and reach into it
_PEAK_SLACK_S = 3  # a late key, and a meter's one-second steps


@dataclass(frozen=True)
class Joined:
    entry: Entry
    event: Event | None
    row: Pass


def _peaks_during(event: Event, entry: Entry) -> bool:
    """A pass in the fading sound of something louder must not take that sound's level."""
    if event.peak_s is None or entry.time_s is None or entry.pass_time_s is None:
        return True
    return -_PEAK_SLACK_S <= event.peak_s - entry.time_s <= entry.pass_time_s + _PEAK_SLACK_S


class SurveyRecord:
    """A survey as it stands in the database. Only what happened while it was measuring counts."""

    def __init__(self, store: Store, survey: Survey) -> None:
        self.store, self.survey = store, survey
        self.start_s = survey.start_s or survey.created_s
        self.end_s = survey.end_s or self.start_s
        self.entries = read_entries(store, survey.id)
        spans = [
            Interruption(
                max(entry.time_s or 0, self.start_s),
                min(entry.end_s or 0, self.end_s),
                entry.type or entry.kind,
            )
            for entry in self.entries
            if entry.kind in ("break", "background") and not entry.removed
        ]
        self.breaks = [span for span in spans if span.end_s > span.start_s]
        self.breaks += exclusions_within(store, self.start_s, self.end_s)
        times_s = np.array([entry.time_s for entry in self.entries], float)
        within = (times_s >= self.start_s) & (times_s <= self.end_s) & outside(times_s, self.breaks)
        self.counted = [
            entry
            for entry, counts in zip(self.entries, within, strict=True)
            if not entry.removed and (counts or entry.time_s is None)
        ]
        listens = survey.metered and survey.flow != "road"
        self.events = (
            read_events(store, self.start_s - _EVENT_LEAD_S, self.end_s) if listens else []
        )
        self.passes = self._join([entry for entry in self.counted if entry.kind == "pass"])

    def event_of(self, entry: Entry) -> Event | None:
        """The event that covers most of the time for which the keys say that it passed."""
        if entry.kind != "pass" or entry.time_s is None:
            return None
        first_s, last_s = entry.time_s, entry.time_s + (entry.pass_time_s or 0)

        def overlap_s(event: Event) -> float:
            return min(event.end_s, last_s) - max(event.start_s, first_s)

        return max((e for e in self.events if overlap_s(e) >= 0), key=overlap_s, default=None)

    def _join(self, entries: Sequence[Entry]) -> list[Joined]:
        events = list(map(self.event_of, entries))
        rows_of_event = Counter(event.id for event in events if event)
        joined = []
        for entry, event in zip(entries, events, strict=True):
            # Two trains in one event: its energy belongs to neither alone.
            shared = event is not None and rows_of_event[event.id] > 1
            own = event if event and not shared and _peaks_during(event, entry) else None
            heard = pass_of(own) if own else Pass(doubtful=shared)
            keyed = bool(entry.head_time_s or entry.tail_time_s)
            row = replace(
                heard,
                type=entry.type,
                type_guessed=False,
                time_s=entry.time_s,
                level_db=entry.level_db or heard.level_db or self._level_while_passing(entry),
                pass_time_s=entry.pass_time_s or heard.pass_time_s,
                head_time_s=entry.head_time_s if keyed else heard.head_time_s,
                tail_time_s=entry.tail_time_s if keyed else heard.tail_time_s,
                stated_speed_ms=None if keyed else heard.stated_speed_ms,
                stated_length_m=entry.length_m,
            )
            joined.append(Joined(entry, own, row))
        return joined

    def _level_while_passing(self, entry: Entry) -> float | None:
        if entry.time_s is None or entry.pass_time_s is None:
            return None
        return self.level_over(entry.time_s, entry.time_s + entry.pass_time_s)[0]

    def level_over(self, start_s: float, end_s: float) -> tuple[float | None, float]:
        """LAeq and the measured time, if the meter heard most of a span."""
        if not self.survey.metered or end_s <= start_s:
            return None, 0.0
        summary = summarise(self.store, start_s, end_s)
        level_db = finite_or_none(summary.levels.level("LAeq")[0])
        return level_db if summary.coverage[0] > 0.5 else None, float(summary.levels.duration_s[0])

    def background_db(self) -> float | None:
        spans = [e for e in self.entries if e.kind == "background" and not e.removed]
        parts = [self.level_over(span.time_s or 0, span.end_s or 0) for span in spans]
        levels_db = np.array([level_db for level_db, _ in parts], float)
        return finite_or_none(energy_mean(levels_db, [time_s for _, time_s in parts]))

    def traffic(self) -> Traffic | None:
        counts = Counter((e.direction, e.type) for e in self.counted if e.kind == "vehicle")
        table: dict[object, dict[object, int]] = {}
        for (direction, kind), count in counts.items():
            table.setdefault(direction, {})[kind] = count
        return Traffic.model_validate(table) if table else None

    def details(self) -> Details:
        return Details.model_validate(self.survey.details)

    def typed_readings_db(self) -> list[float]:
        return [e.level_db for e in self.counted if e.kind == "reading" and e.level_db]

    def gaps(self) -> list[Interruption]:
        metered = self.survey.metered
        return gaps_within(self.store, self.start_s, self.end_s, self.breaks) if metered else []

    def measurement(self) -> Measurement:
        store, survey, span = self.store, self.survey, (self.start_s, self.end_s)
        listened = survey.metered and self.end_s > self.start_s
        recorded = recorded_details(store, *span) if listened else Details()
        typed = self.details()
        details = recorded.model_copy(update={"background": self.background_db()}).overlaid(typed)
        readings_db = self.typed_readings_db()
        if listened and survey.flow == "road":
            readings_db = sample_readings(store, *span, self.breaks)
        notes = (e for e in self.entries if e.kind == "note" and not e.removed)
        measurement = Measurement(
            survey.flow,
            "survey",
            details,
            source_name=Message("{file}, survey {number}", file=store.path.name, number=survey.id),
            start_s=self.start_s,
            end_s=self.end_s,
            zone=find_zone(survey.timezone),
            period_s=counted_s(*span, self.breaks),
            levels=read_levels(store, *span, self.breaks) if listened else None,
            readings_db=readings_db,
            passes=[joined.row for joined in self.passes],
            traffic=self.traffic(),
            interruptions=[*self.breaks, *self.gaps()],
            notes=[(note.time_s, note.text) for note in notes if note.time_s and note.text],
            warnings=list(self._warnings(recorded, typed)),
            changes=read_changes(store, *span),
        )
        return self._with_flow_sound(measurement)

    def _unkeyed(self) -> list[Event]:
        """The events in the counted time that belong to no pass that the operator entered."""
        keyed = [self.event_of(entry) for entry in self.entries if entry.kind == "pass"]
        keyed_ids = {event.id for event in keyed if event}
        events = [event for event in self.events if event.id not in keyed_ids]
        times_s = np.array([event.peak_s or event.start_s for event in events])
        return list(compress(events, outside(times_s, self.breaks) & (times_s >= self.start_s)))

    def _with_flow_sound(self, measurement: Measurement) -> Measurement:
        if self.survey.flow == "road" or measurement.levels is None:
            return measurement
        kind, unkeyed = EVENT_KINDS[self.survey.flow], self._unkeyed()
        others_db = loudness_db([event for event in unkeyed if event.kind != kind])
        heard = {event.id: event for event in unkeyed if event.kind == kind}
        more_db, known = [], bool(self.passes)
        for each in self.passes:
            row, event = each.row, self.event_of(each.entry)
            if event and (each.event or row.doubtful):  # two passes may share one event
                heard[event.id] = event
            elif row.level_db is not None and row.pass_time_s:
                more_db.append(row.level_db + float(to_level(row.pass_time_s)))
            else:
                known = False
        sound = attended(list(heard.values()), more_db, measurement.levels.measured_s)
        return replace(measurement, flow_sound=sound if known else None, others_db=others_db)

    def _warnings(self, recorded: Details, typed: Details) -> Iterator[Message]:
        told, entered = recorded.serial_number, typed.serial_number
        if told and entered and told.casefold() != entered.casefold():
            yield Message(
                "The meter gave its serial number as {told}, but {entered} was entered.",
                told=told,
                entered=entered,
            )
        for name, text in self.survey.unread.items():
            yield Message(
                "Typed but not understood, and so not used: {}.",
                Message("{}: “{}”", DETAIL_NAMES.get(name, name), text),
            )
        if missed := sum(e.kind == EVENT_KINDS[self.survey.flow] for e in self._unkeyed()):
            yield Message(
                "Passes that the meter heard but the operator did not enter: {}. They count in "
                "LAeq and are not in the form.",
                missed,
            )
