"""The options that the reports share, and the choices that they make up."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from drivers.errors import InputError
from drivers.text import parse_number
from drivers.times import format_time, parse_time, zone_name
from station.cli import options
from station.cli.output import warn
from station.cli.paperwork import signed_document_options

if TYPE_CHECKING:
    from station.assessment.setting import Choices
    from station.core.config.site import Site
    from station.store.database import Store


def _parse_residual(text: str) -> tuple[float, ...]:
    levels = [parse_number(part) for part in text.split("/")]
    if len(levels) not in (1, 3) or not all(0 <= level <= 200 for level in levels):
        raise ValueError("give one level in dBA, or those of day, evening and night as 48/45/38")
    return tuple(levels * (3 // len(levels)))


def parse_traffic(text: str) -> tuple[str, tuple[float, float]]:
    found = re.fullmatch(r"(\d\d?)-(\d\d?)=(\d{1,6})/(\d{1,6})", text.replace(" ", ""))
    if not found:
        raise ValueError("give a slot with its light and heavy vehicles, such as 01-05=120/14")
    return f"{found[1]:0>2}-{found[2]:0>2}", (float(found[3]), float(found[4]))


data_options = options.together(
    click.option(
        "--from",
        "from_text",
        metavar="TIME",
        help="Start of the report. A date alone means 07:00 on it (the start of its day period), "
        "not midnight.",
    ),
    click.option(
        "--to",
        "to_text",
        metavar="TIME",
        help="End of the report. A date alone is itself left out: May is --from 2026-05-01 "
        "--to 2026-06-01.",
    ),
    options.timezone,
    click.option("--exclude-weather", is_flag=True, help="Leave out minutes with wind or rain."),
    click.option(
        "--no-calibrator",
        is_flag=True,
        help="State that what looks like a calibrator in an imported log is real sound.",
    ),
    click.option(
        "--exclude-faults",
        is_flag=True,
        help="Leave out minutes with digital silence, invalid samples, calibration drift, an "
        "estimated scale or an unsynchronised clock. Otherwise they stay in the levels, and count "
        "as missing for a verdict.",
    ),
    click.option(
        "--no-kept-corrections",
        is_flag=True,
        help="Leave out the corrections that were chosen for this database in the app.",
    ),
)
coverage = click.option(
    "--min-coverage",
    type=options.number("SHARE", 0.01, 1),
    help="Measured share from which a period is complete.  [default: 0.95]",
)
residual = click.option(
    "--residual",
    "residual_db",
    type=options.Parsed("DB[/DB/DB]", _parse_residual),
    help="LAeq without the source, to subtract: one level, or day/evening/night.",
)
rating_options = options.together(
    options.periods,
    click.option(
        "--evening",
        "evening_hours",
        type=click.IntRange(2, 4),
        metavar="2|3|4",
        help="Hours of evening before 23:00, in place of --periods.",
    ),
    click.option(
        "--territory",
        metavar="KIND",
        help="Whose limits apply, such as dwellings. `station report limits` lists them.",
    ),
    options.input_file("--limits", "A TOML file with your own limits. By default STATION_LIMITS."),
    click.option(
        "--first-row",
        is_flag=True,
        help="Raise the limits by 10 dBA, for the first row of noise-protected buildings by a "
        "road or railway. Check that the norm in force allows it.",
    ),
    click.option(
        "--position",
        type=click.Choice(["free-field", "facade", "flush"], case_sensitive=False),
        help="Correct to the incident level: -3 dB before a facade, -5.7 dB flush on it. "
        "By default there is no correction.",
    ),
    click.option(
        "--meter-class",
        type=click.IntRange(1, 2),
        metavar="1|2",
        help="The instrument's certified class, in place of what the data says.",
    ),
    options.distance,
    click.option(
        "--height",
        type=options.number("M", 0.1, 500),
        help="Metres from the ground to the microphone.",
    ),
    click.option(
        "--operating-uncertainty",
        "operating_db",
        type=options.number("DB", 0, 20),
        help="Standard uncertainty from the source's operation, in place of the estimate.",
    ),
    click.option(
        "--weather-uncertainty",
        "weather_db",
        type=options.number("DB", 0, 20),
        help="Standard uncertainty from weather and ground, in place of the estimate.",
    ),
    click.option("--site", "site_name", metavar="TEXT", help="Name of the measuring point."),
    click.option("--address", metavar="TEXT", help="Its address."),
    click.option("--organisation", metavar="TEXT", help="Who issues the report."),
    signed_document_options,
)
passes_options = options.together(
    options.input_file(
        "--passes",
        "Passes measured by hand, in place of --db. Columns: type, LAE, and optionally LAmax, "
        "date, time, and the octaves 31.5 to 8000.",
    ),
    options.input_file(
        "--timetable",
        "Passes by type in place of those counted. Columns: type, day, evening, night, and "
        "optionally days (working or weekend), season, season_days.",
    ),
    options.input_file(
        "--types",
        "Character and single-pass limits by type. Columns: type (* for all others), and "
        "any of character, LAmax, LAE.",
    ),
    data_options,
    coverage,
)


def _site(stored: "Site", given: dict[str, Any]) -> "Site":
    from station.core.config.site import Site
    from station.core.config.toml import validate
    from station.standards.gost_r_53187.periods import starts_for_evening

    zone, starts, evening = (given.pop(key, None) for key in ("zone", "periods", "evening_hours"))
    if starts and evening:
        raise InputError("--evening and --periods say the same thing. Give one of them.")
    changes = {
        "timezone": zone and zone_name(zone),
        "periods": starts_for_evening(evening) if evening else starts,
        "name": given.pop("site_name"),
        "distance": given.pop("distance_m"),
        **{key: given.pop(key, None) for key in ("source", "height", "address", "organisation")},
    }
    merged = stored.model_dump() | {key: value for key, value in changes.items() if value}
    return validate(Site, merged, Path("the options"))


def _is_date(text: str) -> bool:
    return bool(re.fullmatch(r"[\d.]+|\d+-\d+-\d+", text.strip()))


def _moment_s(text: str | None, site: "Site") -> float | None:
    from station.assessment.measured import start_of_date, zone_of

    if not text:
        return None
    if _is_date(text):
        return start_of_date(site, datetime.fromtimestamp(parse_time(text, UTC), UTC).date())
    return parse_time(text, zone_of(site))


def _choices(stored: "Site", given: dict[str, Any]) -> "Choices":
    from dsp.intervals import NO_FLAGS
    from station.assessment.setting import Choices
    from station.assessment.verdict import FAULT_FLAGS, WEATHER_FLAGS

    zone_given = bool(given.get("zone"))
    keys = {"source": "source", "distance_m": "distance", "zone": "timezone"}
    keys |= dict.fromkeys(("periods", "evening_hours"), "periods")
    stated = frozenset(key for option, key in keys.items() if given.get(option))
    site = _site(stored, given)
    start_s, end_s = (_moment_s(given.pop(key, None), site) for key in ("from_text", "to_text"))
    if start_s is not None and end_s is not None and end_s <= start_s:
        raise InputError("--to must be later than --from. For one date, give the next as --to.")
    leave_out = WEATHER_FLAGS if given.pop("exclude_weather", False) else NO_FLAGS
    leave_out |= FAULT_FLAGS if given.pop("exclude_faults", False) else NO_FLAGS
    with_kept = not given.pop("no_kept_corrections", False)
    rest = options.given(**given, stated=stated, with_kept=with_kept)
    return Choices(site, start_s, end_s, leave_out=leave_out, zone_given=zone_given, **rest)


@contextmanager
def opened(database: Path, given: dict[str, Any]) -> Iterator[tuple["Store", "Choices"]]:
    from station.assessment.setting import choices_for
    from station.store.database import Store

    with Store(database, readonly=True) as store:
        from_date = _is_date(given.get("from_text") or "")
        choices = choices_for(store, lambda site: _choices(site, dict(given)))
        if from_date:
            _warn_of_the_small_hours(store, choices)
        if choices.with_kept:
            _tell_of_kept_corrections(store)
        yield store, choices


def _tell_of_kept_corrections(store: "Store") -> None:
    from station.assessment.kept import kept_corrections

    kept = kept_corrections(store).model_dump(exclude_defaults=True)
    if kept.pop("real_sound_s", None):
        kept["no_calibrator"] = True
    typed = (f"--{key.replace('_', '-')} {on}".removesuffix(" True") for key, on in kept.items())
    if kept:
        warn(
            f"{store.path} keeps corrections that were chosen in the app: {' '.join(typed)}. They "
            "apply unless you give others, or --no-kept-corrections."
        )


def _warn_of_the_small_hours(store: "Store", choices: "Choices") -> None:
    """Whoever names the date on which a log begins at midnight expects all of that log."""
    from station.store.intervals import extent

    start_s, found = choices.start_s, extent(store)
    if start_s and found and 0 < start_s - found[0] <= 3600 * choices.site.periods[0]:
        first = format_time(found[0], choices.site.zone)
        warn(
            f"a date alone starts at {format_time(start_s, choices.site.zone)}, so the data from "
            f"{first} until then is left out. To keep it, give --from {first}."
        )


def without_database(given: dict[str, Any]) -> "Choices":
    from station.core.config.site import Site

    return _choices(Site.model_validate({}), given)
