"""Time zones as PostgreSQL spells them."""

from collections.abc import Collection

# PostgreSQL reads these four as abbreviations, with no summer time.
_ZONES_WITH_THE_SAME_RULES = {
    "CET": "Europe/Brussels",
    "MET": "Europe/Brussels",
    "EET": "Europe/Athens",
    "WET": "Europe/Lisbon",
}


def server_zone(name: str, known: Collection[str]) -> str | None:
    if name.startswith(("UTC+", "UTC-")):
        return turned_offset(name)
    return _ZONES_WITH_THE_SAME_RULES.get(name, name if name in known else None)


def turned_offset(name: str) -> str:
    """POSIX counts offsets westwards, so this leads both to the server's spelling and back."""
    return name.translate(str.maketrans("+-", "-+")) if name.startswith(("UTC+", "UTC-")) else name
