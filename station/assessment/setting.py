"""What every report starts from: the user's choices, and the circumstances that the store knows."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from drivers.errors import InputError
from drivers.message import Message
from drivers.readings import Instrument
from drivers.times import format_time, zone_name
from dsp.decibel import finite_or_none
from dsp.intervals import NO_FLAGS, Flag, flag_names
from station import __version__
from station.assessment.calibrator_time import Suspect, find_suspects
from station.assessment.equipment import Equipment, dates_of, equipment_of
from station.assessment.kept import KeptCorrections, kept_corrections
from station.assessment.limits import Territory, load_limits
from station.assessment.measured import Calendar, calendar_for, measure, require_zone
from station.assessment.method import MIN_COVERAGE, UNKNOWN, Method
from station.assessment.verdict import FAULT_FLAGS, NO_DOUBTS, WEATHER_FLAGS, Doubt, Doubts
from station.core.config.laboratory import Paperwork, paperwork_beside
from station.core.config.site import Site
from station.standards.uncertainty import FACADE_CORRECTION_DB, Position
from station.store.calibrations import Calibration, calibration_record, calibrations_around
from station.store.changes import Change, change_json, read_changes
from station.store.codec import FIRST_S
from station.store.database import Store
from station.store.exclusions import Exclusion, exclusion_json, read_exclusions
from station.store.gaps import StoredGap, read_gaps
from station.store.instruments import InstrumentUse, read_instruments
from station.store.intervals import extent
from station.store.site import DECISIVE, read_site, stages_within, stated_zone
from station.store.unset_clock import start_after_unset_clock
from station.store.weather import WeatherSummary, summarise_weather
from station.store.whole_minutes import coarseness_warnings, on_whole_minutes


@dataclass(frozen=True)
class Choices:
    """`site` is the database's, with what the user gave in its place."""

    site: Site
    start_s: float | None = None
    end_s: float | None = None
    territory: str | None = None
    limits_path: Path | None = None
    first_row: bool = False
    position: Position | None = None
    characters: frozenset[str] = frozenset()
    residual_db: Sequence[float] = UNKNOWN
    from_repeats: bool = False
    meter_class: int | None = None
    operating_db: float | None = None
    weather_db: float | None = None
    min_coverage: float = MIN_COVERAGE
    leave_out: Flag = NO_FLAGS
    paperwork: Paperwork | None = None  # None: the laboratory file beside the database
    zone_given: bool = False
    origin_in_sanitary: bool = False
    no_calibrator: bool = False  # the operator says that what looks like one is real sound
    stated: frozenset[str] = frozenset()  # the site's settings that the user gave
    with_kept: bool = True  # the corrections kept with the database fill in what is not given


@dataclass(frozen=True)
class Circumstances:
    instruments: Sequence[InstrumentUse] = ()
    calibrations: Sequence[Calibration] = ()
    exclusions: Sequence[Exclusion] = ()
    gaps: Sequence[StoredGap] = ()
    weather: WeatherSummary | None = None
    left_out_s: float = 0.0  # for its flags
    zone_borrowed: bool = False  # the zone is only the offset that a log's times carried
    doubts: Doubts = NO_DOUBTS  # they reach every verdict over the span
    suspects: Sequence[Suspect] = ()  # what looks like a calibrator
    database: Path = Path()
    changes: Sequence[Change] = ()
    coarseness: Sequence[Message] = ()  # how having only minutes bears on the result
    misdated_s: float | None = None  # the start of the rows that the default span leaves out

    @property
    def meter_class(self) -> int | None:
        """The worst class in use. None if an instrument has none, or none is known."""
        classes = [use.instrument.accuracy_class or 0 for use in self.instruments]
        return max(classes) if classes and set(classes) <= {1, 2} else None


@dataclass(frozen=True)
class Setting:
    choices: Choices
    calendar: Calendar
    method: Method
    circumstances: Circumstances = field(default_factory=Circumstances)
    paperwork: Paperwork = field(default_factory=Paperwork)
    equipment: Equipment = field(default_factory=Equipment)

    def json(self) -> dict[str, Any]:
        calendar, found, zone = self.calendar, self.circumstances, self.calendar.zone

        def span(start_s: float, end_s: float | None) -> dict[str, str | None]:
            end = None if end_s is None else format_time(end_s, zone)
            return {"start": format_time(start_s, zone), "end": end}

        whole = span(calendar.start_s, calendar.end_s)
        return {
            "standard": "GOST R 53187-2008",
            "software_version": __version__,
            "site": calendar.site.model_dump(mode="json") | {"timezone": zone_name(zone)},
            **(whole if calendar.end_s > calendar.start_s else dict.fromkeys(whole)),
            "method": self._method_json(),
            "instruments": [
                {
                    "start": format_time(use.start_s, zone),
                    **asdict(use.instrument),
                    "software_version": use.software_version,
                }
                for use in found.instruments
            ],
            "calibrations": [calibration_record(each) for each in found.calibrations],
            "exclusions": [exclusion_json(each, zone) for each in found.exclusions],
            "changes": [change_json(each, zone) for each in found.changes],
            "suspected_calibrator": [each.json(zone) for each in found.suspects],
            "weather": found.weather and asdict(found.weather),
        }

    def _method_json(self) -> dict[str, Any]:
        method, territory = self.method, self.method.territory
        return {
            "limits": territory and territory.describe(),
            "first_row_allowance": method.allowance_db,
            "position": method.position,
            "position_correction": FACADE_CORRECTION_DB[method.position],
            "residual": [finite_or_none(level) for level in method.residual_db],
            "meter_class": method.meter_class,
            "min_coverage": method.min_coverage,
            "left_out_flags": flag_names(self.choices.leave_out),
            "left_out_s": round(self.circumstances.left_out_s, 3),
        }


