"""What an import has stored, but the user may not have meant."""

from typing import Any

from drivers.message import Message
from drivers.times import format_time, zone_name
from station.ingest import transfer
from station.ingest.feeding import Imported
from station.ingest.transfer import title_of
from station.store.database import Store
from station.store.exclusions import read_exclusions
from station.store.site import differences
from station.store.units import Unit, record_owners


def borrowed_zone(earlier: str | None, results: list[Imported]) -> str | None:
    findings = results[-1].findings
    seen = {zone_name(r.findings.zone) for r in results if r.findings.zone}
    seen |= {earlier} if earlier else set()
    if len(seen) == 1 and all(len(r.findings.offsets_s) <= 1 for r in results):
        name = seen.pop()
        findings.warn(
            Message(
                "Day, evening and night will follow the file's offset, {}. If the site's "
                "zone differs, give --timezone here or to the report.",
                name,
            )
        )
        return name
    findings.warn(
        Message(
            "The offsets from UTC vary, so the site's zone is unknown. Give --timezone here or "
            "to the report, which needs it for day, evening and night."
        )
    )
    return None


def warn_of_surprises(
    store: Store, result: Imported, unit: Unit, others: list[Unit], before: dict[str, Any]
) -> None:
    findings = result.findings
    if others and (
        changed := differences(before, unit.site, ("source", "distance", "periods", "territory"))
    ):
        findings.warn(
            Message(
                "Its settings differ from the database's ({}). Other data keeps its own. To "
                "change that too, give them to `station import --amend all`.",
                changed,
            )
        )
    for old in others:
        if transfer.same_data(old, unit) and abs(old.start_s - unit.start_s) > 0.001:
            findings.warn(
                Message(
                    "The same file is also stored from {}. If that start is wrong, take it back "
                    "with --undo {}.",
                    format_time(old.start_s, findings.zone),
                    old.id,
                )
            )
        elif transfer.same_data(old, unit) and old.instrument != unit.instrument:
            findings.warn(
                Message(
                    "Its levels keep the instrument of {}. To correct that, import the file with "
                    "--replace.",
                    title_of(old),
                )
            )
    owners = record_owners(store, "exclusion")
    standing = [each.id for each in read_exclusions(store, *unit.span) if each.uid not in owners]
    if standing and result.added.new:
        findings.warn(
            Message(
                "Exclusions that were made earlier cover some of it: {}. "
                "`station exclude --list` shows them.",
                ", ".join(map(str, standing)),
            )
        )
