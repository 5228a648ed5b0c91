"""Rion NL-42/52 and NL-43/53: the 100 ms stream, or the display where that option is missing."""

import logging
import math
import re
from collections.abc import Generator, Iterable, Iterator

from drivers.base import Delivers
from drivers.meters.base import SILENCE_S, Meter, MeterOptions
from drivers.meters.levels import TimeWeighting, Weighting, named_levels
from drivers.meters.rion_lines import (
    COUNTER_PERIOD,
    OwnValuesCheck,
    Reply,
    Tick,
    parse_display,
    parse_reply,
    parse_tick,
    result_code,
)
from drivers.meters.sampling import Sample
from drivers.readings import Instrument, Reading
from drivers.times import format_time
from drivers.transports.driver import baud_field
from drivers.transports.framing import Lines
from drivers.transports.link import Wire
from dsp.decibel import energy_mean
from dsp.intervals import HISTORY_STEP_S, HISTORY_STEPS, NO_FLAGS, Flag, Intervals

_log = logging.getLogger(__name__)

_END_STREAM = b"\x1a"
_COMMAND_SPACING_S = 1.0
_REPLY_S = 3.2
# The stream does not name its weighting, and asking costs about two seconds of it.
_RECHECK_S = 600.0


class RionOptions(MeterOptions):
    baud: int = baud_field(19200)
    """Speed of an RS-232 link, as set on the meter. The stream needs 19200 or more."""
    weighting: Weighting = "A"
    """The main channel's frequency weighting, for a meter that does not tell it."""
    time_weighting: TimeWeighting | None = None
    """Its time weighting, likewise. Without one, no maximum or minimum is stored."""


def _ask(wire: Wire, command: str) -> Reply | None:
    wire.idle_until(wire.asked_s + _COMMAND_SPACING_S)
    is_query = command.endswith("?")
    return wire.ask(f"{command}\r\n".encode(), lambda data: parse_reply(data, is_query), _REPLY_S)


def _text(wire: Wire, query: str) -> str:
    reply = _ask(wire, query)
    return reply.text if reply else ""