def choices_for(store: Store, choose: Callable[[Site], Choices]) -> Choices:
    """With the site as it was for the chosen span, whose edges may in turn depend on the site."""
    first = choose(read_site(store))
    return choose(
        read_site(store, FIRST_S if first.start_s is None else first.start_s, first.end_s)
    )


def _settings_change(store: Store, calendar: Calendar, choices: Choices) -> bool:
    """A change of source is no doubt, since each part gets its own correction."""
    stated = {*choices.stated, "source", *(["territory"] if choices.territory else [])}
    stages = stages_within(store, calendar.start_s, calendar.end_s)
    return any(
        len({str(stage.site[key]) for stage in stages if key in stage.site}) > 1
        for key in DECISIVE
        if key not in stated
    )


def _filled_in(choices: Choices, kept: KeptCorrections) -> Choices:
    takes_residual = kept.residual is not None and choices.residual_db is UNKNOWN
    return replace(
        choices,
        first_row=choices.first_row or kept.first_row,
        position=choices.position or kept.position,
        characters=choices.characters or frozenset([kept.character] if kept.character else []),
        residual_db=(kept.residual or 0.0,) * 3 if takes_residual else choices.residual_db,
        meter_class=choices.meter_class or kept.meter_class,
        leave_out=choices.leave_out
        | (WEATHER_FLAGS if kept.exclude_weather else NO_FLAGS)
        | (FAULT_FLAGS if kept.exclude_faults else NO_FLAGS),
    )


def prepare(store: Store | None, choices: Choices) -> Setting:
    """Without a store, the levels come from a table and nothing else is known."""
    kept = kept_corrections(store) if store and choices.with_kept else KeptCorrections()
    asks_for_allowance, choices = choices.first_row, _filled_in(choices, kept)
    territory = _territory(choices)
    site = choices.site.model_copy(
        update={"territory": choices.territory or choices.site.territory}
    )
    if store is None:
        calendar, found = Calendar.of(site, 0, 0), Circumstances()
    else:
        require_zone(store, site)
        calendar = calendar_for(store, site, choices.start_s, choices.end_s)
        asked = calendar.start_s, calendar.end_s
        if (moved := on_whole_minutes(store, *asked)) != asked:
            calendar = calendar_for(store, site, *moved)
        found = _circumstances(store, calendar, choices)
        if kept.vouches_for(found.suspects):
            choices = replace(choices, no_calibrator=True)
        doubts = {Doubt.CALIBRATOR} if found.suspects and not choices.no_calibrator else set()
        if _settings_change(store, calendar, choices):
            doubts.add(Doubt.SETTINGS_CHANGED)
        found = replace(
            found,
            doubts=frozenset(doubts),
            changes=read_changes(store, *moved),
            coarseness=list(coarseness_warnings(store, *asked, calendar.zone)),
        )
        if choices.start_s is None and start_after_unset_clock(store) == asked[0]:
            found = replace(found, misdated_s=(extent(store) or asked)[0])
    paperwork = choices.paperwork or paperwork_beside(store.path if store else None)
    equipment = _equipment(paperwork, calendar, found, choices.meter_class)
    method = Method(
        site,
        territory,
        choices.first_row,
        choices.position or "free-field",
        choices.residual_db,
        choices.from_repeats,
        equipment.meter_class,
        choices.operating_db,
        choices.weather_db,
        choices.min_coverage,
        instrument_db=equipment.stated_db,
        doubts=found.doubts | ({Doubt.UNVERIFIED_INSTRUMENT} if equipment.unverified else set()),
        origin_in_sanitary=choices.origin_in_sanitary,
    )
    if asks_for_allowance and not method.allowance_db:
        raise InputError(
            "--first-row is for road and rail noise, on a territory whose limits have that "
            "allowance. Check --source and --territory, or leave it out."
        )
    return Setting(choices, calendar, method, found, paperwork, equipment)


def _equipment(
    paperwork: Paperwork, calendar: Calendar, found: Circumstances, meter_class: int | None
) -> Equipment:
    ends_s = [*(use.start_s for use in found.instruments[1:]), calendar.end_s]
    meters = [
        (use.instrument, dates_of(max(use.start_s, calendar.start_s), end_s, calendar.zone))
        for use, end_s in zip(found.instruments, ends_s, strict=False)
    ]
    calibrators = [each.calibrator for each in found.calibrations]
    return equipment_of(paperwork, meters or [(Instrument("file"), None)], calibrators, meter_class)


def _territory(choices: Choices) -> Territory | None:
    """A territory that the database names may be unknown here. That costs only the verdicts."""
    limits = load_limits(choices.limits_path)
    if choices.territory:
        return limits.territory(choices.territory)
    try:
        return limits.territory(choices.site.territory or "")
    except InputError:
        return None


def _circumstances(store: Store, calendar: Calendar, choices: Choices) -> Circumstances:
    span, leave_out = (calendar.start_s, calendar.end_s), choices.leave_out

    def measured_s(flags: Flag) -> float:
        return float(measure(store, calendar, leave_out=flags).periods.levels.duration_s.sum())

    return Circumstances(
        read_instruments(store, *span),
        calibrations_around(store, *span),
        read_exclusions(store, *span),
        read_gaps(store, *span),
        summarise_weather(store, *span),
        max(measured_s(NO_FLAGS) - measured_s(leave_out), 0) if leave_out else 0.0,
        bool(calendar.dates) and not (choices.zone_given or stated_zone(store)),
        suspects=find_suspects(store, *span),
        database=store.path,
    )
