"""The daily notice of a collector, as a program. station/documents/daily.py words it."""

from contextlib import closing, nullcontext
from datetime import date
from pathlib import Path

from station.core.language import Language
from station.documents.daily import collector_notice, main


def notice(source: str, day: date, t: Language, _: Path) -> tuple[str, str, None]:
    """`source` is the whole path of the folder, or the PostgreSQL address."""
    if Path(source).is_absolute():
        paths = {path.stem: path for path in sorted(Path(source).glob("*.db"))}
        return collector_notice(paths, lambda name: nullcontext(paths[name]), day, t)
    from station.collector.postgres import City

    with closing(City(source)) as city:
        return collector_notice(city.stations(), city.passing_mirror, day, t)


if __name__ == "__main__":
    main(notice)
