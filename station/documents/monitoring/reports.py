"""Each report, from the user's choices to what it says of a measuring point."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from drivers.errors import InputError
from dsp.events import Kind
from dsp.summary import Summary
from station.assessment.days import dates_as_span, site_for_dates
from station.assessment.setting import Choices, Setting, prepare
from station.core.config.site import Source
from station.core.garbage import collector_paused
from station.core.language import Language
from station.documents.monitoring.frame import Point
from station.documents.monitoring.industry import industry_document
from station.documents.monitoring.passes import passes_document
from station.documents.monitoring.periods import periods_document
from station.documents.monitoring.points import issue_report
from station.documents.monitoring.road import road_document
from station.monitoring.corrections import Corrections
from station.monitoring.industry import rate_industry, read_modes
from station.monitoring.passes import rate_passes, rate_typed_passes
from station.monitoring.periods import rate_periods
from station.monitoring.road import rate_road
from station.monitoring.sources import Sound, read_source_spans
from station.report.model import Document
from station.standards.gost_r_53187.periods import Grouping
from station.store.database import Store
from station.store.summary import summarise

_HISTORY_STEPS_S = (60, 300, 900)
_MAX_HISTORY_STEPS = 400


def build_report(
    store: Store,
    kind: str,
    language: Language,
    first: date | None = None,
    last: date | None = None,
    **stated: Any,
) -> Document:
    """A report with the database's own settings, over whole dates. `stated` are Choices."""
    return issue_report([report_point(store, kind, language, first, last, **stated)])


def report_point(
    store: Store,
    kind: str,
    language: Language,
    first: date | None = None,
    last: date | None = None,
    timetable_path: Path | None = None,
    **stated: Any,
) -> Point:
    site = site_for_dates(store, first, last)
    choices = Choices(site, *dates_as_span(site, first, last), **stated)
    match kind:
        case "periods":
            return periods_report(store, choices, language)
        case "rail" | "aircraft":
            return passes_report(
                store, choices, language, aircraft=kind == "aircraft", timetable_path=timetable_path
            )
        case "road":
            return road_report(store, choices, language)
        case _:
            raise InputError(
                f"there is no report {kind!r}. Choose periods, rail, aircraft or road."
            )


@collector_paused()
def periods_report(
    store: Store,
    choices: Choices,
    language: Language,
    *,
    by: Grouping | None = None,
    sources_path: Path | None = None,
    origin_correction: bool = True,
    find_tones: bool = True,
    allow_sampling: bool = False,
) -> Point:
    with store.snapshot():
        setting = prepare(store, choices)
        spans = read_source_spans(sources_path, setting.calendar) if sources_path else ()
        usual = Sound(choices.site.source, setting.choices.characters)
        results = rate_periods(
            store,
            setting,
            Corrections(usual, spans, origin_correction, find_tones),
            by=by,
            allow_sampling=allow_sampling,
        )
        history = _fine_history(store, setting) or results.measured.slices
    return periods_document(language, setting, results, history)


def _fine_history(store: Store, setting: Setting) -> Summary | None:
    """Levels in steps shorter than an hour, if the span is short enough to show them."""
    start_s, end_s = setting.calendar.start_s, setting.calendar.end_s
    for step_s in _HISTORY_STEPS_S:
        if 0 < end_s - start_s <= step_s * _MAX_HISTORY_STEPS:
            edges = np.arange(start_s // step_s * step_s, end_s + step_s, step_s)
            edges = edges.clip(start_s, end_s)
            flags = setting.choices.leave_out
            return summarise(store, edges[:-1], edges[1:], percentiles=True, drop_flags=flags)
    return None


def _about(choices: Choices, source: Source) -> Choices:
    return replace(choices, site=choices.site.model_copy(update={"source": source}))


@collector_paused()
def passes_report(
    store: Store | None,
    choices: Choices,
    language: Language,
    *,
    aircraft: bool = False,
    timetable_path: Path | None = None,
    types_path: Path | None = None,
    passes_path: Path | None = None,
) -> Point:
    """Trains, or trams at a tram site, or aircraft. Without a store the passes are typed."""
    if aircraft:
        kind, choices = Kind.AIRCRAFT, _about(choices, "aircraft")
    elif choices.site.source == "tram":
        kind = Kind.TRAM
    else:
        kind, choices = Kind.TRAIN, _about(choices, "rail")
    if store:
        with store.snapshot():
            setting = prepare(store, choices)
            results = rate_passes(store, setting, kind, timetable_path, types_path)
    elif passes_path and timetable_path:
        setting = prepare(None, choices)
        results = rate_typed_passes(setting, kind, passes_path, timetable_path, types_path)
    else:
        raise InputError("typed passes need --timetable, which says how many pass in each period.")
    return passes_document(language, setting, results, kind)


def road_report(
    store: Store | None,
    choices: Choices,
    language: Language,
    *,
    measurements_path: Path | None = None,
    passes_path: Path | None = None,
    slot_traffic: Mapping[str, tuple[float, float]] | None = None,
) -> Point:
    with store.snapshot() if store else nullcontext():
        setting = prepare(store, _about(choices, "road"))
        results = rate_road(store, setting, measurements_path, passes_path, slot_traffic)
    return road_document(language, setting, results, store is not None)


def industry_report(choices: Choices, language: Language, modes_path: Path) -> Point:
    setting = prepare(None, _about(choices, "industrial"))
    results = rate_industry(read_modes(modes_path), setting.method)
    return industry_document(language, setting, results)
