import pytest

from drivers.errors import InputError
from drivers.times import find_zone, format_time, parse_time, zone_name

ROME = find_zone("Europe/Rome")


@pytest.mark.parametrize(
    "text", ["2026-01-01T01:00", "2026-01-01 1:00:00", "1.1.2026 01:00", "2026-01-01t03:00+03:00"]
)
def test_spellings_of_one_time(text):
    assert parse_time(text, ROME) == 1_767_225_600


@pytest.mark.parametrize(
    ("text", "zone", "message"),
    [
        ("2026-10-25T02:30", ROME, "comes twice"),
        ("2026-03-29T02:30", ROME, "does not exist"),
        ("2026-03-29T02:30", None, "--timezone"),
        ("01/02/2026", ROME, "is not a time"),
        ("0026-01-02", ROME, "between the years"),
    ],
)
def test_a_doubtful_time_is_refused(text, zone, message):
    with pytest.raises(InputError, match=message):
        parse_time(text, zone)


@pytest.mark.parametrize("name", ["europe/moscow", "UTC+3", "+03:00", "Etc/GMT-3"])
def test_a_zone_survives_being_stored_by_name(name):
    zone = find_zone(zone_name(find_zone(name)))
    assert format_time(1_767_225_600.25, zone) == "2026-01-01T03:00:00.250+03:00"
