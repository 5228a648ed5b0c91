"""The pipeline's stage that finds events."""

from dataclasses import replace
from pathlib import Path

from drivers.gates import GateSettings
from drivers.readings import AudioBlock, Gap, GateEdge, Reading
from dsp.events import Event
from dsp.events.finder import EventFinder
from dsp.events.gates import GateRules
from dsp.intervals import Intervals
from station.core.config.events import EventSettings
from station.core.config.site import SiteSettings
from station.ingest.learning import read_lessons
from station.ingest.pipeline.clips import ClipRecorder
from station.store.database import Store
from station.store.events import read_events
from station.store.intervals import extent, read_intervals
from station.store.places import read_places, save_places

# Enough for an event that was open, and for the background before it.
_REPLAYED_S = 900.0
_RECALLED_EVENTS = 500


class EventStage:
    """Give it each AudioBlock before the Intervals that are made from that block."""

    def __init__(
        self,
        settings: EventSettings | None = None,
        site: SiteSettings | None = None,
        *,
        gates: GateSettings | None = None,
        clip_folder: Path | None = None,
        clips: ClipRecorder | None = None,
    ) -> None:
        """`clips` serves in place of the recorder that the settings would make in `clip_folder`."""
        settings = settings or EventSettings()
        self._enabled = settings.enabled
        self._site = site or SiteSettings()
        self._lessons: list[Event] = []
        self._rules = settings.rules(self._site, has_gates=gates is not None)
        gate_rules = None if gates is None else _gate_rules(gates)
        self._finder = EventFinder(self._rules, settings.baseline, gate_rules)
        self._layout_m = (settings.baseline, self._rules.distance_m)
        self._saved_trains = 0
        self._clips = clips
        if settings.clips and clip_folder:
            max_bytes = settings.clips_size * 1e6
            self._clips = ClipRecorder(clip_folder, settings.clip_duration, max_bytes)
        self._known_s = (0.0, -1.0)  # the span whose events are in the store already

    def feed(self, reading: Reading) -> list[Event]:
        match reading:
            case _ if not self._enabled:
                pass
            case Intervals():
                return self._finish(self._finder.add_intervals(reading))
            case AudioBlock():
                self._finder.add_audio(reading.samples, reading.sample_rate_hz, reading.start_s)
                if self._clips:
                    self._clips.feed(reading)
            case GateEdge():
                self._finder.add_gate_edge(reading.time_s, reading.gate, reading.active)
            case Gap():
                self._finder.interrupt_audio()
        return []

    def flush(self) -> list[Event]:
        return self._finish(self._finder.flush())

    def set_gates_working(self, working: bool) -> None:
        """While the gates' driver is lost, the sound decides what is a train."""
        self._finder.set_gates_working(working)

    def learn(self, store: Store) -> None:
        """Adapt the model to the corrections and the gates' events that the store now holds."""
        if self._enabled and (lessons := read_lessons(store, self._site)) != self._lessons:
            self._finder.classifier.learn(lessons)
            self._lessons = lessons

    def save_places(self, store: Store) -> None:
        """Keep what trains have shown of the two microphones' places, for the next run."""
        places = self._finder.places
        if places.trains != self._saved_trains:
            save_places(store, self._layout_m, places)
            self._saved_trains = places.trains

    def resume(self, store: Store) -> list[Event]:
        """Go over the last stored levels again, after a stop that may have left an event open.

        The next data completes such an event, or shows it to be cut.
        """
        self._finder.places = read_places(store, self._layout_m)
        self._saved_trains = self._finder.places.trains
        if not (stored := extent(store)):
            return []
        start_s = stored[1] - self._rules.max_duration_s - _REPLAYED_S
        last = read_events(store, start_s - self._rules.max_duration_s, limit=1, newest_first=True)
        self._recall_fleet(store)
        self._known_s = (start_s - 10, last[0].end_s + 1 if last else start_s)
        self.set_gates_working(False)
        events = self.feed(read_intervals(store, start_s))
        self.set_gates_working(True)
        return events

    def _recall_fleet(self, store: Store) -> None:
        """Judging the latest events again teaches how the site's trams ring."""
        latest = read_events(store, limit=_RECALLED_EVENTS, newest_first=True)
        self._finder.classifier.judge([e for e in reversed(latest) if e.ripple_db and e.history_db])

    def _finish(self, events: list[Event]) -> list[Event]:
        events = [event for event in events if not self._was_stored(event)]
        if clips := self._clips:
            return [replace(event, clip=clips.save(event)) for event in events]
        return events

    def _was_stored(self, event: Event) -> bool:
        """A replay starts with another background, so it may see the past a little differently."""
        return self._known_s[0] <= event.start_s and event.end_s <= self._known_s[1]


def _gate_rules(gates: GateSettings) -> GateRules:
    return GateRules(gates.baseline, gates.sensor == "axles", gates.debounce, gates.edge_error_s)
