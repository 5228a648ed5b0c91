"""The calibration flags of stored data, derived from the checks that stand."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from drivers.errors import InputError
from drivers.times import format_time
from dsp.intervals import Flag
from station.ingest.calibration.scale import device_name
from station.store.calibrations import (
    Calibration,
    add_calibration,
    contradiction_of,
    read_calibrations,
    same_scale,
    standing,
)
from station.store.changes import ChangeKind, note_change
from station.store.codec import FIRST_S, LAST_S
from station.store.database import Store
from station.store.flags import Span, clear_flag, parts_with_data
from station.store.instruments import read_instruments
from station.store.intervals import extent, set_flags

_EDGE_S = 0.004


class _Findings:
    """What a history of calibrations says about the data."""

    def __init__(self, store: Store, history: Sequence[Calibration]) -> None:
        self.history, self._stored = history, extent(store) or (0.0, 0.0)
        self._uses, self._standing = read_instruments(store), standing(history)
        self.drifted = [s for one in self._standing if not one.passed for s in self.tested_by(one)]
        passed = [one for one in self._standing if one.passed and one.drift_db is not None]
        self.confirmed = [s for one in passed if one.estimated for s in self.tested_by(one)]
        vouched = [s for one in passed for s in self.tested_by(one)]
        vouched += [s for one in self._standing if one.trusted for s in self._scaled_by(one)]
        withdrawn = [s for one in history if one.voided for s in self._vouched_only_by(one)]
        self.unconfirmed = _without(withdrawn, vouched)

    def tested_by(self, check: Calibration) -> list[Span]:
        """What its device measured, with the scale that it tested, between trusted checks."""
        now_s = check.time_s
        trusted_s = [c.time_s for c in self._standing if c.device == check.device and c.trusted]
        since_s = max((time_s for time_s in trusted_s if time_s < now_s), default=FIRST_S)
        until_s = min((time_s for time_s in trusted_s if time_s > now_s), default=LAST_S)
        return self.measured(check, check.tested_db, since_s, now_s if check.trusted else until_s)

    def measured(
        self, check: Calibration, scale_db: float | None, since_s: float, until_s: float
    ) -> list[Span]:
        since_s, until_s = max(since_s, self._stored[0]), min(until_s, self._stored[1])
        ends_s = [use.start_s for use in self._uses[1:]] + [LAST_S]
        spans = [
            (max(use.start_s, since_s), min(end_s, until_s))
            for use, end_s in zip(self._uses, ends_s, strict=False)
            if device_name(use.instrument) == check.device
            and same_scale(use.instrument.full_scale_db, scale_db)
        ]
        return [(start_s, end_s) for start_s, end_s in spans if start_s < end_s]

    def borne_on_by(self, check: Calibration) -> Span:
        """For the log: the check itself, and all the data that it could affect."""
        spans = [*self.tested_by(check), *(self._scaled_by(check) if check.adjusted else ())]
        edges_s = [check.time_s - 1, check.time_s + 1, *(edge for span in spans for edge in span)]
        return min(edges_s), max(edges_s)

    def _scaled_by(self, check: Calibration) -> list[Span]:
        return self.measured(check, check.full_scale_db, check.time_s, LAST_S)

    def _vouched_only_by(self, check: Calibration) -> list[Span]:
        kept_a_known_scale = check.passed and check.drift_db is not None and not check.estimated
        if kept_a_known_scale or not check.trusted:
            return []
        return [*self._scaled_by(check), *(self.tested_by(check) if check.estimated else ())]


def apply_checks(store: Store, start_s: float = FIRST_S, end_s: float = LAST_S) -> None:
    """Bring the flags of a span into line with the checks. It may be done any number of times."""
    if history := read_calibrations(store):
        found = _Findings(store, history)
        _mark(store, found, (start_s, end_s))
        _free(store, found, found, (start_s, end_s))


def free_data(store: Store) -> None:
    """The quick half of `apply_checks`, which finishes what a kill or format 1 left undone."""
    if history := read_calibrations(store):
        found = _Findings(store, history)
        _free(store, found, found, (FIRST_S, LAST_S))


def enter_check(store: Store, check: Calibration) -> tuple[Calibration, list[Span]]:
    """Store a check and judge the data anew. Gives it as stored, with the data that it tested."""
    history = read_calibrations(store)
    replaced = next((one for one in history if one.key == check.key), None)
    stored, found = _change(store, history, check)
    if replaced and replace(replaced, id=None) != check and not replaced.voided:
        span = found.borne_on_by(replaced)
        note_change(store, ChangeKind.CHECK_REPLACED, _named(replaced), span, check.operator)
    tested = found.tested_by(stored)
    if stored.estimated and stored.passed and tested:
        span = tested[0][0], tested[-1][1]
        note_change(store, ChangeKind.SCALE_CONFIRMED, _named(stored), span, check.operator)
    return stored, tested


def void_check(store: Store, number: int, voided: bool, author: str, reason: str) -> Calibration:
    """Take a check back, or with `voided` False make it count again."""
    history = read_calibrations(store)
    check = next((one for one in history if one.id == number), None)
    if check is None:
        raise InputError(f"{store.path} has no calibration {number}. --history lists them.")
    if store.setting("ledger") is not None:
        raise InputError.saying("{} is a collector's copy. Do this at the station.", store.path)
    if check.voided == voided:
        apply_checks(store)
        return check
    kind = ChangeKind.CHECK_VOIDED if voided else ChangeKind.CHECK_REINSTATED
    return _change(store, history, replace(check, voided=voided), (kind, author, reason))[0]


def _change(
    store: Store,
    history: Sequence[Calibration],
    check: Calibration,
    decision: tuple[ChangeKind, str, str] | None = None,
) -> tuple[Calibration, _Findings]:
    """Marking comes first and freeing last, so that a kill never leaves bad data unmarked."""
    before, everything = _Findings(store, history), (FIRST_S, LAST_S)
    others = [one for one in history if one.key != check.key]
    _mark(store, _Findings(store, sorted([*others, check], key=lambda c: c.key)), everything)
    with store.transaction():
        check = add_calibration(store, check)
        found = _Findings(store, read_calibrations(store))
        if decision:
            kind, author, reason = decision
            note_change(store, kind, _named(check), found.borne_on_by(check), author, reason)
    _free(store, before, found, everything)
    return check, found


def _mark(store: Store, found: _Findings, within: Span) -> None:
    for flag, spans in _marks(found):
        for span in _clipped(spans, within):
            for part in parts_with_data(store, *span):
                set_flags(store, *part, add=flag)


def _marks(found: _Findings) -> list[tuple[Flag, list[Span]]]:
    return [(Flag.CALIBRATION_DRIFT, found.drifted), (Flag.ESTIMATED_SCALE, found.unconfirmed)]


def _free(store: Store, before: _Findings, found: _Findings, within: Span) -> None:
    """Only data that some check had a say in: imported data may bring flags of its own."""
    _log_contradictions(store, found)
    failed = {one for one in (*before.history, *found.history) if not one.passed}
    accused = [span for one in failed for span in found.measured(one, one.tested_db, *within)]
    estimated = _clipped([*before.unconfirmed, *found.confirmed], within)
    for (flag, kept), spans in zip(_marks(found), (accused, estimated), strict=True):
        for span in _without(spans, kept):
            for start_s, end_s in parts_with_data(store, *span, having=flag):
                with store.transaction():
                    clear_flag(store, start_s, end_s, flag)
                    # A row that reaches into both keeps the flag.
                    for edge in _clipped(kept, (start_s - _EDGE_S, end_s + _EDGE_S)):
                        set_flags(store, *edge, add=flag)


def _log_contradictions(store: Store, found: _Findings) -> None:
    for check in found.history:
        if repeat := contradiction_of(check, found.history):
            span, uid = found.borne_on_by(check), f"repeat-{check.id}-{repeat.id}"
            kind = ChangeKind.CHECK_CONTRADICTED
            note_change(store, kind, _named(check), span, repeat.operator, uid=uid)


def _named(check: Calibration) -> str:
    drift = "" if check.drift_db is None else f", {check.drift_db:+.2f} dB"
    return f"{check.id} ({format_time(check.time_s)[:16].replace('T', ' ')} UTC{drift})"


def _clipped(spans: Iterable[Span], within: Span) -> list[Span]:
    clipped = [(max(start_s, within[0]), min(end_s, within[1])) for start_s, end_s in spans]
    return [(start_s, end_s) for start_s, end_s in clipped if start_s < end_s]


def _without(spans: Iterable[Span], holes: Iterable[Span]) -> list[Span]:
    left = sorted(set(spans))
    for start_s, end_s in holes:
        left = _clipped(left, (FIRST_S, start_s)) + _clipped(left, (end_s, LAST_S))
    return left