class RionNl(Meter[RionOptions]):
    """Rion NL-42, NL-52, NL-43 and NL-53. True Leq needs the NX-42EX or NX-43EX option."""

    name = "rion-nl"
    title = "Rion NL"
    setup = "In its I/O menu choose USB or RS-232C as the interface, and check the baud"
    options_type = RionOptions
    delivers = Delivers.TRUE_LEQ

    _streaming = False
    _ticks: tuple[Tick, ...] = ()  # of the second under way
    _tick_s = 0.0  # when the last of them ended
    _channel: str | None = None  # how weighting queries name the main channel, if they work

    def _line_settings(self) -> tuple[int, str]:
        return self.options.baud, "8N1"

    def _measure(self, wire: Wire) -> Iterator[Reading]:
        self._own_values = OwnValuesCheck()
        if any(wire.read() for _ in range(8)):  # a stream that an earlier run could not end
            wire.write(_END_STREAM)
        wire.asked_s = -math.inf
        kind = _ask(wire, "Type?")
        if kind is None and _ask(wire, "Measure?") is None:
            raise self._silent(wire)
        model = kind.text if kind else ""
        serial_number = _text(wire, "Serial Number?") if model else ""
        self._learn_weightings(wire, model)
        if _text(wire, "Measure?").lower() != "start":
            _ask(wire, "Measure,Start")
        accuracy_class = 1 if re.search("NL-?[56][23]", model or self.options.model or "") else 2
        yield Instrument(
            self.name,
            f"Rion {model}" if model else None,
            serial_number or None,
            accuracy_class=accuracy_class,
            origin=wire.name,
        )
        while not wire.stopping and (yield from self._stream(wire)):
            checked_s = wire.asked_s
            if not wire.stopping and self._weighting_changed(wire):
                _log.error(
                    "%s: its weighting became %s after %s. Exclude the levels since then",
                    *(self.title, self._weighting, format_time(checked_s)),
                )
        if not wire.stopping:
            self._warn_once(
                "it refuses to stream (no NX-42EX or NX-43EX?), so its level is sampled"
            )
            step_s = _COMMAND_SPACING_S * (2 if self._channel is not None else 1)
            yield from self._sample(wire, lambda: self._display(wire), step_s)

    def _learn_weightings(self, wire: Wire, model: str) -> None:
        self._weighting: str = self.options.weighting
        self._time_weighting: str | None = self.options.time_weighting
        for self._channel in (" (Main)", "") if re.search(r"NL-?\d3", model) else ("",):
            if (told := _text(wire, f"Frequency Weighting{self._channel}?")) in ("A", "C", "Z"):
                self._weighting = told
                if (told := _text(wire, f"Time Weighting{self._channel}?")) in ("F", "S", "I"):
                    self._time_weighting = told
                return
        self._channel = None
        self._warn_once(f"it does not tell its weighting; {self._weighting} is assumed. Check it")

    def _weighting_changed(self, wire: Wire) -> bool:
        before = self._weighting
        if (told := _text(wire, f"Frequency Weighting{self._channel}?")) in ("A", "C", "Z"):
            self._weighting = told
        return self._weighting != before

    def _display(self, wire: Wire) -> list[Sample]:
        shown = parse_display(_text(wire, "DOD?"))
        if shown is None or (self._channel is not None and self._weighting_changed(wire)):
            return []
        return [Sample(shown[0], self._weighting, self._time_weighting, shown[1])]

    def _stream(self, wire: Wire) -> Generator[Reading, None, bool]:
        """Returns False if the meter refuses, and True when it is time to check the weighting."""
        wire.idle_until(wire.asked_s + _COMMAND_SPACING_S)
        wire.write(b"DRD?\r\n")
        heard_s = wire.asked_s = wire.now_s
        until_s = math.inf if self._channel is None else heard_s + _RECHECK_S
        self._streaming = True
        self._timeline.restart()
        lines, counter = Lines(), None
        while not wire.stopping and (wire.now_s < until_s or self._ticks):
            received = lines.feed(wire.read())
            if counter is None and any(map(result_code, received)):
                self._streaming = False
                return False
            ticks = [tick for line in received if (tick := parse_tick(line))]
            if ticks:
                heard_s = wire.now_s
            elif wire.now_s - heard_s > SILENCE_S:
                raise self._silent(wire)
            for index, tick in enumerate(ticks, 1):
                ended_s = heard_s - (len(ticks) - index) * HISTORY_STEP_S
                if counter is not None and (lost := (tick.counter - counter - 1) % COUNTER_PERIOD):
                    yield from self._second()
                    self._timeline.skip(lost * HISTORY_STEP_S, ended_s - HISTORY_STEP_S)
                counter, self._ticks, self._tick_s = tick.counter, (*self._ticks, tick), ended_s
                if len(self._ticks) == HISTORY_STEPS:
                    yield from self._second()
        self._leave(wire)
        return True

    def _second(self) -> Iterator[Intervals]:
        ticks, self._ticks = self._ticks, ()
        if not ticks:
            return
        flags = NO_FLAGS
        levels_db = maxima_db = minima_db = [tick.lp_db for tick in ticks]
        if self._own_values.holds_for(ticks):
            levels_db = [tick.leq_db or math.nan for tick in ticks]
            maxima_db = [tick.max_db for tick in ticks if tick.max_db]
            minima_db = [tick.min_db for tick in ticks if tick.min_db]
        else:
            self._warn_once("its stream has no 100 ms Leq, so the present level is sampled")
            flags = Flag.SAMPLED
        is_history = len(ticks) == HISTORY_STEPS and self._weighting == "A"
        is_history &= not flags or self._time_weighting == "F"
        for tick in ticks:
            flags |= tick.flags
        extremes_db = max(maxima_db), min(minima_db, default=None)
        yield Intervals.of(
            *self._timeline.place(len(ticks) * HISTORY_STEP_S, self._tick_s, counted=True),
            named_levels(
                self._weighting, self._time_weighting, energy_mean(levels_db), *extremes_db
            ),
            flags,
            history_db=levels_db if is_history else None,
        )

    def _pending(self) -> Iterable[Reading]:
        return [*self._second(), *super()._pending()]

    def _leave(self, wire: Wire) -> None:
        if self._streaming:
            self._streaming = False
            wire.write(_END_STREAM)
